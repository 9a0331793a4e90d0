"""The promises that `make markets` measures at length, on small parts of the real data."""

import numpy as np
import pytest

from monitor.core.base.events import Book, Positions
from tests.benchmarks.markets import alerts, bars, coverage, forecasts, hedges, prints


def sessions(minutes, count):
    prices = bars.read_bars(minutes)
    session = bars.session_of(prices)
    return prices[session > session.max() - count]


def test_the_benchmark_of_alerts_gives_the_engines_own(data):
    prices, (model, portfolio) = sessions(5, 12).iloc[:, :7], bars.starting_settings(5)
    quantities = np.array([0, 1, 1, 1, 1, 1, 1]) * 1000 / prices.bfill().to_numpy()[0]
    recording = alerts.record(prices, model, portfolio.estimator)
    values = recording.marks * quantities
    _, states = alerts.evaluate(recording, portfolio, values / (values.sum(axis=1)[:, None] + 1500))

    engine = bars.new_engine(model, {"p": portfolio})
    engine.apply(Positions("p", Book(dict(zip(prices, quantities, strict=True)), cash=1500)))
    for time, row in zip(prices.index, prices.to_numpy(), strict=True):
        bars.close_bar(engine, prices.columns, time, row)
    fired = [alert.at.timestamp() for alert in engine.view().alerts if alert.state == "firing"]
    assert fired
    assert fired == (recording.ends[alerts.firings(states)] / 1e9).tolist()


def test_one_wrong_print_of_the_benchmark_leaves_a_days_betas_alone(data):
    """The market's first minutes are the hardest, and `make markets` counts them at their share."""
    trials = prints.trials(sessions(1, 1), 6, np.random.default_rng(0), (0.005, 0.25), first_bar=30)
    changes = np.array(list(trials))
    assert changes.shape == (6, 2)
    assert changes.max() <= prints.LIMIT


def test_a_books_90_percent_interval_holds_as_often(data):
    prices, method = bars.read_bars(5), bars.starting_settings(5)[0].method
    books = bars.random_books(prices.shape[1] - 1, 10, np.random.default_rng(0))[:10]
    scores = coverage.differences(prices, method, books, ["ewma"])["ewma"]
    assert (abs(scores) <= 1.645).mean() == pytest.approx(0.9, abs=0.03)


def test_books_hedged_with_fills_have_the_betas_and_the_days_of_pandas(data, tmp_path):
    market = hedges.Market(sessions=20)
    books = [hedges.random_book(market, seed) for seed in range(6)]
    assert all(len(book.fills) >= 2 for book in books)
    performances, _ = hedges.replay(market, books, tmp_path)

    by_pandas = [hedges.bars_by_pandas(market, book) for book in books]
    differences = hedges.largest_differences(performances, by_pandas)
    assert (differences <= hedges.TOLERANCE).all(), differences


def test_forecast_beats_rolling_for_stocks_and_for_books(data):
    ratios = forecasts.wide_ratios()
    assert ratios["stocks"]["forecast"] <= 0.875
    assert ratios["books"]["forecast"] <= 0.95
