"""What every estimator in the registry must do. A new one is covered as soon as it is listed."""

from dataclasses import fields, is_dataclass, replace
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from monitor.core.base.observations import ObservationRows
from monitor.core.base.specs import Method
from monitor.core.estimators.estimator import Estimator, StatefulEstimator
from monitor.core.estimators.many_errors import SlopeErrors
from monitor.core.estimators.registry import REGISTRY, STATEFUL, EstimatorStates
from monitor.core.estimators.resolution import precision_setting, typical_error
from monitor.core.estimators.standard_errors import PastStandardErrors, StandardErrors
from monitor.core.estimators.suite import (
    ESTIMATORS,
    Estimators,
    most_bars_at_once,
    needs_cross_section,
)
from monitor.core.estimators.table import Betas
from monitor.store.schema import BETA_NUMBERS

METHOD = Method(window=30, min_observations=9, half_life=12)
PRIORS = np.array([np.nan, np.nan, -2.0, np.nan, np.nan, 1.5])
WIDTH = len(PRIORS)
EVERY_SYMBOL = np.arange(WIDTH)
WEIGHTS = np.array([0.5, 0.3, -0.2, 0.1, 0.2, 0.1])
# The batches are shorter and longer than the window, and one of them is empty.
CUTS = (0, 4, 25, 25, 26, 110)

every_estimator = pytest.mark.parametrize("name", REGISTRY)
every_stateful_estimator = pytest.mark.parametrize("name", STATEFUL)


def market(bars=CUTS[-1], seed=0):
    """Heavy tails and gaps, a thinly traded symbol, a late one, and a bar with no observation."""
    rng = np.random.default_rng(seed)
    observed = rng.random((bars, WIDTH)) < [1, 0.9, 0.9, 0.4, 1, 0.9]
    observed[:35, 4] = False
    observed[50] = False
    x = rng.normal(0, 0.01, (bars, 1)) * observed
    y = x * [1, 0.5, -2, 1.2, 3, 1.5] + rng.standard_t(2, x.shape) * 0.01 * observed
    numbers = np.arange(bars)[:, None].repeat(WIDTH, axis=1)
    return ObservationRows(
        steps=np.arange(bars),
        are_held=np.zeros(bars, bool),
        x=x,
        y=y,
        observed=observed,
        bar_ends=numbers,
        bar_numbers=numbers,
    )


def part(rows, start, stop):
    return ObservationRows(**{name: values[start:stop] for name, values in vars(rows).items()})


def add_row(estimators, rows, row, method=METHOD, priors=PRIORS):
    returns = np.array([rows.x[row], rows.y[row]])
    estimators.add(returns, rows.observed[row], method, priors, rows.bar_numbers[row])


def stepped(rows, method=METHOD, size=METHOD.window):
    estimators = Estimators.blank(size, WIDTH)
    for row in range(len(rows.x)):
        add_row(estimators, rows, row, method)
    return estimators


def arrays(state):
    """Every array of a state, however deep it lies."""
    if not is_dataclass(state):
        return [state]
    return [array for field in fields(state) for array in arrays(getattr(state, field.name))]


def assert_same_state(found, wanted, tolerance=0.0):
    for one, other in zip(arrays(found), arrays(wanted), strict=True):
        assert_allclose(one, other, rtol=tolerance, atol=tolerance, strict=True)


def error_of_book(estimators, name, is_held):
    errors = StandardErrors(estimators, name, METHOD)
    return errors.of_sums(EVERY_SYMBOL, is_held, WEIGHTS, [slice(0, WIDTH)])[0]


