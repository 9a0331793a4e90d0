"""The trade that brings a portfolio to its target, in shares of the benchmark or in contracts."""

from math import isnan, nan
from typing import NamedTuple

from monitor.core.base.currencies import as_dollars
from monitor.core.base.future_symbols import may_be_inverse
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import Future
from monitor.core.base.units import Bools, Floats
from monitor.core.books.contract_remarks import FutureMayBeInverse
from monitor.core.books.line import Line
from monitor.core.books.lines import Lines
from monitor.core.books.remarks import HedgeNeedsCurrency

# A contract that is neither held nor declared is on the benchmark, if its beta is this near to 1.
_SAME_INDEX = 0.05


class HedgeMarket(NamedTuple):
    """Every symbol's price and beta at one step."""

    prices: Floats
    is_fresh: Bools
    betas: Floats


class HedgeUnits(NamedTuple):
    """The dollar beta that one unit adds, in the portfolio's currency. None if it is not known."""

    share: float | None
    contract: float | None
    note: Remark | None = None


def hedge_units(lines: Lines, market: HedgeMarket) -> HedgeUnits:
    benchmark = lines.benchmark
    if lacks_currency(benchmark, lines):
        return HedgeUnits(None, None, HedgeNeedsCurrency(benchmark.symbol))
    price = float(market.prices[lines.benchmark_column])
    share = _dollar_beta(benchmark, price, lines, market)
    if lines.spec.future is None:
        return HedgeUnits(share, None)
    hedge = lines.future
    if may_be_inverse_line(hedge):
        return HedgeUnits(share, None, FutureMayBeInverse(hedge.symbol))
    return HedgeUnits(share, _contract(lines.spec.future, lines, market))


def lacks_currency(line: Line, lines: Lines) -> bool:
    """A portfolio in another currency that holds dollars may well hedge in dollars too."""
    if line.terms.currency or "USD" not in lines.currencies:
        return False
    return as_dollars(lines.currency or "") != "USD"


def may_be_inverse_line(line: Line) -> bool:
    is_unstated = line.kind == "future" and line.terms.inverse is None
    return is_unstated and may_be_inverse(line.symbol, line.multiplier)


def _contract(future: Future, lines: Lines, market: HedgeMarket) -> float | None:
    line = lines.future
    price = future.price or nan
    if future.symbol and market.is_fresh[line.column]:
        price = float(market.prices[line.column])
    is_held = any(each.symbol == line.symbol for each in lines.all)
    is_known = is_held or line.symbol in lines.universe.spec.assets
    is_on_another_index = abs(market.betas[line.beta_column] - 1) > _SAME_INDEX
    if line.kind == "future" and (is_known or is_on_another_index or line.terms.inverse):
        return _dollar_beta(line, price, lines, market)
    # The contract is then on the benchmark, and in its currency.
    contract = future.multiplier * price * rate_of(lines.benchmark, lines, market)
    return None if isnan(contract) else contract


def _dollar_beta(line: Line, price: float, lines: Lines, market: HedgeMarket) -> float | None:
    """A contract that has no beta yet is taken to follow the benchmark."""
    beta = float(market.betas[line.beta_column])
    if isnan(beta):
        beta = 1.0
    if line.rate.symbol and not line.rate.is_pegged and line.kind != "future":
        rate_beta = market.betas[lines.universe.columns[line.rate.symbol]]
        beta += line.rate.power * float(rate_beta)
    notional = line.multiplier if line.terms.inverse else line.multiplier * price
    dollar_beta = notional * rate_of(line, lines, market) * beta
    if isnan(dollar_beta) or dollar_beta == 0:
        return None
    return dollar_beta


def rate_of(line: Line, lines: Lines, market: HedgeMarket) -> float:
    rate = line.rate
    if rate.symbol is None:
        return rate.scale
    price = float(market.prices[lines.universe.columns[rate.symbol]])
    return rate.scale * price**rate.power
