"""The metrics on portfolios and their holdings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from typing import get_args

import numpy as np

from monitor.core.books.reports import (
    HOLDING_FIGURES,
    DriftState,
    HoldingLabel,
    HoldingRows,
    Report,
)
from monitor.core.results import View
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
    "dollar_beta": ("dollar_beta", "Beta times net asset value."),
    "beta_weighted_delta": ("beta_weighted_delta", "Dollar beta, in shares of the benchmark."),
    "hedge_notional": ("hedge_notional", "Value of the benchmark to buy (+) or sell (-)."),
    "hedge_shares": ("hedge_shares", "The hedge, in shares of the benchmark."),
    "hedge_contracts": ("hedge_contracts", "The hedge, in futures contracts."),
    "max_share_ratio": ("max_share", "The limit on one holding's share of the beta."),
    "concentration_alert": ("concentrated", "1 while a holding's share is over the limit."),
}


def portfolio_families(reports: Sequence[Report]) -> Iterator[str]:
    named = [(labels(portfolio=report.name), report) for report in reports]
    for name, (field, about) in _PORTFOLIO.items():
        yield family(f"portfolio_{name}", about, ((p, getattr(r, field)) for p, r in named))
    yield family(
        "portfolio_info",
        "How the portfolio is measured.",
        (
            (f"{p},{labels(model=r.model, benchmark=r.benchmark, estimator=r.estimator)}", 1)
            for p, r in named
        ),
    )
    yield family(
        "portfolio_drift_alert",
        "1 while the drift alert is firing.",
        ((p, r.state == "firing") for p, r in named),
    )
    yield family(
        "portfolio_unknown", "1 while the beta is unknown.", ((p, r.beta is None) for p, r in named)
    )
    yield family(
        "portfolio_state",
        "1 for the state that the drift alert is in.",
        ((f'{p},state="{s}"', r.state == s) for p, r in named for s in get_args(DriftState)),
    )
    yield family(
        "portfolio_largest_share_ratio",
        "The largest holding's share of the beta.",
        ((p, c.share) for p, r in named for c in r.contributors[:1]),
    )
    yield family(
        "portfolio_contribution",
        "Weight times beta, for the largest contributors.",
        (
            (f'{p},symbol="{escape(c.symbol)}"', c.contribution)
            for p, r in named
            for c in r.contributors
        ),
    )
    explained = [(p, r.explanation) for p, r in named if r.explanation]
    yield family(
        "portfolio_beta_change",
        "Change in beta since the portfolio was last at rest, by cause.",
        (
            (f'{p},cause="{cause}"', getattr(explanation, cause))
            for p, explanation in explained
            for cause in ("trades", "prices", "betas")
        ),
    )
    yield family(
        "portfolio_symbol_beta_change",
        "That change, for the holdings that moved it most.",
        ((f'{p},symbol="{escape(m.symbol)}"', m.change) for p, e in explained for m in e.movers),
    )


class HoldingMetrics:
    """Renders all books together, and keeps each book's labels until they change.

    The values are those of `View.holding_records`, but taken a column at a time, which is faster.
    """

    def __init__(self) -> None:
        self._series: dict[str, tuple[list[HoldingLabel], list[str]]] = {}

    def families(self, view: View, max_series: int) -> Iterator[str]:
        books = [(r, view.holdings[r.name]) for r in view.portfolios if r.name in view.holdings]
        books.sort(key=lambda book: len(book[1].labels))
        self._series = {r.name: (rows.labels, self._series_of(r.name, rows)) for r, rows in books}
        sizes = [len(rows.labels) for _, rows in books]
        figures = np.hstack([np.empty((len(HOLDING_FIGURES), 0)), *(r.figures for _, r in books)])
        covered = np.concatenate([np.empty(0, bool), *(rows.covered for _, rows in books)])
        columns = dict(zip(HOLDING_FIGURES, figures, strict=True))
        is_known = np.repeat(np.array([r.beta is not None for r, _ in books], bool), sizes)
        weight = columns["weight"]
        columns["beta"] = np.where(covered | is_known, columns["beta"], np.nan)
        columns["contribution"] = np.where(is_known, weight * columns["beta"], np.nan)
        columns["covered"] = covered.astype(int)

        # Each book may have an equal share, for its largest holdings. The small books go first,
        # and pass on what they leave.
        order = -np.abs(np.where(np.isnan(weight), columns["exposure"], weight))
        kept, omitted = np.ones(len(order), bool), []
        room, start = max_series // len(_HOLDING), 0
        for index, size in enumerate(sizes):
            if (count := min(size, room // (len(sizes) - index))) < size:
                kept[start + order[start : start + size].argsort(kind="stable")[count:]] = False
            omitted.append(size - count)
            room, start = room - count, start + size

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
        if (known := self._series.get(portfolio)) and known[0] == rows.labels:
            return known[1]
        start = labels(portfolio=portfolio)
        series = [
            f'{start},book="{escape(h.portfolio)}",symbol="{escape(h.symbol)}",type="{h.type}"'
            for h in rows.labels
        ]
        if len(set(series)) < len(series):
            # A book can state cash twice in one currency, and Prometheus would keep only one.
            seen = Counter[str]()
            for index, each in enumerate(series):
                seen[each] += 1
                series[index] += f',line="{seen[each]}"' if seen[each] > 1 else ""
        return series
