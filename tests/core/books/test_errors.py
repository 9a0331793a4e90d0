"""A portfolio's standard error, against statsmodels on the portfolio's own returns."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from monitor.core.base.specs import Method
from tests.core.harness import Run, model, prices

WEIGHTS = {"A": 0.7, "B": 0.5, "C": -0.3, "SPY": 0.1}
BARS = 300

_rng = np.random.default_rng(2)
X, _sector = _rng.standard_t(4, (2, BARS)) * 0.005
RETURNS = {name: X + (_sector + _rng.normal(0, 0.005, BARS)) * abs(X) * 100 for name in "ABC"}
OWN = sum(WEIGHTS[name] * returns for name, returns in RETURNS.items())


def error(estimator, window, late=0, **method):
    series = {name: prices(each) for name, each in (RETURNS | {"SPY": X}).items()}
    series["C"][:late] = [None] * late  # This puts the rings out of step.
    spec = replace(model(), method=Method(window, 2, **method))
    run = Run(spec, {"estimator": estimator}).bars(**series)
    return run.hold(WEIGHTS, weighted=True).report.standard_error


def hc3(regressors, rows=slice(None), weights=1.0):
    design = sm.add_constant(np.transpose(regressors))
    return sm.WLS(OWN[rows], design[rows], weights).fit(cov_type="HC3").cov_params()[1:, 1:]


@pytest.mark.parametrize(("estimator", "scale"), [("rolling", 1), ("adjusted", 2 / 3), ("down", 1)])
def test_windowed_betas_have_the_hc3_error(estimator, scale):
    rows = (np.arange(BARS) >= BARS - 40) & ((X < 0) | (estimator != "down"))
    assert error(estimator, 40, late=7) == approx(scale * hc3([X], rows).item() ** 0.5)


def test_dimson_has_the_error_of_the_sum_of_its_slopes():
    covariance = hc3([X, np.roll(X, 1)], slice(-40, None))
    assert error("dimson", 40, late=7) == approx(covariance.sum() ** 0.5)


def test_ewma_has_the_error_of_weighted_least_squares():
    weights = 0.5 ** (np.arange(BARS)[::-1] / 50)
    exact = hc3([X], weights=weights).item() ** 0.5
    assert error("ewma", BARS, half_life=50) == approx(exact)
    # With a window of two half-lives, the older observations' part is an approximation.
    assert error("ewma", 100, half_life=50) == approx(exact, rel=0.05)


def test_vasicek_has_less_error_the_more_it_shrinks():
    tight, loose = (error("vasicek", 40, prior=(1, sd)) for sd in (0.01, 1000))
    assert tight < 0.05 * loose
    assert loose == approx(error("rolling", 40))
