"""The metrics on portfolios and their holdings."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, compress
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.units import Bools
from monitor.core.books.reports import (
    HoldingLabel,
    HoldingRows,
    Report,
    with_contributions,
)
from monitor.core.engine.views import View
from monitor.core.limits.machine import State
from monitor.serve.exposition import escape, family, header, labels, lines

_HOLDING = {
    "quantity": "Units held; absent in a book of weights.",
    "price": "The price at which the holding is valued.",
    "exposure": "The holding's exposure, in the portfolio's currency.",
    "weight": "Exposure over net asset value.",
    "beta": "The beta at which the holding counts.",
    "contribution": "Weight times beta; absent while the portfolio's beta is unknown.",
    "covered": "1 while the holding has a beta and a recent price.",
}

# These tables map the name of each metric to the field that it shows and its help text.
_PORTFOLIO = {
    "beta": ("beta", "The portfolio's beta; absent while unknown."),
    "target_beta": ("target", "The beta that the portfolio should have."),
    "tolerance": ("tolerance", "Half the width of the band around the target."),
    "drift": ("drift", "Beta minus target."),
    "standard_error": ("standard_error", "Standard error of the portfolio's beta."),
    "up_beta": ("up", "Beta over the bars in which the benchmark rose."),
    "down_beta": ("down", "Beta over the bars in which the benchmark fell."),
    "coverage_ratio": ("coverage", "Share of gross exposure with a beta and a recent price."),
    "nav": ("nav", "Net asset value."),
    "gross_exposure_ratio": ("gross", "Long plus short exposure, over net asset value."),
    "net_exposure_ratio": ("net", "Long minus short exposure, over net asset value."),
    "dollar_beta": ("dollar_beta", "The sum of each exposure times its beta."),
    "beta_weighted_delta": ("beta_weighted_delta", "Dollar beta, in shares of the benchmark."),
    "hedge_notional": ("hedge_notional", "Value of the benchmark to buy (+) or sell (-)."),
    "hedge_shares": ("hedge_shares", "The hedge, in shares of the benchmark."),
    "hedge_contracts": ("hedge_contracts", "The hedge, in futures contracts."),
    "max_share_ratio": ("max_share", "The limit on one holding's share of the beta."),
    "concentration_alert": ("concentrated", "1 while a holding's share is over the limit."),
    "unwatched": ("is_unwatched", "1 while a breach could go unnoticed."),
    "reconciles": ("reconciles", "0 while the book differs from its own totals, values or prices."),
}


def portfolio_families(reports: Sequence[Report]) -> Iterator[str]:
    labelled = [(labels(portfolio=report.name), report) for report in reports]
    for name, (field, about) in _PORTFOLIO.items():
        yield family(
            f"portfolio_{name}",
            about,
            ((label, getattr(report, field)) for label, report in labelled),
        )
    yield family(
        "portfolio_info",
        "How the portfolio is measured.",
        ((f"{label},{_method_labels(report)}", 1) for label, report in labelled),
    )
    with_target = [(label, report) for label, report in labelled if report.target is not None]
    yield family(
        "portfolio_drift_alert",
        "1 while the drift alert is firing.",
        ((label, report.state == "firing") for label, report in with_target),
    )
    yield family(
        "portfolio_unknown",
        "1 while the beta is unknown.",
        ((label, report.beta is None) for label, report in labelled),
    )
    yield family(
        "portfolio_state",
        "1 for the state that the drift alert is in.",
        (
            (f'{label},state="{state}"', report.state == state)
            for label, report in with_target
            for state in get_args(State)
        ),
    )
    yield from _contribution_families(labelled)


def _method_labels(report: Report) -> str:
    method = {"model": report.model, "benchmark": report.benchmark, "estimator": report.estimator}
    if report.has_own_hedge:
        method["advice"] = "fix"
    if report.using:
        method["using"] = ", ".join(report.using)
    return labels(**method)


def _contribution_families(labelled: Sequence[tuple[str, Report]]) -> Iterator[str]:
    """Which holdings make up each portfolio's beta, and which have moved it."""
    yield family(
        "portfolio_largest_share_ratio",
        "The largest holding's share of the beta.",
        (
            (label, contributor.share)
            for label, report in labelled
            for contributor in report.contributors[:1]
        ),
    )
    yield family(
        "portfolio_contribution",
        "Weight times beta, for the largest contributors.",
        (
            (f'{label},symbol="{escape(contributor.symbol)}"', contributor.contribution)
            for label, report in labelled
            for contributor in report.contributors
        ),
    )
    explained = [(label, report.explanation) for label, report in labelled if report.explanation]
    yield family(
        "portfolio_beta_change",
        "Change in beta since the portfolio was last at rest, by cause.",
        (
            (f'{label},cause="{cause}"', getattr(explanation, cause))
            for label, explanation in explained
            for cause in ("trades", "prices", "betas")
        ),
    )
    yield family(
        "portfolio_symbol_beta_change",
        "That change, for the holdings that moved it most.",
        (
            (f'{label},symbol="{escape(mover.symbol)}"', mover.change)
            for label, explanation in explained
            for mover in explanation.movers
        ),
    )


