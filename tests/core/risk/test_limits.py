"""Limits on the value at risk and on loadings, on one model and across two."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest
from pytest import approx

from monitor.config import load_config
from monitor.core.base.errors import InputError
from monitor.core.base.events import Book, Elapsed, Positions, Restate
from monitor.core.base.limits import Limit
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.units import DAY, HOUR, MINUTE
from monitor.core.engine import Engine
from monitor.core.risk import remarks
from monitor.core.tape.stored_returns import StoredReturns
from monitor.store.codec import dump_engine, load_engine
from tests.core.harness import model, spec, ticks
from tests.core.risk.market import (
    WEIGHTS,
    Fund,
    book_of,
    closes,
    daily,
    regression,
    returns_of,
    ticks_of,
    value_at_risk,
)

FRAME = closes(180)


def limits(**bounds):
    return {
        "loss": Limit("var", max=bounds.get("loss", 1), for_duration=0),
        "growth": Limit("factor:QQQ", max=bounds.get("growth", 9), for_duration=0),
    }


def warm_fund(**bounds):
    fund = Fund(FRAME[:170])
    return reload(fund, limits(**bounds))


def reload(fund, own_limits, model_spec=None):
    fund.engine.configure(spec(model_spec or daily(), {"band": None, "limits": own_limits}))
    fund.engine.evaluate_changed()
    return fund


def breaches(fund):
    return [(each.limit, each.cause, each.ended_by) for each in fund.engine.collect().breaches]


def test_a_crash_breaches_the_value_at_risk_passively_and_a_sale_ends_that():
    fund = warm_fund(loss=0.05)
    assert fund.report.limit("loss").state == "ok"
    frame = FRAME[:171].copy()
    frame.iloc[-1] *= 0.85
    fund.feed(frame[-1:])
    assert fund.report.limit("loss").value == approx(value_at_risk(book_of(returns_of(frame))))
    assert breaches(fund) == [("loss", "passive", None)]
    fund.hold({"A": 0.1}, weighted=True)
    assert breaches(fund) == [("loss", "passive", "recovered")]


def test_a_purchase_breaches_a_loading_actively_whatever_the_confidence():
    loading = warm_fund().risk.loadings["QQQ"]
    limit = Limit("factor:QQQ", max=loading.value + 0.05, for_duration=0, confidence=0.999)
    fund = reload(warm_fund(), {"growth": limit})
    fund.hold(WEIGHTS | {"QQQ": 0.06}, weighted=True)
    assert fund.report.limit("growth").value == approx(loading.value + 0.06)
    assert breaches(fund) == [("growth", "active", None)]


@pytest.mark.parametrize(("errors", "state"), [(1.9, "ok"), (2.0, "firing")])
def test_a_loading_must_be_outside_by_its_own_standard_errors(errors, state):
    returns = returns_of(FRAME[:170])[-100:]
    fit = regression(book_of(returns), returns)
    bound = fit.params["QQQ"] - errors * fit.bse["QQQ"]
    limit = Limit("factor:QQQ", max=bound, for_duration=0, confidence=0.975)
    assert reload(Fund(FRAME[:170]), {"growth": limit}).report.limit("growth").state == state


def test_a_breach_that_other_factors_end_is_no_recovery():
    frame = FRAME[:170].assign(XLK=FRAME["QQQ"] * (FRAME["C"] / 100) ** 0.2)
    fund = reload(Fund(frame, {"XLK": 1.0}), limits(growth=0.5))
    reload(fund, limits(growth=0.5), daily(factors=("QQQ", "TLT", "XLK")))
    assert breaches(fund) == [("growth", "passive", "limit_changed")]


def test_a_factor_that_stops_leaves_its_breach_firing_with_a_reason():
    fund = warm_fund(growth=-9).feed(FRAME[170:].drop(columns="TLT"))
    status = fund.report.limit("growth")
    assert (status.state, status.value) == ("firing", None)
    assert status.reason == remarks.FactorsWithoutPrice(("TLT",))
    assert fund.report.is_unwatched


def test_the_notes_of_a_limited_figure_are_the_portfolios_and_survive_a_restart():
    fund = warm_fund().feed(FRAME[170:172].drop(columns="D"))
    assert fund.report.has_note(remarks.FollowBenchmark)
    assert load_engine(dump_engine(fund.engine)).view().portfolios[0].notes == fund.report.notes


def test_books_that_neither_limit_nor_read_their_risk_cause_no_work(monkeypatch):
    monkeypatch.delattr(StoredReturns, "table")
    assert Fund(FRAME).feed(closes(182)[180:]).report.beta is not None


# An intraday portfolio, whose value at risk is of the days of another model.

DAYS = 160
LIVE = closes(28, seed=1, step=HOUR, start=FRAME.index[DAYS] - 19 * HOUR)
LIVE = (LIVE / 100) ** 0.2 * FRAME.iloc[DAYS - 1]


def two_models(lateness=0):
    return load_engine(checkpoint_of_two_models(lateness))


@cache
def checkpoint_of_two_models(lateness):
    hourly = model("1h", window=20, least=5, stale_after=2 * DAY)
    models = {"hourly": hourly, "daily": replace(daily(factors=()), lateness=lateness)}
    engine = Engine()
    engine.configure(Spec(models, {"p": PortfolioSpec("hourly", None)}))
    engine.apply_in_batches(ticks_of(FRAME[:DAYS]), whole_bars=models)
    own = {"loss": limits()["loss"]}
    engine.configure(Spec(models, {"p": PortfolioSpec("hourly", None, limits=own)}))
    engine.apply(Positions("p", Book(WEIGHTS, weighted=True)))
    return bytes(dump_engine(engine))


def value_after(hours):
    """With the daily closes that the first so many hours have."""
    frame = pd.concat([FRAME[:DAYS], LIVE[:hours]])
    return value_at_risk(book_of(returns_of(frame.groupby(frame.index // DAY).last())))


@pytest.mark.parametrize("lateness", [0, 90 * MINUTE])
def test_the_days_that_a_limit_sees_do_not_depend_on_the_split_into_messages(lateness):
    def values(sizes):
        engine = two_models(lateness)
        for start in range(0, len(LIVE), sizes):
            engine.apply(ticks_of(LIVE[start : start + sizes]))
        return [each.limit("loss").value for each in engine.collect().reports]

    one_by_one = values(1)
    assert list(dict.fromkeys(one_by_one))[-2:] == approx([value_after(0), value_after(23)])
    assert values(len(LIVE)) == one_by_one


def test_a_silence_closes_the_day_before_the_last_bar_is_evaluated():
    engine = two_models()
    engine.apply(ticks_of(LIVE[:23]))
    engine.apply(Elapsed("hourly", int(LIVE.index[23]) + MINUTE))
    assert engine.view().portfolios[0].limit("loss").value == approx(value_after(23))


@pytest.mark.parametrize("by_a_tick", [False, True])
def test_a_day_that_closes_after_the_last_bar_is_evaluated_at_once(by_a_tick):
    engine = two_models(lateness=20 * MINUTE)
    engine.apply(ticks_of(LIVE[:23]))
    midnight = int(LIVE.index[23])
    engine.apply(Elapsed("hourly", midnight + MINUTE))
    assert engine.view().portfolios[0].limit("loss").value == approx(value_after(0))
    later = midnight + 21 * MINUTE
    tick = ticks(("SPY", later, LIVE["SPY"].iloc[22]))
    engine.apply(tick if by_a_tick else Elapsed("daily", later))
    assert engine.view().portfolios[0].limit("loss").value == approx(value_after(23))


def test_a_correction_of_the_days_alone_is_evaluated_at_once():
    engine = two_models()
    engine.apply(ticks_of(LIVE[:5]))
    before = engine.view().portfolios[0].limit("loss").value
    price = FRAME["A"].iloc[DAYS - 90]
    engine.apply(ticks(("A", FRAME.index[DAYS - 90] + MINUTE, 0.9 * price)))
    engine.apply(Restate())
    after = engine.view().portfolios[0].limit("loss").value
    assert before != after == engine.risks(["p"])["p"].var.value


@pytest.mark.parametrize(
    ("settings", "measure", "cause"),
    [
        ("", "var", 'needs a model of SPY with interval = "1d"'),
        ('interval = "1d"\nwindow = 60', "var", "needs a window of 76"),
        ('factors = ["IWM"]', "factor:qqq", "QQQ must be one of the `factors` of models.m"),
        ('factors = ["QQQ"]\nwindow = 8', "factor:QQQ", "needs a window of 10"),
        ('factors = ["spy"]', "beta", "factors: SPY is the benchmark"),
        ("", "factors:QQQ", "factor:SYMBOL"),
    ],
)
def test_a_limit_that_could_never_be_known_is_refused(tmp_path, settings, measure, cause):
    file = tmp_path / "c.toml"
    limit = f'limits.x = {{ measure = "{measure}", max = 0.5 }}'
    file.write_text(f'[models.m]\nbenchmark = "SPY"\n{settings}\n[portfolios.p]\n{limit}\n')
    with pytest.raises(InputError, match=cause):
        load_config(file)


def test_a_breach_does_not_clear_on_a_day_that_lacks_a_holdings_close():
    fund = warm_fund(loss=0.01)
    fund.feed(FRAME[170:171].drop(columns="A"))
    fund.hold({"A": 0.1}, weighted=True)
    status = fund.report.limit("loss")
    assert status.rule.is_at_rest(status.value)
    assert status.state == "firing"
    # It waits only a day, since a fund's close may always come that late.
    fund.engine.apply(ticks(("A", FRAME.index[170], FRAME["A"].iloc[170])))
    assert fund.feed(FRAME[171:172].drop(columns="A")).report.limit("loss").state == "ok"
