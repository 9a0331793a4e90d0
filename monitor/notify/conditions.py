"""Notices other than drift: a stale or delayed feed, an unknown beta, a concentrated book.

Each condition is announced once when it starts and once when it is known to have ended. What has
been announced is stored, so a restart repeats nothing.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from monitor.common.health import ModelHealth
from monitor.core.base.specs import Spec
from monitor.core.base.units import MINUTE
from monitor.core.books.reports import Report
from monitor.notify.notices import Notice, notice, subject_of

_UNKNOWN_FOR = 5 * MINUTE  # A beta must be unknown for this long before anyone is told.
_BEHIND_FOR = 5 * MINUTE  # A daemon that has been away is behind too, until it has caught up.
_KINDS = {"behind": "lag", "share": "concentration"}  # The stored words that differ from a kind.


class ConditionMonitor:
    """Decides when a condition is announced.

    A condition's key is its kind and the name of its model or portfolio, such as "feed main". The
    keys are stored, and the kind of a concentrated book is "share".
    """

    def __init__(self, announced: Iterable[str]) -> None:
        self.announced = set(announced)
        self._differed_for: dict[str, int] = {}
        self._latest: dict[str, Notice] = {}

    def firing(self) -> dict[str, Notice]:
        """The latest words on each announced condition, by subject."""
        notices = (self._latest.get(key) or _plain_notice(key) for key in sorted(self.announced))
        return {subject_of(notice): notice for notice in notices}

    def check(
        self, spec: Spec, models: Sequence[ModelHealth], reports: Sequence[Report], elapsed: int
    ) -> list[Notice]:
        """The notices that are due, given that `elapsed` has passed since the last check."""
        # What has left the configuration is forgotten, and announced afresh if it comes back.
        watched = [name for name, portfolio in spec.portfolios.items() if portfolio.is_evaluated]
        keys = {f"{kind} {name}" for name in watched for kind in ("unknown", "share")}
        self.announced &= keys | {
            f"{kind} {name}" for name in spec.models for kind in ("feed", "behind")
        }

        notices = [notice for model in models for notice in self._check_feed(model)]
        # The other conditions age only while their market is open and their feed is alive.
        live = {model.name for model in models if model.market_open and not model.stale}
        for model in models:
            notices += self._check_lag(model, elapsed if model.name in live else 0)
        for report in reports:
            if (portfolio := spec.portfolios.get(report.name)) and portfolio.is_evaluated:
                passed = elapsed if report.model in live else 0
                notices += self._check_unknown(report, passed)
                notices += self._check_concentration(report, portfolio.band.for_duration, passed)
        return notices

    def _check_feed(self, model: ModelHealth) -> Iterator[Notice]:
        # A model that has had no tick at all is not known to be back.
        if not (model.stale or model.clock):
            return
        if model.stale:
            length = timedelta(seconds=round(model.silent_seconds))
            title = f"{model.name}: the feed is stale"
            text = (
                f"No tick of {model.benchmark} in the session for {length} of market time. Its "
                "portfolios are unwatched until it is back: check the publisher and the broker."
            )
        else:
            title, text = f"{model.name}: the feed is back", f"{model.benchmark} is ticking again."
        yield from self._update(
            f"feed {model.name}", notice("feed", model.stale, title, text, model=model.name)
        )

    def _check_lag(self, model: ModelHealth, elapsed: int) -> Iterator[Notice]:
        behind = model.behind
        if behind:
            title = f"{model.name}: the feed is behind"
            text = f"The {model.describe_lag()}, so every beta and alert is that late."
        else:
            title, text = f"{model.name}: the feed has caught up", f"{model.benchmark} is on time."
        present = notice("lag", behind, title, text, model=model.name)
        yield from self._update(
            f"behind {model.name}", present, _BEHIND_FOR if behind else 0, elapsed
        )

    def _check_unknown(self, report: Report, elapsed: int) -> Iterator[Notice]:
        name, unknown = report.name, report.beta is None
        if self._stays_clear(f"unknown {name}", unknown):
            return
        if unknown:
            title, text = f"{name}: the beta is unknown", f"Drift cannot be seen: {report.reason}."
        else:
            title, text = f"{name}: the beta is known again", f"Beta {report.beta:.3f}."
        present = notice("unknown", unknown, title, text, portfolio=name)
        yield from self._update(f"unknown {name}", present, _UNKNOWN_FOR if unknown else 0, elapsed)

    def _check_concentration(self, report: Report, wait: int, elapsed: int) -> Iterator[Notice]:
        name, over = report.name, report.concentrated
        if report.beta is None or self._stays_clear(f"share {name}", over):
            return
        title = f"{name}: {'one' if over else 'no'} holding is over the limit"
        largest = ", ".join(f"{c.symbol} {c.share:.0%}" for c in report.contributors[:3])
        text = (
            f"Largest shares of the beta: {largest or 'none'}; limit {report.max_share or 1:.0%}."
        )
        present = notice("concentration", over, title, text, portfolio=name)
        yield from self._update(f"share {name}", present, wait, elapsed)

    def _stays_clear(self, key: str, is_true: bool) -> bool:
        """Whether there is nothing to say. That is so for most portfolios, and words take time."""
        return not (is_true or key in self.announced or key in self._differed_for)

    def _update(
        self, key: str, present: Notice, wait: int = 0, elapsed: int = 0
    ) -> Iterator[Notice]:
        """Announce `present` once it has differed from what was announced for at least `wait`."""
        if is_true := present["state"] == "firing":
            self._latest[key] = present
        if is_true == (key in self.announced):
            self._differed_for.pop(key, None)
            return
        self._differed_for[key] = self._differed_for.get(key, 0) + elapsed
        if self._differed_for[key] >= wait:
            del self._differed_for[key]
            self.announced ^= {key}
            yield present


def _plain_notice(key: str) -> Notice:
    """Words for a condition that an earlier run announced, and this one has not yet seen."""
    word, name = key.split(" ", 1)
    kind, owner = _KINDS.get(word, word), "model" if word in ("feed", "behind") else "portfolio"
    title, text = f"{name}: the {kind} alert is firing", "It is not known to have ended."
    return notice(kind, True, title, text, **{owner: name})
