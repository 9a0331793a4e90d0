"""A database of format 2 gives figures of risk at once, from the bars that it stored."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from monitor.store.store import read_engine
from tests.core.risk.market import regression
from tests.store.releases import folders


@pytest.mark.parametrize("ending", folders.ENDINGS)
def test_the_loadings_are_those_of_the_returns_in_its_windows(ending, tmp_path):
    url = f"sqlite:///{tmp_path}/state.db"
    folders.restore(folders.RELEASES / "format-2" / ending, url)
    engine = read_engine(url, "beta-monitor")
    spec = engine.spec
    daily = replace(spec.models["daily"], factors=("TECH",))
    engine.configure(replace(spec, models=spec.models | {"daily": daily}))

    model = engine.models["daily"]
    returns = pd.DataFrame({name: model.returns(name)[1] for name in ("TECH", "CHIP", "UTIL")})
    returns["SPY"] = model.returns("TECH")[0]
    holdings = engine.study("narrow").holdings
    book = sum(each["weight"] * returns[each["symbol"]] for each in holdings)
    fit = regression(book, returns, ["TECH"])
    loading = engine.risks(["narrow"])["narrow"].loadings["TECH"]
    assert loading.value == approx(fit.params["TECH"], abs=1e-9)
    assert loading.standard_error == approx(fit.bse["TECH"], abs=1e-9)
