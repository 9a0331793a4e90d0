"""The risk of portfolios as they stand, for whoever asks. Nothing is kept or changed."""

from collections.abc import Sequence

from monitor.core.books.evaluator import by_estimator
from monitor.core.books.line_table import LineTable
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.remarks import AccountMissing, NoBook
from monitor.core.books.valuation import Valuation, Valuations
from monitor.core.model.market import PresentMarket
from monitor.core.risk.figures import Risk


def present_risks(portfolios: Sequence[Portfolio], market: PresentMarket) -> dict[str, Risk]:
    """They are all of the market's model. A risk is unknown while its portfolio's beta is."""
    factors = market.spec.factors
    problem = market.problem or market.stale_feed_reason
    risks = {each.name: Risk.unknown(problem or NoBook(), factors) for each in portfolios}
    if problem:
        return risks
    for group in by_estimator(each for each in portfolios if each.books):
        table = LineTable([each.lines(market) for each in group])
        books = [each.books for each in group]
        valuations = Valuations(table, books, [each.last_betas for each in group], market)
        assessments = valuations.assess(range(len(group)), market)
        for index, portfolio in enumerate(group):
            valuation = Valuation(valuations, 0, index)
            if portfolio.spec.is_missing:
                risks[portfolio.name] = Risk.unknown(AccountMissing(), factors)
            elif valuation.beta is None:
                risks[portfolio.name] = Risk.unknown(valuation.reason(), factors)
            else:
                risks[portfolio.name] = assessments[index].risk()
    return risks
