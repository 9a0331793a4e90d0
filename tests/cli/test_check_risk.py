"""What `check` says of the prices that factors and limits on risk lack."""

import pandas as pd

from tests.core.risk.market import closes

CLOSES = closes(160).set_axis(pd.bdate_range("2023-01-02", periods=160, name="date"))
CONFIG = """
assets.QQQ.aliases = ["GROWTH"]
models.fast = { benchmark = "SPY" }
models.daily = { benchmark = "SPY", interval = "1d", window = 100, factors = ["GROWTH", "TLT"] }
portfolios.live = { model = "fast", limits.loss = { measure = "var", max = 0.02 } }
portfolios.slow = { model = "daily", weights = { A = 1 }, target = 1, tolerance = 1 }
"""


def test_it_names_a_factor_and_the_days_that_the_history_lacks(command, write, tmp_path):
    def warnings(frame):
        history = ""
        if frame is not None:
            frame.to_csv(tmp_path / "closes.csv")
            history = 'history = ["closes.csv"]'
        output = command("check", "-c", write(history + CONFIG, "c.toml")).stdout
        return [line for line in output.splitlines() if "`history`" in line]

    assert warnings(CLOSES) == []
    [no_days] = warnings(None)
    assert "loss stays unknown until model daily has 150 days of returns, and it has 0;" in no_days
    few_days, no_factor = warnings(CLOSES[-100:].drop(columns="TLT"))
    assert "and it has 99;" in few_days
    assert "model daily has too few prices of the factor TLT, and so every loading" in no_factor
