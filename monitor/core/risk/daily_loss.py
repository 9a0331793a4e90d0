"""A book's value at risk on the bars of a daily model, or why those cannot give one.

The last few weeks decide it, so leaving one of their days out must never make it look calm.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.specs import Spec
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.risk.book_returns import ExposedBook, GapRule, book_returns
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
_RECENT_DAYS = 3 * HALF_LIFE  # For so long, one day would still weigh in the volatility.
_LEAST_WEIGHT = 0.6  # The days that count must have this share of the volatility's weights.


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
    sessions = table.sessions[-days:]
    all_returns = book_returns(book, table, days, min_coverage, GapRule.FOR_FORECASTS)
    # A return over missing days is no one-day return.
    returns = all_returns.without(sessions > 1, [spec.benchmark])
    counted = returns.counted
    if (count := int(counted.sum())) < MIN_DAYS:
        return RiskFigure.unknown(TooFewBars(count, MIN_DAYS, model, returns.lacking))
    sessions_since = table.sessions_since(now)
    is_complete = count == len(counted) and not sessions_since
    if not is_complete and _weight_of(counted, sessions, sessions_since) < _LEAST_WEIGHT:
        return RiskFigure.unknown(NoRecentDays(model, returns.lacking or (spec.benchmark,)))

    value = value_at_risk(returns.book[counted])
    if reason := _jump_beyond(value, book, table):
        return RiskFigure.unknown(reason)
    # A move over several days stands for as many days, with the same variance in all.
    per_day = returns.book / np.sqrt(sessions)
    if not is_complete and (large := _large_days_left_out(value, per_day, counted)).any():
        returns = replace(returns, counted=counted | large)
        value = value_at_risk(np.repeat(per_day, sessions * returns.counted))
        if not all_returns.counted[large].all():
            assumed = tuple(sorted({*returns.assumed, *all_returns.lacking}))
            returns = replace(returns, assumed=assumed)

    notes = returns.notes("the value at risk", names_every_gap=True)
    lacks_last_day = bool(sessions_since or not counted[-1])
    if lacks_last_day:
        notes += (LastDayLeftOut(),)
    return RiskFigure(
        value, observations=int(returns.counted.sum()), notes=notes, awaits_prices=lacks_last_day
    )


def _weight_of(counted: Bools, sessions: Ints, sessions_since: int) -> float:
    """The share that these bars have of the weights that all the days until now would have."""
    ages = sessions_since + sessions.sum() - np.cumsum(sessions)
    factor = 0.5 ** (1 / HALF_LIFE)
    return float((1 - factor) * np.sum(factor ** ages[counted]))


def _large_days_left_out(value: float, returns: Floats, counted: Bools) -> Bools:
    """The recent bars that do not count, though all that is known of them is beyond the value."""
    is_large = ~counted & (np.abs(returns) > value)
    is_large[:-_RECENT_DAYS] = False
    return np.asarray(is_large)


def _jump_beyond(value: float, book: ExposedBook, table: ReturnTable) -> Remark | None:
    """Name a recent day whose doubted moves would have moved the book by more than the value."""
    if not table.doubted_moves:
        return None
    since = table.spans[-_RECENT_DAYS, 0]
    effects_by_day = defaultdict[int, dict[JumpLeftOut, float]](dict)
    for column in sorted(table.doubted_moves.keys() & set(book.columns.tolist())):
        weight = float(np.sum(book.weights, where=book.columns == column))
        for span in table.doubted_moves[column]:
            if span.end > since:
                jump = JumpLeftOut(table.setup.universe.names[column], 1 / span.ratio - 1, span.end)
                day = int(np.searchsorted(table.ends, span.end, side="right"))
                effects_by_day[day][jump] = weight * jump.move
    for effects in effects_by_day.values():
        if abs(sum(effects.values())) > value:
            return max(effects, key=lambda jump: abs(effects[jump]))
    return None
