"""The trade that brings a portfolio to its target, in shares of the benchmark or in contracts."""

from math import isnan, nan
from typing import NamedTuple

from monitor.core.base.specs import PortfolioSpec
from monitor.core.books.lines import Line, Lines
from monitor.core.model.market import Market

# A contract that is neither held nor declared is on the benchmark, if its beta is this near to 1.
_SAME_INDEX = 0.05


class HedgeUnits(NamedTuple):
    """The dollar beta that one unit adds, in the portfolio's currency. None if it is not known."""

    share: float | None
    contract: float | None
    note: str | None = None

    @classmethod
    def of(cls, lines: Lines, spec: PortfolioSpec, market: Market) -> "HedgeUnits":
        benchmark = lines.instrument(market.spec.benchmark)
        # A portfolio in another currency that holds dollars may well have a benchmark in dollars.
        if not benchmark.terms.currency and lines.currency != "USD" and "USD" in lines.currencies:
            need = f'the currency under [assets."{benchmark.symbol}"]'
            return cls(None, None, f"the hedge in shares or contracts needs {need}")
        share = _dollar_beta(benchmark, float(market.marks.price[market.benchmark]), spec, market)
        if (future := spec.future) is None:
            return cls(share, None)
        line = lines.instrument(future.symbol) if future.symbol else benchmark
        price = future.price
        if future.symbol and market.fresh[line.column]:
            price = float(market.marks.price[line.column])
        beta = market.estimates.betas(spec.estimator)[line.source]
        is_known = line.symbol in lines.symbols or line.symbol in market.universe.spec.assets
        if line.kind == "future" and (is_known or abs(beta - 1) > _SAME_INDEX):
            return cls(share, price and _dollar_beta(line, price, spec, market))
        # The contract is then on the benchmark, and in its currency.
        contract = future.multiplier * (price or nan) * _rate(benchmark, market)
        return cls(share, None if isnan(contract) else contract)


def _dollar_beta(line: Line, price: float, spec: PortfolioSpec, market: Market) -> float | None:
    """A contract that has no beta yet is taken to follow the benchmark."""
    betas = market.estimates.betas(spec.estimator)
    beta = float(betas[line.source])
    if isnan(beta):
        beta = 1.0
    if line.rate.symbol and line.kind != "future":
        beta += line.rate.power * float(betas[market.universe.columns[line.rate.symbol]])
    result = line.multiplier * price * _rate(line, market) * beta
    return None if isnan(result) else result or None


def _rate(line: Line, market: Market) -> float:
    rate = line.rate
    if rate.symbol is None:
        return rate.scale
    return (
        rate.scale * float(market.marks.price[market.universe.columns[rate.symbol]]) ** rate.power
    )
