"""A report as readers see it: up to date with the feed, and with advice if the beta is unknown."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.books.lines import Lines
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.remarks import (
    GapCause,
    HistoryWouldHelp,
    LowCoverage,
    NotYetEvaluated,
    SimilarSymbols,
)
from monitor.core.books.reports import Report
from monitor.core.model.market import Market, PresentMarket
from monitor.core.model.undeclared_jumps import HowToDeclare
from monitor.core.tape.declarations import choices_for

_MAX_GUESSES = 3
LEAST_SIMILARITY = 0.7  # A name that is less like a holding's is not suggested.


class Adviser:
    """It only keeps the similar symbols that it has found, because looking for them is slow."""

    def __init__(self) -> None:
        self._similar: dict[str, tuple[object, Remark | None]] = {}

    def current_report(self, portfolio: Portfolio, market: PresentMarket) -> Report:
        """The portfolio's last report, with what has been learnt about its feed since."""
        report = portfolio.report
        if report is None:
            reason = market.problem or NotYetEvaluated()
            report = portfolio.unvalued_report(market.spec.benchmark, reason)
        if market.stale_feed_reason:
            return report.as_unknown(market.stale_feed_reason)
        if not report.reason or market.problem or not portfolio.books:
            return report
        lines = portfolio.lines(market)
        watched = [market.universe.names[column] for column in lines.watched.tolist()]
        advice = (
            market.price_problems.late_among(watched)
            or _how_to_declare(report.reason, lines, market)
            or self._similar_symbols(portfolio.name, lines, market)
            or _missing_history(lines, market)
        )
        return replace(report, advice=advice) if advice else report

    def _similar_symbols(self, portfolio: str, lines: Lines, market: Market) -> Remark | None:
        key = (lines, market.priced_symbols)
        known_key, advice = self._similar.get(portfolio, (None, None))
        if key != known_key:
            advice = _similar_symbols(lines, market)
            self._similar[portfolio] = (key, advice)
        return advice


def _how_to_declare(reason: Remark, lines: Lines, market: Market) -> Remark | None:
    """Give the lines that settle the first few suspected splits."""
    if not (isinstance(reason, LowCoverage) and reason.has(GapCause.SUSPECTED_SPLIT)):
        return None
    is_suspected = market.suspected_of_splits(lines.beta_columns, lines.dates)
    is_suspected &= ~(lines.is_cash | lines.is_weight)
    choices = []
    for column in np.unique(lines.beta_columns[is_suspected])[:_MAX_GUESSES].tolist():
        symbol = market.universe.names[column]
        choices.append(choices_for(symbol, market.suspects.splits.of(column), market.setup))
    return HowToDeclare(tuple(choices)) if choices else None


def _similar_symbols(lines: Lines, market: Market) -> Remark | None:
    """Suggest symbols that have prices, for the first few that have none."""
    names = market.universe.names
    is_priced = market.marks.known
    is_usable = is_priced | market.has_fixed_beta
    lacking = np.unique(lines.beta_columns[~(is_usable[lines.beta_columns] | lines.is_like_cash)])
    others = np.setdiff1d(np.flatnonzero(is_priced), lines.watched)
    other_names = [names[column] for column in others.tolist()]
    similar = {}
    for column in lacking[:_MAX_GUESSES].tolist():
        if matches := get_close_matches(names[column], other_names, cutoff=LEAST_SIMILARITY):
            similar[names[column]] = matches
    return SimilarSymbols(similar) if similar else None


def _missing_history(lines: Lines, market: Market) -> Remark | None:
    """Say which price files would give the symbols that have no beta yet one."""
    columns = np.union1d(lines.beta_columns[~lines.is_like_cash], lines.rates.columns)
    missing = columns[np.isnan(market.estimates.betas(lines.spec.estimator)[columns])]
    folder = market.universe.spec.history_folder
    if not len(missing) or not (folder or market.marks.known[missing].all()):
        return None
    symbols = tuple(market.universe.names[column] for column in missing.tolist())
    return HistoryWouldHelp(symbols, folder)
