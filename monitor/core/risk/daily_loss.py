"""A book's value at risk on the bars of a daily model, or why those cannot give one."""

import numpy as np

from monitor.core.base.grid import LONG_WEEKEND
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import Spec
from monitor.core.risk.book_returns import FOR_FORECASTS, ExposedBook, book_returns
from monitor.core.risk.figures import RiskFigure
from monitor.core.risk.remarks import (
    JumpLeftOut,
    LastDayLeftOut,
    NoDailyModel,
    NoRecentDays,
    TooFewBars,
    WindowTooShort,
)
from monitor.core.risk.value_at_risk import HALF_LIFE, MIN_DAYS, value_at_risk
from monitor.core.tape.stored import days_for_risk
from monitor.core.tape.stored_returns import ReturnTable

_LEAST_WINDOW = MIN_DAYS // 2 + 1  # A model stores twice its window, and a return needs two bars.
_SESSIONS_IN_A_WEEK = 5
_DAYS_IN_A_WEEK = 7
_DAYS_OF_A_JUMP = 3 * HALF_LIFE  # For so long, one day would still weigh in the volatility.


def why_never_a_var(spec: Spec, model: str) -> Remark | None:
    """What in the settings rules out the value at risk of a model's portfolios."""
    daily = spec.daily_model_for(model)
    if daily is None:
        return NoDailyModel(spec.models[model].benchmark)
    if spec.models[daily].method.window < _LEAST_WINDOW:
        return WindowTooShort(daily, _LEAST_WINDOW)
    return None


def daily_loss(book: ExposedBook, table: ReturnTable, min_coverage: float, now: int) -> RiskFigure:
    """`now` is the event time of the book's own model."""
    model = table.setup.name
    spec = table.setup.spec
    days = days_for_risk(spec.method.window)
    returns = book_returns(book, table, days, min_coverage, FOR_FORECASTS)
    # A return over missing days is no one-day return.
    returns = returns.without(table.spans_missing_days[-days:], [spec.benchmark])
    counted = returns.counted
    count = int(counted.sum())
    if count < MIN_DAYS:
        return RiskFigure.unknown(TooFewBars(count, MIN_DAYS, model, returns.lacking))

    grid = spec.grid
    last_end = int(table.ends[-days:][counted][-1])
    days_since = grid.bars_between(last_end, now)
    if days_since >= (_SESSIONS_IN_A_WEEK if grid.calendar else _DAYS_IN_A_WEEK):
        return RiskFigure.unknown(NoRecentDays(model, last_end, returns.lacking))
    value = value_at_risk(returns.book[counted])
    if reason := _jump_beyond(value, book, table):
        return RiskFigure.unknown(reason)

    notes = returns.notes("the value at risk", names_every_gap=True)
    has_missed_a_day = days_since > 0 if grid.calendar else days_since >= LONG_WEEKEND
    if has_missed_a_day or not counted[-1]:
        notes += (LastDayLeftOut(),)
    return RiskFigure(value, observations=count, notes=notes)


def _jump_beyond(value: float, book: ExposedBook, table: ReturnTable) -> Remark | None:
    """A recent jump that is left out, and that would have moved the book by more than the value."""
    if not table.doubted_jumps:
        return None
    since = table.spans[-_DAYS_OF_A_JUMP, 0]
    for column in sorted(table.doubted_jumps.keys() & set(book.columns.tolist())):
        weight = float(np.sum(book.weights, where=book.columns == column))
        for jump in table.doubted_jumps[column]:
            move = 1 / jump.ratio - 1
            if jump.end > since and abs(weight * move) > value:
                return JumpLeftOut(table.setup.universe.names[column], move, jump.end)
    return None