class HoldingMetrics:
    """Renders all books together, and keeps each book's labels until they change.

    The values are those of `View.holding_records`, but taken a column at a time, which is faster.
    """

    def __init__(self) -> None:
        self._series: dict[str, tuple[list[HoldingLabel], list[str]]] = {}

    def families(self, view: View, max_series: int) -> Iterator[str]:
        reports = [report for report in view.portfolios if report.name in view.holdings]
        reports.sort(key=lambda report: len(view.holdings[report.name].labels))
        books = {report.name: view.holdings[report.name] for report in reports}
        self._series = {
            name: (rows.labels, self._series_of(name, rows)) for name, rows in books.items()
        }
        sizes = [len(rows.labels) for rows in books.values()]
        has_beta = np.array([report.beta is not None for report in reports], bool)
        columns = _holding_columns(books.values(), np.repeat(has_beta, sizes))
        kept, omitted = _largest_holdings(columns, sizes, room=max_series // len(_HOLDING))

        every_series = chain.from_iterable(series for _, series in self._series.values())
        series = list(compress(every_series, kept.tolist()))
        for name, about in _HOLDING.items():
            yield header(f"holding_{name}", about)
            yield lines(f"holding_{name}", series, columns[name][kept])
        yield family(
            "portfolio_holdings_omitted",
            "Holdings left out of /metrics by limits.series.",
            zip((labels(portfolio=name) for name in self._series), omitted, strict=True),
        )

    def _series_of(self, portfolio: str, rows: HoldingRows) -> list[str]:
        known_labels, series = self._series.get(portfolio, ([], []))
        if known_labels == rows.labels:
            return series
        start = labels(portfolio=portfolio)
        series = [
            f'{start},book="{escape(each.portfolio)}",'
            f'symbol="{escape(each.symbol)}",type="{each.type}"'
            for each in rows.labels
        ]
        if len(set(series)) < len(series):
            # A book can state cash twice in one currency, and Prometheus would keep only one.
            seen = Counter[str]()
            for index, each in enumerate(series):
                seen[each] += 1
                if seen[each] > 1:
                    series[index] += f',line="{seen[each]}"'
        return series


def _holding_columns(books: Collection[HoldingRows], is_known: Bools) -> dict[str, NDArray[Any]]:
    """The figures of all the books' holdings. `is_known` says whose portfolio has a beta."""
    # The empty arrays give the result its type when there are no books.
    figures = {
        name: np.concatenate([np.empty(0), *(rows.figures[name] for rows in books)])
        for name in ("quantity", "price", "exposure", "weight", "beta")
    }
    covered = np.concatenate([np.empty(0, bool), *(rows.covered for rows in books)])
    return {**with_contributions(figures, covered, is_known), "covered": covered.astype(int)}


def _largest_holdings(
    columns: dict[str, NDArray[Any]], sizes: Sequence[int], room: int
) -> tuple[Bools, list[int]]:
    """Which holdings are shown if only `room` of them can be, and how many each book omits.

    Each book may have an equal share, for its largest holdings. The small books must come first,
    and pass on what they leave.
    """
    weight = columns["weight"]
    magnitude = np.abs(np.where(np.isnan(weight), columns["exposure"], weight))
    kept = np.ones(len(magnitude), bool)
    omitted = []
    start = 0
    for index, size in enumerate(sizes):
        books_left = len(sizes) - index
        count = min(size, room // books_left)
        if count < size:
            largest_first = np.argsort(-magnitude[start : start + size], kind="stable")
            kept[start + largest_first[count:]] = False
        omitted.append(size - count)
        room -= count
        start += size
    return kept, omitted
