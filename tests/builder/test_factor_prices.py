"""A daemon or a shard gets and keeps its factors' prices, however few symbols it is to track."""

from collections import deque
from functools import partial

import numpy as np
import pandas as pd
from pytest import approx

from monitor.builder.history import HistoryLoader
from monitor.builder.inputs import Inputs, new_engine
from monitor.common.risk_documents import risk_document
from monitor.config import load_config
from monitor.config.shards import Shard
from monitor.core.base.units import DAY
from monitor.files import read_prices
from tests.core.harness import Run
from tests.core.risk.market import WEIGHTS, book_of, closes, daily, regression, returns_of, ticks_of
from tests.support import in_process
from tests.support.feeds import publish
from tests.support.toml_text import toml_text

WINDOW = 100
DAYS = pd.bdate_range("2023-01-02", periods=260, name="date")
CLOSES = closes(len(DAYS)).set_axis(DAYS)
SHARDS = [Shard(index, 3) for index in range(3)]


def config(folder, factors, **settings):
    model = {"benchmark": "SPY", "interval": "1d", "window": WINDOW, "stale_after": "9999d"}
    shared = {
        "history": [str(folder / "closes.csv")],
        "models": {"daily": model | {"factors": factors}},
        "portfolios": {"fund": {"weights": WEIGHTS}},
    }
    return toml_text(shared | settings)


def assert_has_loadings(risk, frame, factors):
    returns = returns_of(frame)[-WINDOW:]
    fit = regression(book_of(returns), returns, factors)
    assert [each["beta"] for each in risk["factors"]] == approx(list(fit.params[factors]), abs=1e-9)


def loaded(folder, text, shard=None):
    engine = new_engine(Inputs.of(load_config(folder / "config.toml", shard, toml=text)))
    files = read_prices([str(folder / "closes.csv")])
    deque(HistoryLoader(engine, files, False, DAYS[-1].value * 2).run(lambda *_: None), maxlen=0)
    engine.evaluate_changed()
    return engine


def test_a_shard_gets_the_history_and_the_ticks_of_a_factor_that_a_reload_adds(
    tmp_path, broker, monkeypatch
):
    """One factor is named by an alias and is in euros, and the other is renamed in the files."""
    [shard] = (each for each in SHARDS if each.owns("fund"))
    monkeypatch.setattr(in_process, "load_config", partial(load_config, shard=shard))
    past = CLOSES[:-1].assign(OLD=CLOSES.TLT[:-30], TLT=CLOSES.TLT[-30:])
    past.to_csv(tmp_path / "closes.csv")
    actions = tmp_path / "actions.csv"
    actions.write_text(f"date,symbol,rename\n{DAYS[-30].date()},OLD,TLT\n")
    assets = {"QQQ": {"aliases": ["GROWTH"], "currency": "EUR"}}
    settings = {"symbols": ["A"], "actions": str(actions), "assets": assets}

    text = config(tmp_path, ["GROWTH"], **settings)
    with in_process.InProcessDaemon(tmp_path, text, broker=broker) as daemon:
        assert_has_loadings(daemon.api("risk?portfolio=fund"), CLOSES[:-1], ["QQQ"])
        daemon.reload(config(tmp_path, ["GROWTH", "OLD"], **settings))
        daemon.until(lambda: daemon.api("risk?portfolio=fund")["factors"][-1]["beta"])
        assert_has_loadings(daemon.api("risk?portfolio=fund"), CLOSES[:-1], ["QQQ", "TLT"])

        ticks = [(symbol, price, DAYS[-1]) for symbol, price in CLOSES.iloc[-1].items()]
        ticks.append(("SPY", CLOSES.SPY.iloc[-1], DAYS[-1] + pd.Timedelta(hours=25)))
        for symbol, price, time in ticks:
            tick = {"symbol": symbol, "price": price, "timestamp": f"{time.isoformat()}Z"}
            publish(broker, f"ticks/{symbol}", tick, retain=True)
        daemon.await_ticks(len(ticks), timeout=30)
        assert_has_loadings(daemon.api("risk?portfolio=fund"), CLOSES, ["QQQ", "TLT"])


def test_shards_give_a_single_daemons_risk_and_publish_each_factor_once(tmp_path):
    """Only some of them track a coin, whose weekends add bars that the benchmark lacks."""
    every_day = pd.date_range(DAYS[0], DAYS[-1], name="date")
    CLOSES.reindex(every_day).assign(COIN=100 + np.sin(np.arange(len(every_day)))).to_csv(
        tmp_path / "closes.csv"
    )
    portfolios = {name: {"weights": WEIGHTS} for name in "abcdef"}
    text = config(
        tmp_path,
        ["GROWTH", "TLT"],
        symbols=["COIN"],
        portfolios=portfolios,
        assets={"QQQ": {"aliases": ["GROWTH"]}},
    )
    single = loaded(tmp_path, text)
    expected = risk_document(single.risks(["a"])["a"])
    assert expected["var_observations"] == 2 * WINDOW - 1

    published = []
    for shard in SHARDS:
        engine = loaded(tmp_path, text, shard)
        published += [row["symbol"] for row in engine.view().beta_records()]
        for risk in engine.risks(portfolios).values():
            assert risk_document(risk) == expected
    assert sorted(published) == sorted(row["symbol"] for row in single.view().beta_records())


def test_a_silent_factor_is_not_forgotten():
    frame = closes(36).assign(DEAD=50.0)
    frame.iloc[20:30, frame.columns.isin(["TLT", "DEAD"])] = np.nan
    run = Run(daily(least=15), {"band": None}, forget_after=5 * DAY).hold(WEIGHTS, weighted=True)
    run.engine.apply(ticks_of(frame[:30]))
    assert "DEAD" not in run.engine.symbols
    run.engine.apply(ticks_of(frame[30:]))
    run.close()
    assert_has_loadings(risk_document(run.engine.risks(["p"])["p"]), frame, ["QQQ", "TLT"])