def assert_batches_equal_steps(name, followed):
    """Compare the beta and a book's error after every row, and the state after every batch."""
    rows = market()
    batched = Estimators.blank(METHOD.window, WIDTH)
    single = Estimators.blank(METHOD.window, WIDTH)
    errors_compared = 0
    for start, stop in pairwise(CUTS):
        priors = PRIORS + start / 100  # A prior may change between two batches.
        past, _ = batched.add_many(part(rows, start, stop), METHOD, priors, followed)
        steps = np.arange(stop - start + 1)
        betas = past.estimates(METHOD, np.tile(priors[followed], (len(steps), 1)), 252)[name]
        for step in steps.tolist():
            if step:
                add_row(single, rows, start + step - 1, priors=priors)
            wanted = single.estimates(METHOD, priors, 252)[name]
            assert_allclose(betas[step], wanted[followed], rtol=1e-9, atol=1e-9)

            places = np.flatnonzero(~np.isnan(betas[step]))
            if len(places):
                weights = np.tile(WEIGHTS[followed[places]], (len(steps), 1))
                errors = PastStandardErrors(
                    past, name, METHOD, len(followed), steps, places, weights
                )
                error = error_of_book(single, name, np.isin(EVERY_SYMBOL, followed[places]))
                assert error > 0
                # It is worked out alone at first, and with other steps once it is often asked for.
                assert [errors.at(step) for _ in range(6)] == pytest.approx([error] * 6, rel=1e-9)
                errors_compared += 1
        assert_same_state(batched.states, single.states, tolerance=1e-9)
    assert errors_compared > 80


def followed_for(name):
    return EVERY_SYMBOL if needs_cross_section(name) else np.array([0, 2, 3, 4])


@every_estimator
def test_many_bars_give_the_betas_and_errors_of_single_bars(name):
    assert_batches_equal_steps(name, followed_for(name))


@every_stateful_estimator
def test_an_estimator_can_do_without_a_many_bar_form(name, monkeypatch):
    kind = STATEFUL[name]
    own_form = kind.add_many

    def bar_by_bar(state, bars):
        surprises = own_form(state.copy(), bars).surprises
        return replace(StatefulEstimator.add_many(state, bars), surprises=surprises)

    monkeypatch.setattr(kind, "add_many", bar_by_bar)
    assert_batches_equal_steps(name, followed_for(name))


@every_estimator
def test_a_regression_gives_many_errors_at_once(name):
    """Without this, the comparison above could pass on the step-by-step form alone."""
    rows = market()
    estimators = stepped(part(rows, 0, 80))
    past, _ = estimators.add_many(part(rows, 80, 110), METHOD, PRIORS, EVERY_SYMBOL)
    errors = SlopeErrors.of(past, EVERY_SYMBOL, name, METHOD)
    if REGISTRY[name].regression is Estimator.regression:
        assert errors is None
    else:
        assert (errors.at(np.arange(31), np.tile(WEIGHTS, (31, 1))) > 0).all()


def test_errors_that_are_asked_for_at_every_step_take_the_many_bar_form(monkeypatch):
    rows = market()
    past, _ = stepped(part(rows, 0, 80)).add_many(part(rows, 80, 110), METHOD, PRIORS, EVERY_SYMBOL)
    steps = np.arange(31)
    weights = np.tile(WEIGHTS, (31, 1))
    errors = PastStandardErrors(past, "rolling", METHOD, WIDTH, steps, EVERY_SYMBOL, weights)
    alone = []
    monkeypatch.setattr(errors, "_alone", lambda step: alone.append(step) or 1.0)
    assert all(errors.at(step) > 0 for step in steps.tolist())
    assert alone == [0, 1, 2, 3]


@pytest.mark.parametrize("half_life", [1, 1000])
def test_the_longest_batch_does_not_overflow(half_life):
    method = replace(METHOD, half_life=half_life)
    rows = market(most_bars_at_once(method))
    priors = np.tile(PRIORS, (len(rows.x) + 1, 1))
    past, _ = Estimators.blank(method.window, WIDTH).add_many(rows, method, PRIORS, EVERY_SYMBOL)
    found = past.estimates(method, priors, 252)
    for name, wanted in stepped(rows, method).estimates(method, PRIORS, 252).items():
        assert_allclose(found[name][-1], wanted, rtol=1e-9, atol=1e-9, err_msg=name)


def test_many_bars_give_the_surprises_of_single_bars():
    rows = market()
    single = Estimators.blank(METHOD.window, WIDTH)
    past, found = single.copy().add_many(rows, METHOD, PRIORS, np.empty(0, int))
    assert past is None
    for row in range(len(rows.x)):
        wanted = single.surprises(np.array([rows.x[row], rows.y[row]]), PRIORS)
        assert_allclose(found.residuals[row], wanted.residuals, rtol=0, atol=1e-12)
        assert_allclose(found.usual[row], wanted.usual, rtol=1e-9)
        add_row(single, rows, row)


