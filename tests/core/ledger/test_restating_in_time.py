"""The days do not depend on when the daemon finds the time to account for a late fill."""

import numpy as np
from pytest import approx

from monitor.core.base.events import Fill, Fills, Restate
from monitor.core.base.units import MINUTE
from tests.core.harness import START, Run, model, prices

RETURNS = np.random.default_rng(0).normal(0, 0.002, 200)
SPY = prices(RETURNS)
STOCK = prices(RETURNS, beta=1.5)


def run_with_a_late_fill(bars_before, fill_time, bars_after, restates_at_once):
    run = Run(model(window=5), {}).hold({"A": 100}, cash=5000, as_of=START)
    run.bars(SPY=SPY[:bars_before], A=STOCK[:bars_before])
    run.engine.apply(Fills("p", (Fill("late", "A", 50, 90.0, fill_time),), received=run.time))
    if restates_at_once:
        run.engine.apply(Restate())
    later = slice(bars_before, bars_before + bars_after)
    run.bars(SPY=SPY[later], A=STOCK[later])
    run.engine.apply(Restate())
    return run.engine.collect().days[-1]


def test_a_backlog_does_not_push_a_late_fills_bar_out_of_reach():
    fill_time = START + 17 * MINUTE
    at_once = run_with_a_late_fill(20, fill_time, 40, restates_at_once=True)
    after_a_backlog = run_with_a_late_fill(20, fill_time, 40, restates_at_once=False)
    assert after_a_backlog.pnl == approx(at_once.pnl)
    assert after_a_backlog.flows == approx([0])


def test_a_fill_from_before_the_stored_bars_is_a_flow_whenever_it_comes():
    """The accountant drops its old bars only now and then, so this tries each moment around one."""
    first_nav = 5000 + 100 * STOCK[0]
    for bars_before in range(60, 72):
        day = run_with_a_late_fill(bars_before, START + 2 * MINUTE, 1, restates_at_once=True)
        assert day.nav == approx(first_nav + day.pnl + day.flows), bars_before
