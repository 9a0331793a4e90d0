"""A book's value at risk on the bars of a daily model, or why those cannot give one.

The last few weeks decide it, so leaving one of their days out must never make it look calm.
"""

from collections import defaultdict

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.specs import Spec
from monitor.core.base.units import Bools, Ints
from monitor.core.risk.book_returns import ExposedBook, returns_through_gaps
from monitor.core.risk.figures import RiskFigure
from monitor.core.risk.remarks import (
    JumpLeftOut,
    LastClosesLacking,
    NoDailyModel,
    NoRecentDays,
    TooFewBars,
    WindowTooShort,
)
from monitor.core.risk.value_at_risk import HALF_LIFE, MIN_DAYS, value_at_risk
from monitor.core.tape.return_table import ReturnTable
from monitor.core.tape.screened_bars import LONGEST_BRIDGE
from monitor.core.tape.stored import days_for_risk

_LEAST_WINDOW = MIN_DAYS // 2 + 1  # A model stores twice its window, and a return needs two bars.
_LEAST_WEIGHT = 0.6  # The days that are known must have this share of the volatility's weights.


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
    covered, returns = returns_through_gaps(book, table, days, min_coverage)
    known = covered.without(sessions > 1, [spec.benchmark])
    if (count := int(known.counted.sum())) < MIN_DAYS:
        return RiskFigure.unknown(TooFewBars(count, MIN_DAYS, model, known.lacking))
    sessions_since = table.sessions_since(now)
    has_gaps = count < len(sessions) or sessions_since > 0
    if has_gaps and _weight_of(known.counted, sessions, sessions_since) < _LEAST_WEIGHT:
        return RiskFigure.unknown(NoRecentDays(model, known.lacking or (spec.benchmark,)))

    is_hole = sessions > LONGEST_BRIDGE
    returns = returns.without(is_hole, [spec.benchmark])
    # A move over several days stands for as many days, with the same variance in all.
    daily = np.repeat(returns.book / np.sqrt(sessions), sessions * returns.counted)
    value = value_at_risk(daily)
    if any(abs(returns.book[-1 - age]) * _faded(age) > value for age in _ages_of(is_hole)):
        return RiskFigure.unknown(NoRecentDays(model, (spec.benchmark,)))
    if reason := _jump_beyond(value, book, table):
        return RiskFigure.unknown(reason)
    notes = returns.notes("the value at risk", names_every_gap=True)
    lacks_last_day = sessions_since > 0 or not covered.counted[-1]
    if lacks_last_day:
        notes += (LastClosesLacking(),)
    return RiskFigure(value, observations=len(daily), notes=notes, awaits_closes=lacks_last_day)


def _weight_of(counted: Bools, sessions: Ints, sessions_since: int) -> float:
    """The share that these bars have of the weights that all the days until now would have."""
    ages = sessions_since + sessions.sum() - np.cumsum(sessions)
    factor = 0.5 ** (1 / HALF_LIFE)
    return float((1 - factor) * np.sum(factor ** ages[counted]))


def _ages_of(bars: Bools) -> list[int]:
    """How many bars have followed each of these."""
    return list(np.flatnonzero(bars[::-1]).tolist())


def _faded(age: int) -> float:
    """What is left of a move's part in the volatility, after so many days."""
    return float(np.sqrt(0.5 ** (age / HALF_LIFE)))


def _jump_beyond(value: float, book: ExposedBook, table: ReturnTable) -> Remark | None:
    """Name a day whose doubted moves, faded as the volatility would, are beyond the value."""
    if not table.doubted_moves:
        return None
    effects_by_day = defaultdict[int, dict[JumpLeftOut, float]](dict)
    for column in sorted(table.doubted_moves.keys() & set(book.columns.tolist())):
        weight = float(np.sum(book.weights, where=book.columns == column))
        for span in table.doubted_moves[column]:
            if span.end > table.spans[0, 0]:
                jump = JumpLeftOut(table.setup.universe.names[column], 1 / span.ratio - 1, span.end)
                age = int(np.count_nonzero(table.spans[:, 0] >= span.end))
                effects_by_day[age][jump] = weight * jump.move * _faded(age)
    for effects in effects_by_day.values():
        if abs(sum(effects.values())) > value:
            return max(effects, key=lambda jump: abs(effects[jump]))
    return None
