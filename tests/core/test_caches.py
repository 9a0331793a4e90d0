"""What is kept for speed is made again when its sources change, and only then."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from monitor.core.base.catalog import Catalog
from monitor.core.base.events import Action
from monitor.core.base.grid import Grid
from monitor.core.base.specs import Method, ModelSpec, Spec
from monitor.core.base.units import MINUTE
from monitor.core.model.model import Model

MODEL = ModelSpec("SPY", Grid(MINUTE), Method(10))
SPLIT = Action("A", date(2024, 1, 2), split=2)


@pytest.fixture
def catalog():
    return Catalog(Spec({"m": MODEL}), ["SPY", "A", "B"], 4, {SPLIT.key: SPLIT})


def test_the_table_follows_one_symbol_losing_its_price_as_another_gains_one(catalog):
    estimates = Model.blank("m", MODEL, catalog).market().estimates
    assert estimates.table(np.array([True, True, False, False])).symbols == ["A"]
    assert estimates.table(np.array([True, False, True, False])).symbols == ["B"]


def test_the_table_is_kept_until_the_fit_changes(catalog):
    model = Model.blank("m", MODEL, catalog)
    table = model.table()
    assert model.table() is table
    model.facts().fit.reset(np.array([1]))
    assert model.table() is not table


CHANGES = {
    "settings": lambda catalog: catalog.configure(replace(catalog.spec, risk_free=0.03)),
    "a corrected action": lambda catalog: catalog.declare(replace(SPLIT, split=3)),
    "a withdrawn action": lambda catalog: catalog.withdraw(SPLIT.key),
    "a new symbol": lambda catalog: catalog.locate_or_add(["C"]),
    "another order": lambda catalog: catalog.keep_only([0, 2, 1]),
    "width": lambda catalog: catalog.set_width(8),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_each_change_of_the_catalog_gives_a_new_universe(catalog, change):
    before = catalog.universe
    catalog.locate_or_add(["A"])
    assert catalog.universe is before
    change(catalog)
    assert catalog.universe is not before
