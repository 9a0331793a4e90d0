"""Settings that change and change back, with other changes in between, give a fresh run's betas."""

import numpy as np
import pytest

from monitor.core.base.events import Action, Elapsed
from monitor.core.base.units import SECOND
from monitor.daemon.silence import GRACE, Silence
from tests.core.history.past import CONFIG, NOW, Fresh, Monitor, random_prices

PRICES = random_prices()
WITH_CALENDAR = CONFIG.replace("window = 50", 'window = 50\ncalendar = "XNYS"')


def with_benchmark(symbol, config=CONFIG):
    return config.replace('"SPY"', f'"{symbol}"')


def with_window(size, config=CONFIG):
    return config.replace("window = 50", f"window = {size}")


def day(row):
    return PRICES.index[row].date()


@pytest.mark.parametrize("other", ["TYPO", "B"])
def test_a_rename_between_a_change_of_benchmark_and_its_reversal(tmp_path, other):
    # The window is so short that most of the old name's past is no longer stored.
    config = with_window(10)
    monitor = Monitor(tmp_path, config).live(PRICES[:100].rename(columns={"A": "OLD"}))
    monitor.configure(with_benchmark(other, config))
    monitor.apply(Action("OLD", day(100), rename="A"))
    monitor.configure(config).live(PRICES[100:])
    fresh = Fresh(tmp_path, config).apply(Action("OLD", day(100), rename="A"))
    fresh.live(PRICES[:100].rename(columns={"A": "OLD"})).live(PRICES[100:])
    monitor.assert_equals(fresh)


@pytest.mark.parametrize("bars_between", [0, 1, 10])
def test_a_dividend_that_is_withdrawn_after_the_window_shrank(tmp_path, bars_between):
    monitor = Monitor(tmp_path).apply(Action("A", day(40), dividend=1.0)).live(PRICES[:100])
    monitor.configure(with_window(10))
    if bars_between:
        monitor.live(PRICES[100 : 100 + bars_between])
    monitor.apply(Action("A", day(40), dividend=0.0)).live(PRICES[100 + bars_between :])
    monitor.assert_equals(Fresh(tmp_path, with_window(10)).live(PRICES))


def test_an_action_older_than_the_stored_bars_asks_for_the_files_again(tmp_path):
    config = with_window(10)
    monitor = Monitor(tmp_path, config).apply(Action("A", day(40), dividend=1.0)).load(PRICES)
    assert monitor.engine.models["daily"].missed_actions == set()
    monitor.apply(Action("A", day(40), dividend=0.0))
    assert monitor.engine.models["daily"].missed_actions == {"A"}
    monitor.load(PRICES).assert_equals(Fresh(tmp_path, config).load(PRICES))
    assert monitor.engine.models["daily"].missed_actions == set()


def close_by_silence(monitor):
    """Let the benchmark be silent for a few seconds, as the daemon's watchdog would see it."""
    model = monitor.engine.models["daily"]
    silence = Silence.at_start(model, NOW)
    silence.advance(model, GRACE + SECOND, NOW, listening=True)
    event = silence.overdue(model, monitor.engine.horizon, NOW)
    assert isinstance(event, Elapsed)
    return monitor.apply(event)


@pytest.mark.parametrize("config", [CONFIG, WITH_CALENDAR], ids=["no calendar", "calendar"])
@pytest.mark.parametrize("lateness", ["2s", "1h"])
@pytest.mark.parametrize("benchmarks", [["TYPO", "SPY"], ["B", "SPY"], ["B"]], ids=str)
def test_a_change_of_benchmark_just_after_a_days_closes(tmp_path, config, lateness, benchmarks):
    config = config.replace("window = 50", f'window = 50\nlateness = "{lateness}"')
    monitor = Monitor(tmp_path, config).live(PRICES[:59]).live(PRICES[59:60], close=False)
    for symbol in benchmarks:
        monitor.configure(with_benchmark(symbol, config))
    fresh = Fresh(tmp_path, with_benchmark(benchmarks[-1], config)).live(PRICES[:60])
    close_by_silence(monitor).assert_equals(fresh)


@pytest.mark.parametrize("seed", range(12))
def test_random_changes_that_are_undone_leave_no_trace(tmp_path, seed):
    random = np.random.default_rng(seed)
    renamed_at = int(random.integers(70, 110))
    rename = Action("OLD", day(renamed_at), rename="A")
    old_names = PRICES.rename(columns={"A": "OLD"})
    paid_at = int(random.integers(renamed_at - 25, renamed_at))
    config = with_window(20)

    monitor = Monitor(tmp_path, config).apply(Action("B", day(paid_at), dividend=1.0))
    monitor.live(old_names[:renamed_at], close=bool(random.integers(2)))
    changed = with_window(int(random.choice([10, 20])))
    changed = with_benchmark(random.choice(["SPY", "TYPO", "B"]), changed)
    steps = [
        lambda: monitor.apply(rename),
        lambda: monitor.apply(Action("B", day(paid_at), dividend=0.0)),
        lambda: monitor.configure(changed),
    ]
    for index in random.permutation(len(steps)):
        steps[index]()
    monitor.configure(config).live(PRICES[renamed_at:])

    fresh = Fresh(tmp_path, config).apply(rename)
    monitor.assert_equals(fresh.live(old_names[:renamed_at]).live(PRICES[renamed_at:]))
