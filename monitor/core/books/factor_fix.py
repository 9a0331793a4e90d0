"""The trades that bring a loading back within its limit, and leave the beta as it is.

A fund is one of the regressors. So buying it adds exactly its weight to its own loading, and
nothing to any other. For the same reason, the benchmark changes no loading.
"""

from collections.abc import Sequence
from math import copysign, isinf

from monitor.core.base.limits import CLEAR_SHARE, Limit
from monitor.core.base.remarks import Remark
from monitor.core.books.fix_check import FixCheck
from monitor.core.books.hedge_remarks import FactorFixNotAllowed, NoFactorFix, Unfit
from monitor.core.books.valuation import Valuation
from monitor.core.limits.status import LimitStatus
from monitor.core.risk.fix import Fix, Trade, Unit

_LEAST_ROOM = 0.02  # A single bound of 0 has no size to take a share of.


def factor_fix(
    valuation: Valuation, factor: str, status: LimitStatus, others: Sequence[LimitStatus]
) -> Fix | Remark:
    """The fix of a known loading, or why there is none. `others` are the other limits."""
    beta = valuation.beta
    limit = status.rule
    loading = status.value
    assert beta is not None and loading is not None
    if limit.is_at_rest(loading):  # The breach only waits to clear.
        return Fix((), beta, reaches=True)
    lines = valuation.lines
    line = next(each for each in lines.factors if each.symbol == factor)
    units = valuation.hedge_units()
    if line.beta_column != line.column:
        return NoFactorFix(factor, factor, Unfit.FOLLOWS_ANOTHER)
    # A factor may come only as closes. Its loading is known, so the last one is recent.
    fund = units.of(line, needs_fresh_price=False)
    if isinstance(fund, Unfit):
        return NoFactorFix(factor, factor, fund)
    benchmark = units.of(lines.benchmark)
    if isinstance(benchmark, Unfit):
        return NoFactorFix(factor, lines.benchmark.symbol, benchmark)

    nav = valuation.nav
    in_fund = _trade_in_fund(fund, limit, loading, nav)
    beta_added = in_fund.weight * fund.beta
    in_benchmark = benchmark.trade(-beta_added / benchmark.beta, nav)
    clears = limit.is_at_rest(loading + in_fund.weight)
    fix = Fix(
        trades=tuple(trade for trade in (in_fund, in_benchmark) if trade.weight),
        beta=beta + beta_added + in_benchmark.weight * benchmark.beta,
        reaches=clears,
        clears=clears,
    )

    check = FixCheck(valuation, others)
    instruments = {fund.symbol: (fund, line), benchmark.symbol: (benchmark, lines.benchmark)}
    needs_credit = lines.spec.hedge.long_only and check.shortfalls(fix, instruments)
    if needs_credit or check.sells_what_is_kept(fix, instruments):
        return FactorFixNotAllowed(factor)
    return check.checked(fix, instruments)


def _trade_in_fund(fund: Unit, limit: Limit, loading: float, nav: float | None) -> Trade:
    """The nearest trade to the aim, or the next larger one if only that clears the breach."""
    change = _aim(limit, loading) - loading
    nearest = fund.trade(change, nav)
    if limit.is_at_rest(loading + nearest.weight):
        return nearest
    larger = fund.trade(nearest.weight + copysign(fund.smallest_weight(nav), change), nav)
    return larger if limit.is_at_rest(loading + larger.weight) else nearest


def _aim(limit: Limit, loading: float) -> float:
    """A value far enough inside the range of rest that the next bar does not undo the fix."""
    low, high = limit.rest_range
    edge = high if loading > high else low
    room = (1 - CLEAR_SHARE) * (high - low) / 2
    if isinf(room):
        room = max((1 - CLEAR_SHARE) * abs(edge), _LEAST_ROOM)
    return edge - room if loading > high else edge + room
