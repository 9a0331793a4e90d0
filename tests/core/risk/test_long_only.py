"""The long-only search against SciPy's linear program, on books of random sizes and betas."""

from math import inf

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from monitor.core.risk.fix import Goal, Unit
from monitor.core.risk.long_only import ForSale, Tradables, long_only_fix

CASES = 25
SPY = Unit("SPY", 500, 1.0)


def random_book(random, nav):
    """One or two currencies, each with some cash, some holdings and some funds to buy."""
    currencies = []
    count = random.integers(1, 3)
    for currency in range(count):
        shares = random.dirichlet(np.ones(random.integers(2, 12))) / count
        holdings = []
        for index, share in enumerate(shares[1:]):
            unit = Unit(f"H{currency}.{index}", random.uniform(5, 600), random.normal(0.9, 0.6))
            holdings.append(ForSale(unit, unit.rounded_down(share, nav)))
        purchases = [
            Unit(f"F{currency}.{index}", random.uniform(20, 600), random.choice([1, 1.3, 0.3, -1]))
            for index in range(random.integers(0, 3))
        ]
        currencies.append(Tradables(shares[0] * random.integers(0, 2), holdings, purchases))
    return currencies


def least_trading(currencies, change):
    """The least value traded and the change that it makes, which is the nearest that there is."""
    effects, bounds, columns = [], [], []
    for currency, choices in enumerate(currencies):
        spent = np.eye(len(currencies))[currency]
        for holding in choices.holdings:
            effects.append(-holding.unit.beta)
            bounds.append((0, holding.weight))
            columns.append(-spent)
        for unit in choices.purchases:
            effects.append(unit.beta)
            bounds.append((0, None))
            columns.append(spent)
    within_cash = {"A_ub": np.array(columns).T, "b_ub": [each.cash for each in currencies]}
    furthest = -linprog(-np.sign(change) * np.array(effects), bounds=bounds, **within_cash).fun
    made = np.sign(change) * min(abs(change), furthest)
    goal = {"A_eq": [effects], "b_eq": [made]}
    return linprog(np.ones(len(effects)), bounds=bounds, **within_cash, **goal).fun, made


def assert_no_credit(currencies, fix):
    weights = {trade.symbol: trade.weight for trade in fix.trades}
    for choices in currencies:
        sales = [weights.get(each.unit.symbol, 0) for each in choices.holdings]
        purchases = [weights.get(unit.symbol, 0) for unit in choices.purchases]
        for sale, holding in zip(sales, choices.holdings, strict=True):
            assert -holding.weight - 1e-12 <= sale <= 0
        assert min(purchases, default=0) >= 0
        assert sum(sales) + sum(purchases) <= choices.cash + 1e-12


@pytest.mark.parametrize("to", ["target", "edge"])
@pytest.mark.parametrize("nav", [3e4, 1e6, 1e9])
def test_it_trades_no_more_than_a_linear_program_and_comes_as_near(nav, to):
    random = np.random.default_rng(int(nav))
    reached = 0
    for _ in range(CASES):
        currencies = random_book(random, nav)
        goal = Goal(target=random.uniform(0.2, 1.6), clear_tolerance=0.08, to=to)
        wanted = goal.aim_from(1.0) - 1.0
        fix, is_within_reach = long_only_fix(currencies, 1.0, goal, nav)
        assert_no_credit(currencies, fix)
        assert all(trade.quantity == round(trade.quantity) != 0 for trade in fix.trades)

        # Rounding may leave the cash for one share unspent, in each currency.
        two_shares = 2 * 600 / nav
        rounding = np.sign(wanted) * 1.3 * two_shares
        _, nearest = least_trading(currencies, wanted)
        most, with_rounding = least_trading(currencies, wanted + rounding)
        assert fix.beta == approx(1.0 + nearest, abs=1.3 * two_shares + 0.003)
        assert sum(abs(trade.weight) for trade in fix.trades) <= most + two_shares
        if with_rounding == wanted + rounding:
            assert is_within_reach and fix.reaches
        if abs(nearest - wanted) > 0.001:
            assert not fix.reaches
        reached += fix.reaches
    assert 0.4 * CASES < reached < CASES


def quantities(currencies, beta, target, nav=100_000, to="target"):
    fix, _ = long_only_fix(currencies, beta, Goal(target, 0.08, to), nav)
    return {trade.symbol: trade.quantity for trade in fix.trades}, fix.reaches


def test_a_share_that_is_too_large_is_passed_over():
    holdings = [ForSale(Unit("BRK.A", 60_000, 1.1), 0.6), ForSale(Unit("KO", 50, 0.8), 0.4)]
    assert quantities([Tradables(0, holdings, [SPY])], 0.98, 0.78) == ({"KO": -500}, True)


def test_a_contract_that_goes_too_far_is_partly_offset():
    future = Tradables(inf, [ForSale(Unit("ES", 100_000, 1.0), 1.0)], [])
    trades = {"ES": -1, "SPY": 120}
    assert quantities([future, Tradables(1.0, [], [SPY])], 1.0, 0.6) == (trades, True)


def test_a_trade_that_changes_next_to_nothing_is_no_advice():
    assert quantities([Tradables(0.0006, [], [SPY])], 0.5, 1.0, nav=1e6) == ({}, False)


def test_a_loan_is_paid_off_before_anything_is_bought():
    choices = Tradables(-0.1, [ForSale(Unit("BND", 100, 0.0), 1.1)], [SPY])
    assert quantities([choices], 0.0, 0.5) == ({"BND": -600, "SPY": 100}, True)


def test_a_fraction_of_a_share_stays():
    choices = Tradables(0, [ForSale(Unit("VFIAX", 400, 1.0), 0.999)], [SPY])
    assert quantities([choices], 0.999, 0.0) == ({"VFIAX": -249}, True)


def test_one_index_fund_is_not_swapped_for_another():
    choices = Tradables(0, [ForSale(Unit("VOO", 400, 0.998), 1.0)], [SPY])
    assert quantities([choices], 0.998, 1.3) == ({}, False)
