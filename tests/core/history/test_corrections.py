"""Late actions, late prices and changed settings."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from monitor.common.documents import reason_text
from monitor.core.base.events import Action, Book, Positions, Restate, TradeCorrection
from monitor.core.base.units import MINUTE
from monitor.core.engine import Engine
from tests.core.harness import START, Run, at, model, ticks
from tests.core.history.past import CONFIG, Fresh, Monitor, random_prices, with_split
from tests.core.tape.test_guard import market
from tests.core.tape.test_trades import identified

PRICES = random_prices()
DATE = PRICES.index[100].date()
QUANTITIES = CONFIG.replace(
    "weights = { A = 0.5, B = 0.5 }", "positions = { A = 10, B = 90 }\nas_of = 2023-01-02"
)


@pytest.fixture
def unbroken(tmp_path):
    return Monitor(tmp_path).live(PRICES)


def kinds(monitor):
    return [(each.kind, each.symbol) for each in monitor.output.anomalies if each.kind != "gap"]


@pytest.mark.parametrize("symbol", ["A", "SPY"])
@pytest.mark.parametrize("ratio", [1.25, 4])
def test_a_split_declared_late_is_restated_and_reported(tmp_path, unbroken, symbol, ratio):
    monitor = Monitor(tmp_path).live(with_split(PRICES, symbol, 100, ratio))
    before = monitor.betas()["A"]["rolling"]
    monitor.apply(Action(symbol, DATE, ratio)).assert_equals(unbroken)
    restated = monitor.output.restatements[0]
    assert (restated.symbol, restated.before, restated.after) == (
        "A",
        before,
        approx(unbroken.betas()["A"]["rolling"]),
    )
    assert restated.cause.describe() == f"the action of {symbol} on {DATE}"
    assert monitor.report.beta == approx(unbroken.report.beta)


def test_a_split_struck_from_the_file_no_longer_applies(tmp_path, unbroken):
    (actions := tmp_path / "actions.csv").write_text(f"date,symbol,split\n{DATE},A,1.1\n")
    monitor = Monitor(tmp_path, config := f'actions = "actions.csv"\n{CONFIG}').live(PRICES)
    actions.write_text("date,symbol,split\n2020-06-01,A,2\n")
    monitor.configure(config).assert_equals(unbroken)


def test_a_restart_keeps_a_live_correction_of_the_files_split(tmp_path, unbroken):
    (tmp_path / "actions.csv").write_text(f"date,symbol,split\n{DATE},A,1.1\n")
    monitor = Monitor(tmp_path, config := f'actions = "actions.csv"\n{CONFIG}')
    monitor.apply(Action("A", DATE, split=1)).configure(config).live(PRICES).assert_equals(unbroken)


def test_a_real_fall_that_was_left_out_comes_back_when_declared_real(tmp_path):
    fallen = with_split(PRICES, "A", 100, 1 / 0.74)
    monitor = Monitor(tmp_path).live(fallen)
    assert kinds(monitor) == [("suspected_split", "A")]
    unguarded = Monitor(tmp_path, CONFIG.replace("window = 50", "window = 50\nmax_jump = 0"))
    monitor.apply(Action("A", DATE, split=1)).assert_equals(unguarded.live(fallen))


def test_a_split_of_one_counts_from_a_file_too(tmp_path):
    (tmp_path / "actions.csv").write_text(f"date,symbol,split,dividend\n{DATE},A,1,\n")
    monitor = Monitor(tmp_path, f'actions = "actions.csv"\n{CONFIG}')
    assert kinds(monitor.live(with_split(PRICES, "A", 100, 1 / 0.74))) == []


def test_an_undeclared_spin_off_is_flagged(tmp_path):
    assert kinds(Monitor(tmp_path).live(with_split(PRICES, "A", 100, 1.25))) == [
        ("unusual_move", "A")
    ]


def test_a_declared_dividend_of_40_percent_is_no_jump(tmp_path):
    dividend = Action("A", DATE, dividend=0.4 * float(PRICES.A.iloc[100]))
    monitor = Monitor(tmp_path).apply(dividend).live(with_split(PRICES, "A", 100, 1 / 0.6))
    assert kinds(monitor) == []


def test_a_split_that_the_prices_already_include_is_not_applied_twice(tmp_path, unbroken):
    monitor = Monitor(tmp_path).apply(Action("A", DATE, 4.0)).live(PRICES)
    assert kinds(monitor) == [("split_included", "A")]
    monitor.assert_equals(unbroken)


@pytest.mark.parametrize(
    "remedy",
    [
        Action("A", DATE, 4.0),
        Action("A", DATE, 1.0),
        Positions("core", Book({"A": 40, "B": 90}, as_of=at("2023-06-15"))),
    ],
)
def test_a_holding_that_falls_to_a_quarter_is_outside_coverage_until_settled(tmp_path, remedy):
    monitor = Monitor(tmp_path, QUANTITIES).live(with_split(PRICES * [1, 2, 1], "A", 100, 4))
    assert monitor.report.beta is None
    assert "a suspected split, to be declared or denied, in A" in reason_text(monitor.report)
    assert monitor.apply(remedy).report.coverage == 1


def test_an_action_older_than_the_stored_prices_says_so_until_files_give_them(tmp_path, unbroken):
    split, monitor = with_split(PRICES, "A", 100, 1.1), Monitor(tmp_path)
    facts = monitor.live(split[:110]).engine.facts()
    facts.models["daily"].tape.stored = None  # As after an upgrade from format 1.
    facts.models["daily"].base_fit = None
    monitor.engine = Engine(facts)
    monitor.configure(CONFIG).live(split[110:]).apply(Action("A", DATE, 1.1))
    assert kinds(monitor) == [("old_action", "A")]
    monitor.load(split).assert_equals(unbroken)


def test_a_corrected_close_replaces_the_first(tmp_path, unbroken):
    monitor = Monitor(tmp_path).live(PRICES[:-1]).live(PRICES[-1:] * [1, 1.05, 1])
    monitor.live(PRICES[-1:]).assert_equals(unbroken)
    assert monitor.output.late["daily"] == 2


@pytest.mark.parametrize("bar_has_closed", [False, True])
def test_a_funds_evening_price_is_that_days_close(tmp_path, bar_has_closed):
    config = CONFIG.replace("window = 50", 'window = 50\ncalendar = "XNYS"')
    days, monitor = PRICES[50:70], Monitor(tmp_path, config)
    for day, row in days.iterrows():
        bell = day.tz_localize("America/New_York") + pd.Timedelta("16h")
        rows = [("SPY", -1, row.SPY), ("A", -1, row.A), ("A", 60, 1.0), ("B", 270, row.B)]
        rows.insert(2 if bar_has_closed else 0, ("SPY", 30 if bar_has_closed else -2, 1.0))
        monitor.apply(ticks(*((s, bell.value + minutes * MINUTE, p) for s, minutes, p in rows)))
    monitor.engine.close("daily")
    monitor.assert_equals(Fresh(tmp_path, config).live(days), only=["rolling", "observations"])


def test_a_trade_cancelled_after_its_bar_closed():
    def run(*extra):
        result, series = Run(model(window=100)), market()
        for bar in range(80):
            rows = [
                (s, START + bar * MINUTE, series[s][bar], 2 * bar + i + 1, 0)
                for i, s in enumerate(series)
            ]
            result.engine.apply(identified(*rows, *(row for row in extra if bar == 40)))
        return result

    spoiled = run(("SPY", START + 40 * MINUTE + 1, 95.0, 999, 0))
    assert spoiled["A"]["rolling"] < 0.1
    spoiled.engine.apply(TradeCorrection("SPY", 999, START + 79 * MINUTE))
    spoiled.engine.apply(Restate())
    assert spoiled["A"]["rolling"] == approx(run()["A"]["rolling"], abs=1e-9)


def test_a_typo_in_the_benchmark_costs_nothing(tmp_path):
    long = random_prices(300)
    monitor = Monitor(tmp_path).live(long[:290]).configure(CONFIG.replace('"SPY"', '"SPPY"'))
    assert monitor.betas()["A"]["rolling"] is None
    monitor.live(long[290:295], close=False).configure(CONFIG).live(long[295:])
    monitor.assert_equals(Fresh(tmp_path).live(long))


@pytest.mark.parametrize("change", [('"SPY"', '"B"'), ("window = 50", "window = 100")])
def test_another_benchmark_or_a_larger_window_is_rebuilt_from_stored_prices(tmp_path, change):
    changed = CONFIG.replace(*change)
    monitor = Monitor(tmp_path).live(PRICES[:100]).configure(changed)
    assert monitor.output.restatements
    monitor.live(PRICES[100:]).assert_equals(Fresh(tmp_path, changed).live(PRICES))


def test_another_half_life_keeps_ewma_and_its_error_in_step(tmp_path):
    def config(half_life):
        text = CONFIG.replace("window = 50", f"window = 200\nhalf_life = {half_life}")
        return text.replace("target = 1", 'target = 1\nestimator = "ewma"')

    monitor = Monitor(tmp_path, config(5)).live(PRICES).configure(config(60))
    monitor.assert_equals(Fresh(tmp_path, config(60)).live(PRICES))


def test_an_unchanged_row_of_a_positions_file_keeps_its_date():
    run = Run(model(), {}).bars(SPY=[100, 101, 100], A=[400, 401, 400], B=[100, 101, 100])
    book = Positions("p", Book({"A": 10, "B": 10}), configured=True, received=run.time)
    run.engine.apply(book)
    run.engine.apply(Action("A", pd.Timestamp("2025-03-04").date(), 4.0))
    run.time = at("2025-03-04T15:00")
    assert run.bars(SPY=100, A=100, B=100).report.nav == 5000
    run.engine.apply(replace(book, book=Book({"A": 10, "B": 20}), received=run.time))
    assert run.bars(SPY=100, A=100, B=100).report.nav == 6000


def test_a_prior_added_by_a_reload_replaces_the_placeholder(tmp_path):
    config = CONFIG.replace("target = 1", "target = 1\nmin_coverage = 0")
    monitor = Monitor(tmp_path, config).live(PRICES[:3])
    assert monitor.report.beta == 1
    assert monitor.configure(f"{config}[assets.A]\nprior = 3").report.beta == 2


def case(data, name):
    folder = data / "cases" / name
    return folder, (folder / "monitor.toml").read_text()


def test_the_case_of_a_late_declared_split(tmp_path, data):
    folder, config = case(data, "late-declared-split")
    monitor = Monitor(tmp_path, config)
    for line in (folder / "5for4-late.txt").read_text().splitlines():
        if line.startswith("["):
            rows = [(t["symbol"], t["timestamp"] * 10**6, t["price"]) for t in json.loads(line)]
            monitor.apply(ticks(*rows))

    assert round(monitor.betas()["ACME"]["rolling"], 3) == 0.624
    monitor.apply(Action("ACME", pd.Timestamp("2025-04-10").date(), 1.25))
    assert round(monitor.betas()["ACME"]["rolling"], 3) == 1.393


def test_the_case_of_a_spin_off(tmp_path, data):
    folder, config = case(data, "spin-off")
    monitor = Monitor(tmp_path, config).live(
        pd.read_csv(folder / "prices.csv", index_col=0, parse_dates=True)
    )
    assert (round(monitor.betas()["ACME"]["rolling"], 3), kinds(monitor)) == (
        0.363,
        [("unusual_move", "ACME")],
    )
    monitor.configure(f'actions = "{folder}/actions.csv"\n{config}')
    assert round(monitor.betas()["ACME"]["rolling"], 3) == 1.325
