"""The estimators beyond plain OLS, each against its definition after every update."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from monitor import BetaStream, betas

WINDOW = 40
MINIMUM = 5
HALF_LIFE = 17
PRIORS = np.array([np.nan, np.nan, np.nan, np.nan, -3.0])


def market(true_betas, bars, noise, seed=1):
    rng = np.random.default_rng(seed)
    x = rng.normal(0.0005, 0.01, bars)
    return np.outer(x, true_betas) + noise * rng.standard_t(3, (bars, len(true_betas))), x


def fit(x, y, weights):
    """The weighted slope with intercept, and the weighted sum of squared residuals over S_xx."""
    slope, intercept = np.polyfit(x, y, 1, w=np.sqrt(weights))
    spread = weights @ (x - np.average(x, weights=weights)) ** 2
    return slope, weights @ (y - intercept - slope * x) ** 2 / spread


def clipped(x, y, low, high):
    return np.median([low * x, y, high * x], axis=0)


def mean_by_age(values, half_life):
    return np.average(values, weights=0.5 ** (np.arange(len(values))[::-1] / half_life))


def forecast(x, y, prior):
    """The definition in docs/estimators.md, one observation at a time."""
    for_shrunk = []
    for_unshrunk = []
    residuals = []
    weights = []

    def unshrunk(half_life):
        xs = x[: len(weights)]
        return mean_by_age(weights * xs * for_unshrunk, half_life) / mean_by_age(
            weights * xs**2, half_life
        )

    for n, (market, own) in enumerate(zip(x, y, strict=True)):
        beta = unshrunk(89) if n else prior
        if n < 10:
            for_shrunk.append(clipped(market, own, prior - 6, prior + 6))
            for_unshrunk.append(for_shrunk[-1])
        else:
            for_shrunk.append(clipped(market, own, min(prior, beta) - 3, max(prior, beta) + 3))
            limit = 2.5 * mean_by_age(residuals, 30)
            for_unshrunk.append(beta * market + np.clip(own - beta * market, -limit, limit))
        residuals.append(abs(own - beta * market))
        weights.append(1 / mean_by_age(x[: n + 1] ** 2, 10))

    parts = []
    for half_life in (30, 89, 500):
        fading = 0.5 ** (np.arange(len(x))[::-1] / half_life)
        slope, noise = fit(x, np.array(for_shrunk), fading)
        parts.append(np.average([slope, prior], weights=[fading.sum() / noise, 1 / 0.3**2]))
    share = 0.5 * min(len(x) / 250, 1)
    return (1 - share) * np.mean(parts) + share * np.mean([unshrunk(h) for h in (30, 89, 500)])


def dimson(x, y):
    design = np.column_stack([np.ones(len(x) - 1), x[1:], x[:-1]])[-WINDOW:]
    return np.linalg.lstsq(design, y[1:][-WINDOW:])[0][1:].sum()


DEFINITIONS = {
    "ewma": lambda x, y: fit(x, y, 0.5 ** (np.arange(len(x))[::-1] / HALF_LIFE))[0],
    "welch": lambda x, y: fit(x, clipped(x, y, -2, 4), np.exp(-2 / 256 * np.arange(len(x))[::-1]))[
        0
    ],
    "dimson": dimson,
}


def timeline(**options):
    """After each bar: the estimates, and the observations of each asset that has enough."""
    y, x = market([0.4, 1.0, 1.3, 2.0, -3.0], 120, noise=0.01)
    y[np.random.default_rng(2).random(y.shape) < 0.15] = np.nan
    y[:20, 1] = np.nan
    x[50:53] = np.nan
    stream = BetaStream(
        WINDOW, min_observations=MINIMUM, half_life=HALF_LIFE, prior=PRIORS, **options
    )
    for bar in range(len(x)):
        seen = [np.flatnonzero(~np.isnan(x + own)[: bar + 1]) for own in y.T]
        samples = {i: (x[rows], y[rows, i]) for i, rows in enumerate(seen) if len(rows) >= MINIMUM}
        yield stream.update(y[bar], x[bar]).estimates(), samples


@pytest.mark.parametrize("name", DEFINITIONS)
def test_betas_match_least_squares(name):
    for estimates, samples in timeline():
        expected = np.full(len(PRIORS), np.nan)
        for i, (x, y) in samples.items():
            expected[i] = DEFINITIONS[name](x, y)
        assert_allclose(estimates[name], expected, rtol=0, atol=1e-9)


def test_forecast_matches_its_definition():
    for estimates, samples in list(timeline())[::7]:
        for i, (x, y) in samples.items():
            expected = forecast(x, y, np.nan_to_num(PRIORS[i], nan=1))
            assert estimates["forecast"][i] == pytest.approx(expected, abs=1e-9)


def test_dimson_is_exact_again_once_a_huge_return_has_left_the_window():
    y, x = market([1.5], 100, noise=0.01)
    x[30] = 1e6
    assert betas(y[:, 0], x, WINDOW)["dimson"] == pytest.approx(dimson(x, y[:, 0]), abs=1e-9)


@pytest.mark.parametrize("configured", [{}, {"prior_mean": 0.9, "prior_sd": 0.4}])
def test_vasicek_weighs_slope_and_prior_by_their_precisions(configured):
    for estimates, samples in timeline(**configured):
        slopes, variances = np.full((2, len(PRIORS)), np.nan)
        for i, (x, y) in samples.items():
            line, covariance = np.polyfit(x[-WINDOW:], y[-WINDOW:], 1, cov=True)
            slopes[i] = line[0]
            variances[i] = covariance[0, 0]
        peers = slopes[np.isnan(PRIORS) & ~np.isnan(slopes)]
        cross_section = (peers.mean(), peers.std(ddof=1)) if len(peers) >= 3 else (np.nan, np.nan)
        mean, sd = configured.values() or cross_section
        means = np.where(np.isnan(PRIORS), mean, PRIORS)
        expected = (slopes / variances + means / sd**2) / (1 / variances + 1 / sd**2)
        assert_allclose(estimates["vasicek"], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["adjusted", "vasicek", "forecast"])
def test_a_fund_with_its_prior_is_not_pulled_towards_one(name):
    funds = [-3.0, -1.0, 3.0]
    estimates = betas(*market(funds, 500, noise=0.001), prior=funds, prior_mean=1, prior_sd=0.3)
    assert_allclose(estimates[name], funds, atol=0.02)


def test_forecast_leaves_a_well_measured_beta_alone_without_a_prior():
    funds = [-3.0, -1.0, 0.0, 3.0]
    assert_allclose(betas(*market(funds, 500, noise=0.0005))["forecast"], funds, atol=0.05)


def test_forecast_does_not_depend_on_the_other_symbols():
    y, x = market([0.5, 1.0, 2.0, 1.4], 100, noise=0.02)
    assert betas(y, x)["forecast"].tolist() == [betas(own, x)["forecast"] for own in y.T]


def test_a_day_of_company_news_hardly_moves_the_clipped_betas():
    y, x = market([1.0], 250, noise=0.005)
    before = betas(y, x)
    after = betas(np.vstack([y, [0.6]]), np.append(x, 0.01))
    assert after["rolling"] - before["rolling"] > 0.2
    assert after["welch"] == pytest.approx(before["welch"], abs=0.05)
    assert after["forecast"] == pytest.approx(before["forecast"], abs=0.05)
