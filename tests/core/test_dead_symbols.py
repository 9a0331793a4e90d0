"""`forget_after`: symbols that have no price for long, and that no portfolio needs, are dropped."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.core.base.specs import Spec
from monitor.core.base.units import DAY, HOUR
from monitor.core.engine import Engine
from monitor.store import codec
from tests.core.harness import BAND, START, Run, model, prices, ticks

LIMIT = 10 * DAY
RETURNS = np.random.default_rng(0).normal(0, 0.01, 60)
SPY, LIVE, DEAD = (prices(RETURNS, beta) for beta in (1, 2, 0.5))


def daily(portfolio=None, forget_after=LIMIT, **settings):
    """A run in which DEAD has had its last price. It has the first column after the benchmark."""
    run = Run(model("1d"), portfolio, step=DAY, forget_after=forget_after, **settings)
    return run.bars(SPY=SPY[:6], DEAD=DEAD[:6], LIVE=LIVE[:6])


def go_on(run, start, stop):
    return run.bars(SPY=SPY[start:stop], LIVE=LIVE[start:stop])


def names(run):
    run.engine.apply(ticks(("SPY", run.time, 100)))  # A column is freed at the end of an event.
    return set(run.engine.symbols)


def test_a_dead_symbol_goes_after_the_limit_and_the_others_keep_their_betas():
    run, without = go_on(daily(), 6, 15), go_on(daily(forget_after=None), 6, 17)
    assert run["DEAD"]["rolling"] == pytest.approx(0.5)
    go_on(run, 15, 17)
    assert run.betas == {"LIVE": without["LIVE"]}
    assert names(run) == {"SPY", "LIVE"}
    assert names(go_on(without, 17, 60)) == {"SPY", "LIVE", "DEAD"}


def test_a_symbol_that_comes_back_starts_anew():
    run = go_on(daily(), 6, 20).bars(SPY=SPY[20:23], DEAD=prices(RETURNS[20:22], 3))
    assert (run["DEAD"]["observations"], run["DEAD"]["rolling"]) == (2, pytest.approx(3))


def test_a_dead_symbol_makes_room_for_a_new_one():
    run = go_on(daily(max_symbols=3), 6, 20).bars(SPY=SPY[20:23], NEW=LIVE[20:23])
    assert run["NEW"]["rolling"] == pytest.approx(2)


def test_a_held_symbol_stays_until_it_is_sold():
    # While a book is off its target, its explanation still needs what it has sold.
    run = go_on(daily({"band": replace(BAND, target=2)}).hold({"DEAD": 1, "LIVE": 1}), 6, 30)
    assert run["DEAD"]["rolling"] == pytest.approx(0.5)
    go_on(run.hold({"LIVE": 1}), 30, 31)
    assert (run.betas.keys(), run.report.beta) == ({"LIVE"}, pytest.approx(2))
    # Its column stays for as long as the P&L of the days on which it was held can be restated.
    assert names(go_on(run, 31, len(SPY))) == {"SPY", "LIVE"}


def test_a_symbol_that_never_had_a_price_goes_once_it_is_not_held():
    """Each option that a book has ever held would otherwise keep a column."""
    run = go_on(daily({}).hold({"UNPRICED": 1, "LIVE": 1}), 6, 8)
    assert "UNPRICED" in run.engine.symbols
    assert names(go_on(run.hold({"LIVE": 1}), 8, len(SPY))) == {"SPY", "LIVE"}


def test_after_a_long_pause_of_the_feed_every_symbol_gets_the_whole_time_again():
    run = daily()
    run.time += 30 * DAY
    assert "DEAD" in go_on(run, 6, 16).betas
    assert "DEAD" not in go_on(run, 16, 19).betas


def test_a_symbol_stays_while_any_model_has_it():
    run = daily()
    models = {"m": model("1d"), "other": model("1d", benchmark="SILENT")}
    run.engine.configure(replace(run.engine.spec, models=models))
    run.bars(SPY=SPY[6:9], SILENT=SPY[6:9], DEAD=DEAD[6:9])
    go_on(run, 9, 30)
    assert [
        each["model"] for each in run.engine.view().beta_records() if each["symbol"] == "DEAD"
    ] == ["other"]


def results(engine):
    return sorted(engine.view().beta_records(), key=lambda record: record["symbol"])


@pytest.mark.parametrize("size", [1, 7, 50])
def test_results_depend_neither_on_how_ticks_are_grouped_nor_on_restarts(size):
    series = {"SPY": SPY, "DEAD": DEAD, "LIVE": LIVE, "BACK": DEAD}
    away = {"DEAD": range(6, 99), "BACK": range(10, 57)}
    rows = [
        (name, START + day * DAY + HOUR, own[day])
        for day in range(len(SPY))
        for name, own in series.items()
        if day not in away.get(name, ())
    ]
    whole, cut = Engine(), Engine()
    for engine in whole, cut:
        engine.configure(Spec({"m": model("1d")}, forget_after=LIMIT))
    whole.apply(ticks(*rows))
    for start in range(0, len(rows), size):
        cut.apply(ticks(*rows[start : start + size]))
        cut = codec.load_engine(codec.dump_engine(cut))
    assert results(cut) == results(whole)
    observations = {each["symbol"]: each["observations"] for each in results(whole)}
    assert observations == {"BACK": 2, "LIVE": 5}


def test_a_listed_symbol_that_has_no_price_keeps_its_alias():
    run = daily(listed=frozenset({"LIVE", "NEW"}), aliases={"ALIAS": "NEW"})
    run.bars(SPY=SPY[6:9], ALIAS=DEAD[6:9])
    assert run["NEW"]["rolling"] == pytest.approx(0.5)


def test_late_prices_of_a_new_symbol_stay_if_they_come_with_the_first_bar_of_a_day():
    run = daily()
    late = [("NEW", START + day * DAY + HOUR, DEAD[day]) for day in range(6)]
    run.send(("SPY", run.time, SPY[6]), ("SPY", run.time + DAY, SPY[7]), *late)
    run.engine.restate()
    assert run["NEW"]["rolling"] == pytest.approx(0.5)
