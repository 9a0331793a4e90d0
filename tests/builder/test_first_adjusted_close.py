"""Stored times are rounded down, and that must not move a close out of its adjusted file."""

import json

from exchange_calendars import get_calendar
from pytest import approx

from tests.core.risk.market import WEIGHTS, book_of, closes, regression, returns_of

CONFIG = """
files.adjusted = true
portfolios.p.weights = { A = 0.6, B = -0.3, C = 0.45, D = 0.05 }
portfolios.p.limits.growth = { measure = "factor:QQQ", max = 1 }

[models.daily]
benchmark = "SPY"
interval = "1d"
calendar = "XNYS"
min_observations = 10
factors = ["QQQ"]
"""


def test_a_loading_in_replay_counts_the_return_from_the_first_close(command, write, tmp_path):
    days = get_calendar("XNYS").sessions_window("2023-07-05", 14).rename("date")
    frame = closes(len(days)).set_axis(days)
    frame.to_csv(tmp_path / "closes.csv")
    arguments = tmp_path / "closes.csv", "--config", write(CONFIG, "c.toml"), "--format", "json"
    [portfolio] = json.loads(command("replay", *arguments).stdout)["portfolios"]
    returns = returns_of(frame)
    fit = regression(book_of(returns, WEIGHTS), returns, ["QQQ"])
    assert portfolio["limits"][0]["value"] == approx(fit.params["QQQ"], abs=1e-9)
