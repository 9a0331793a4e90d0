"""The diagnostics' short cuts lose nothing."""

import numpy as np
import pytest

from monitor.analysis import diagnostics
from monitor.core.engine.views import WindowView
from monitor.core.estimators.window import Window

WIDTH = 400
COLUMNS = np.arange(WIDTH)


def window_of(x, y, observed, size):
    window = Window.blank(size, WIDTH)
    for bar, (market, own, seen) in enumerate(zip(x, y, observed, strict=True)):
        window.add(np.array([np.full(WIDTH, market), own]) * seen, seen, bar)
    return WindowView(window)


@pytest.mark.parametrize("size", [40, 200])
def test_the_bound_skips_no_dominant_bar(size, monkeypatch):
    random = np.random.default_rng(size)
    x = random.standard_t(4, 120) * 0.01
    y = x[:, None] + random.standard_t(1.5, (120, WIDTH)) * random.uniform(0, 0.004, WIDTH)
    window = window_of(x, y, random.random(y.shape) < 0.9, size)
    found = list(diagnostics.dominant_bars(window, COLUMNS))
    monkeypatch.setattr(diagnostics, "_may_be_dominated", lambda rings: rings.count > 0)
    assert len(found) > 2
    assert found == list(diagnostics.dominant_bars(window, COLUMNS))


@pytest.mark.parametrize("size", [100, 200])
@pytest.mark.parametrize("listed", [0, 20])
def test_a_lag_has_its_correlation(size, listed):
    random = np.random.default_rng(size)
    x, y = random.normal(0, 0.01, 150), random.normal(0, 0.01, (150, WIDTH))
    y[:, 7] = np.roll(x, 3)
    observed = np.ones(y.shape, bool)
    observed[:listed, 7] = False
    [lag] = diagnostics.lags(window_of(x, y, observed, size), COLUMNS)
    market, own = (each[listed:][-size:] for each in (x, y[:, 7]))
    market, own = market - market.mean(), own - own.mean()
    expected = own[3:] @ market[:-3] / np.sqrt((own @ own) * (market @ market))
    assert (lag.column, lag.bars, lag.correlation) == (7, 3, pytest.approx(expected, abs=1e-6))
