"""The metrics on each portfolio's latest day, and on its realised beta."""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.core.base.units import SECOND, Floats
from monitor.core.performance.days import RECENT_DAYS, RecentPerformance
from monitor.serve.exposition import header, labels, lines, single

_ABOUT = {
    "day_pnl": "The latest day's P&L so far, in the portfolio's currency.",
    "day_market_pnl": "The part of that P&L which the beta and the benchmark's return explain.",
    "day_residual_pnl": "The rest of that P&L.",
    "day_flows": "Whatever else changed NAV on that day, such as a new statement.",
    "day_timestamp_seconds": "That day's last close so far, in event time.",
    "day_doubtful": "1 if that day's figures leave something out, or rest on an assumption.",
    "realised_beta": f"The beta that the P&L showed over the last {RECENT_DAYS} days.",
    "predicted_beta": "The beta that was predicted for the same bars.",
    "beta_gap_standard_error": "Standard error of the realised beta minus the predicted one.",
    "realised_beta_doubtful": "1 if any of those days is doubtful.",
}


def performance_families(models: Sequence[RecentPerformance], max_series: int) -> Iterator[str]:
    """Past the limit, the last portfolios are left out."""
    room = max_series // len(_ABOUT)
    names = [name for recent in models for name in recent.days[-1].portfolios]
    series = [labels(portfolio=name) for name in names[:room]]
    figures = [_figures(recent) for recent in models]
    for name, about in _ABOUT.items():
        values = np.concatenate([np.empty(0), *(each[name] for each in figures)])
        yield header(f"portfolio_{name}", about)
        yield lines(f"portfolio_{name}", series, values[:room])
    yield single(
        "performance_omitted",
        "Portfolios whose P&L is left out of /metrics by limits.series.",
        len(names) - len(series),
    )


def _figures(recent: RecentPerformance) -> dict[str, Floats]:
    """Each metric's value for each of a model's portfolios. NaN is unknown."""
    day = recent.days[-1]

    def if_it_has_a_book(values: Floats | float) -> Floats:
        return np.where(day.bars > 0, values, np.nan)

    comparisons = recent.comparisons().values()
    realised = np.array([each.realised_beta for each in comparisons], float)
    is_doubtful = np.array([bool(doubts) for doubts in recent.doubts().values()], float)
    return {
        "day_pnl": if_it_has_a_book(day.pnl),
        "day_market_pnl": if_it_has_a_book(day.market),
        "day_residual_pnl": if_it_has_a_book(day.residual),
        "day_flows": if_it_has_a_book(day.flows),
        "day_timestamp_seconds": if_it_has_a_book(day.as_of / SECOND),
        "day_doubtful": if_it_has_a_book((day.doubts != 0).astype(float)),
        "realised_beta": realised,
        "predicted_beta": np.array([each.predicted_beta for each in comparisons], float),
        "beta_gap_standard_error": np.array([each.standard_error for each in comparisons], float),
        "realised_beta_doubtful": np.where(np.isnan(realised), np.nan, is_doubtful),
    }
