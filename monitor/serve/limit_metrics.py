"""The metrics on every limit of every portfolio.

What can change during a breach is a value and not a label, so that a series keeps its identity.
The exceptions are a rise in severity and a change of side, which must be sent as a new alert.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from operator import is_

import numpy as np

from monitor.core.books.reports import Report
from monitor.core.limits.measures import measure_named
from monitor.core.limits.records import Breach
from monitor.core.limits.status import Standing
from monitor.serve.exposition import family, header, labels, lines, single

# This table maps the name of each metric to how it is read and its help text.
_STANDING: dict[str, tuple[Callable[[Standing], float | None], str]] = {
    "min": (lambda each: each.rule.min, "The lower bound in force."),
    "max": (lambda each: each.rule.max, "The upper bound in force."),
    "pending": (lambda each: each.state.state == "pending", "1 while the limit waits to fire."),
    "firing": (lambda each: each.state.state == "firing", "1 while the limit is firing."),
    "acknowledged": (
        lambda each: each.breach is not None and each.breach.is_acknowledged,
        "1 while the limit has a breach that is acknowledged.",
    ),
    "overridden": (lambda each: each.override is not None, "1 while an override is in force."),
}
_SERIES_PER_LIMIT = len(_STANDING) + len(("info", "value", "unknown"))


class LimitMetrics:
    """A bar changes nearly every value and hardly anything else, so the rest is kept as text."""

    def __init__(self, max_series: int) -> None:
        self._room = max_series // _SERIES_PER_LIMIT
        self._standings: list[Standing] = []
        self._portfolios: list[str] = []  # Whose limit each standing is.
        self._is_shown: list[bool] = []
        self._series: list[str] = []  # The labels of those that are shown.
        self._standing_text = ""

    def families(self, reports: Sequence[Report]) -> Iterator[str]:
        limits = [limit for report in reports for limit in report.limits]
        portfolios = [report.name for report in reports for _ in report.limits]
        standings = [limit.standing for limit in limits]
        is_same = portfolios == self._portfolios and all(map(is_, standings, self._standings))
        if not (is_same and self._standing_text):
            self._render_standings(portfolios, standings)
        yield self._standing_text

        values = np.array([limit.value for limit in compress(limits, self._is_shown)], float)
        yield header("limit_value", "The limit's measure; absent while unknown.")
        yield lines("limit_value", self._series, values)
        yield header("limit_unknown", "1 while the limit's measure is unknown.")
        yield lines("limit_unknown", self._series, np.isnan(values).astype(int))

    def _render_standings(self, portfolios: list[str], standings: list[Standing]) -> None:
        self._portfolios = portfolios
        self._standings = standings
        self._is_shown = _which_are_shown(standings, self._room)
        shown = list(compress(standings, self._is_shown))
        self._series = [
            labels(portfolio=portfolio, limit=each.name, measure=each.rule.measure)
            for portfolio, each in zip(compress(portfolios, self._is_shown), shown, strict=True)
        ]
        omitted = len(standings) - len(shown)
        families = [
            *_standing_families(list(zip(self._series, shown, strict=True))),
            single("limits_omitted", "Limits left out of /metrics by limits.series.", omitted),
        ]
        self._standing_text = "".join(families)


def _which_are_shown(standings: Sequence[Standing], room: int) -> list[bool]:
    """The last limits are left out, but never one that is pending or firing."""
    is_outside = np.array([each.state.state in ("pending", "firing") for each in standings], bool)
    room_for_others = room - is_outside.sum()
    is_shown: list[bool] = (is_outside | (np.cumsum(~is_outside) <= room_for_others)).tolist()
    return is_shown


def _standing_families(labelled: Sequence[tuple[str, Standing]]) -> Iterator[str]:
    yield family(
        "limit_info",
        "The limit's severity, and the unit of its measure.",
        (
            (f'{label},severity="{each.rule.severity}",unit="{_unit_of(each)}"', 1)
            for label, each in labelled
        ),
    )
    for name, (read, about) in _STANDING.items():
        yield family(f"limit_{name}", about, ((label, read(each)) for label, each in labelled))
    yield family(
        "limit_breach_info",
        "The id of a firing limit's breach, its side, and the highest severity that it has had.",
        ((f"{label},{_breach_labels(each.breach)}", 1) for label, each in labelled if each.breach),
    )


def _breach_labels(breach: Breach) -> str:
    side = "above" if breach.side > 0 else "below"
    return labels(breach=breach.id, severity=breach.severity, side=side)


def _unit_of(standing: Standing) -> str:
    return measure_named(standing.rule.measure).unit
