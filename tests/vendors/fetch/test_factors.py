"""`fetch` gets a model's factors under the names that Yahoo has, and `report` then finds them."""

import json
from pathlib import Path

CONFIG = """
history = ["prices/"]
actions = "actions.csv"
symbols = ["MSFT"]
assets.MSFT.aliases = ["SOFTWARE"]
assets.QQQ.aliases = ["GROWTH"]
models.m = { benchmark = "SPY", interval = "1d", factors = ["GROWTH", "EXSA.DE", "OLD"] }
portfolios.p = { weights = { AAPL = 1 } }
"""


def test_factors_by_an_alias_in_another_currency_and_under_an_old_name(command, yahoo):
    yahoo.betas |= {"QQQ": 1.2, "EXSA.DE": 0.8, "EURUSD=X": 0.1, "NEW": 0.3}
    yahoo.currencies["EXSA.DE"] = "EUR"
    Path("beta-monitor.toml").write_text(CONFIG)
    Path("actions.csv").write_text(f"date,symbol,rename\n{yahoo.days[-30].date()},OLD,NEW\n")
    command("fetch", "--years", "0.3")
    fetched = {path.stem for path in Path("prices").iterdir()}
    assert fetched == {"SPY", "AAPL", "MSFT", "QQQ", "EXSA.DE", "EURUSD=X", "NEW"}

    # These symbols all move with SPY alone, which only returns of every factor can show.
    output = command("report", "--config", "beta-monitor.toml", "--format", "json").stdout
    for loading in json.loads(output)["risk"]["factors"]:
        assert "cannot be told apart" in loading["reason"]


def test_a_renamed_holding_fails_only_if_yahoo_has_neither_name(command, yahoo):
    Path("actions.csv").write_text(f"date,symbol,rename\n{yahoo.days[-30].date()},OLD,NEW\n")
    Path("beta-monitor.toml").write_text(
        'actions = "actions.csv"\nmodels.m.benchmark = "SPY"\nportfolios.p.weights.OLD = 1'
    )
    arguments = "fetch", "--folder", "prices", "--years", "0.1"
    assert "could not fetch NEW, OLD" in command(*arguments, code=1).stderr
    yahoo.betas["OLD"] = 1
    assert "2 of 2 symbols" in command(*arguments).stdout
