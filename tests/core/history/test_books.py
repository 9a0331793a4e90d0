"""A past price that a book rests on follows the stored bars when those are corrected."""

import pytest
from pytest import approx

from monitor.core.base.events import Action
from tests.core.history.past import CONFIG, Monitor, random_prices, with_split

MODEL = CONFIG.partition("[portfolios.core]")[0]
PRICES = random_prices()
DATED = 100  # The book is true at the close of this row.
BOOK = f"""
[portfolios.core]
target = 1
cash = 50_000
as_of = {PRICES.index[DATED].date()}T23:00:00Z
"""


def test_a_futures_gain_counts_from_the_corrected_close(tmp_path):
    future = 'positions = { B = 2 }\n[assets.B]\ntype = "future"\nmultiplier = 50\n'
    mistaken = PRICES.copy()
    mistaken.loc[PRICES.index[DATED], "B"] *= 1.01
    monitor = Monitor(tmp_path, MODEL + BOOK + future).load(mistaken).load(PRICES)
    assert monitor.report.nav == approx(50_000 + 100 * (PRICES.B.iloc[-1] - PRICES.B.iloc[DATED]))


@pytest.mark.parametrize("declared_first", [True, False])
def test_an_option_keeps_its_volatility_when_its_underlyings_past_is_adjusted(
    tmp_path, declared_first
):
    call = "A231215C00100000"
    config = f"{MODEL}{BOOK}positions = {{ A = 100, {call} = -1 }}\n[assets.{call}]\nprice = 25\n"
    split = Action("A", PRICES.index[110].date(), split=4)
    monitor = Monitor(tmp_path, config).load(PRICES[:105], adjusted=True)
    before = monitor.engine.view().holding_records("core")[1]["volatility"]
    assert not monitor.report.notes

    if declared_first:
        monitor.apply(split)
    monitor.load(with_split(PRICES, "A", 0, 4), adjusted=True).apply(split)
    assert monitor.engine.view().holding_records("core")[1]["volatility"] == approx(before)
