"""A report as readers see it: up to date with the feed, and with advice if the beta is unknown."""

from dataclasses import replace
from urllib.parse import quote

import numpy as np

from monitor.core.base.errors import join_names
from monitor.core.base.units import Ints
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.reports import Report
from monitor.core.model.market import Market, PresentMarket


def current_report(portfolio: Portfolio, market: PresentMarket) -> Report:
    """The portfolio's last report, with what has been learnt about its feed since."""
    waiting = market.problem or "waiting for the next bar"
    report = portfolio.report or portfolio.new_report(market, waiting)
    if market.stale_feed_reason:
        return report.as_unknown(market.stale_feed_reason)
    if not report.reason or market.problem or not portfolio.books:
        return report
    lines = portfolio.lines(market)
    columns = np.unique([*lines.sources, *lines.rates.columns]).astype(np.int64)
    advice = (
        market.price_problems.describe_late(
            market.universe.names[column] for column in lines.watched.tolist()
        )
        or lines.near_misses
        or _missing_files(columns, portfolio.spec.estimator, market)
    )
    return replace(report, reason=f"{report.reason}; {advice}") if advice else report


def _missing_files(columns: Ints, estimator: str, market: Market) -> str | None:
    """Say which price files would give the symbols that have no beta yet one."""
    missing = columns[np.isnan(market.estimates.betas(estimator)[columns])]
    names, folder = market.universe.names, market.universe.spec.history_folder
    if not len(missing) or not (folder or market.marks.known[missing].all()):
        return None
    files = join_names((f"{quote(names[column], safe='^=')}.csv" for column in missing.tolist()), 3)
    place = f"in {folder}" if folder else "under the `history` setting"
    return f"past prices in {files} {place} would give a beta at once"