@every_stateful_estimator
def test_a_symbol_that_is_not_observed_keeps_its_state_exactly(name):
    estimators = stepped(market())
    before = estimators.named(name).copy()
    estimators.add(np.zeros((2, WIDTH)), np.zeros(WIDTH, bool), METHOD, PRIORS + 1)
    assert_same_state(estimators.named(name), before)


@every_estimator
def test_a_beta_depends_on_other_symbols_only_if_its_estimator_says_so(name):
    estimators = stepped(market())
    kept = np.array([4, 0, 3])
    fewer = estimators.moved_into(Estimators.blank(METHOD.window, len(kept)), kept, len(kept))
    among_all = estimators.estimates(METHOD, PRIORS, 252)[name][kept]
    among_fewer = fewer.estimates(METHOD, PRIORS[kept], 252)[name]
    assert np.array_equal(among_all, among_fewer) != needs_cross_section(name)


@every_estimator
def test_a_beta_is_undefined_with_too_few_observations(name):
    estimators = stepped(part(market(), 0, METHOD.min_observations - 1))
    assert np.isnan(estimators.estimates(METHOD, PRIORS, 252)[name]).all()


def test_a_copy_and_earlier_values_share_nothing_with_the_state():
    rows = market()
    estimators = stepped(part(rows, 0, 60))
    copy = estimators.copy()
    values = estimators.estimates(METHOD, PRIORS, 252)
    add_row(estimators, rows, 60)
    assert_same_state(copy, stepped(part(rows, 0, 60)))
    for name, wanted in copy.estimates(METHOD, PRIORS, 252).items():
        assert_array_equal(values[name], wanted, err_msg=name)


def test_with_a_window_that_only_counts_the_states_are_the_same():
    rows = market()
    wanted = stepped(rows)
    batched = Estimators.blank(0, WIDTH)
    batched.add_many(rows, METHOD, PRIORS, np.empty(0, int))
    for found in (batched, stepped(rows, size=0)):
        assert_array_equal(found.window.count, wanted.window.count)
        assert_same_state(found.states, wanted.states, tolerance=1e-9)


def test_a_changed_half_life_is_followed_as_far_back_as_the_window():
    rows = market()
    before = replace(METHOD, window=len(rows.x))
    after = replace(before, half_life=40)
    changed = stepped(rows, before, size=before.window)
    changed.change_half_life(after)
    wanted = stepped(rows, after, size=after.window)
    assert_same_state(changed.states, wanted.states, tolerance=1e-9)


@every_estimator
def test_a_longer_setting_never_raises_the_typical_error(name):
    setting = precision_setting(name)
    longer = replace(METHOD, **{setting: 4 * getattr(METHOD, setting)})
    assert 0 < typical_error([0.5, 0.5], name, longer) <= typical_error([0.5, 0.5], name, METHOD)


def test_every_state_and_every_value_has_its_place_in_the_store():
    assert {field.name: field.type for field in fields(EstimatorStates)} == STATEFUL
    assert stepped(market()).estimates(METHOD, PRIORS, 252).keys() <= set(BETA_NUMBERS)


def test_released_names_keep_their_order_and_any_others_follow():
    def assert_starts_with(names, released):
        assert f"{' '.join(names)} ".startswith(f"{released} ")

    numbers = (
        "rolling up down adjusted vasicek ewma welch forecast alpha correlation r_squared "
        "standard_error volatility benchmark_volatility"
    )
    assert_starts_with(ESTIMATORS, "rolling up down adjusted ewma vasicek welch forecast dimson")
    values = stepped(market()).estimates(METHOD, PRIORS, 252)
    assert_starts_with(values, f"{numbers} dimson")

    values |= dict.fromkeys(("another", "unlevered", "cost_of_equity"), np.ones(WIDTH))
    table = Betas("m", "SPY", list("ABCDEF"), EVERY_SYMBOL, EVERY_SYMBOL, values)
    assert_starts_with(
        table.records()[0],
        f"model symbol benchmark as_of observations {numbers} unlevered cost_of_equity "
        "reading dimson hint",
    )
