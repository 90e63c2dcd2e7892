"""Fits with several modes, wide or wrong priors, and extreme sizes, against quadrature."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from hbvmodels import calibrate
from hbvmodels.analysis.calibration.errors import log_likelihood

pytestmark = pytest.mark.slow

LEVEL = "compartments: {X: 0}\nparameters: {a: 1, b: 1}\nflows: {f: {to: X, rate: a*b}}"
OUTBREAK = """
compartments: {well: 9990, ill: 10}
parameters: {spread: 1}
flows:
  onset: {from: well, to: ill, rate: spread*well*ill/10000}
  cure: {from: ill, rate: ill}
"""
DRAINING = """
compartments: {X: 1e12, Y: 0}
parameters: {k: 1}
flows: {loss: {from: X, to: Y, rate: k*X}}
"""
QUICK = {"time": {"end": 50}, "starts": 4, "chains": 1}


def assert_matches(row, grid, log_density):
    """Each quantile, within four standard errors."""
    weights = np.exp(log_density - log_density.max())
    shares = (weights.cumsum() - weights / 2) / weights.sum()
    assert row["converged"]
    for column, level in (("low", 0.025), ("estimate", 0.5), ("high", 0.975)):
        error = np.sqrt(level * (1 - level) / row["effective_draws"])
        assert abs(np.interp(row[column], grid, shares) - level) < 4 * error


def assert_shares(fit, name, cut, below):
    """Of the two modes' table, and of the draws."""
    modes = fit.modes.query("parameter == @name")
    assert len(modes) == 2
    lower = modes[modes["estimate"] < cut].iloc[0]
    assert abs(lower["share"] - below) < 4 * lower["share_se"]
    assert abs((fit.draws[name] < cut).mean() - below) < 4 * 0.5 / np.sqrt(len(fit.draws))


def test_one_count_on_either_side_of_an_epidemics_peak_gives_two_modes(model_of):
    grid = np.linspace(0.5, 5, 2001)

    def slopes(_, state):
        well, ill = state.reshape(2, -1)
        return np.r_[-grid * well * ill / 1e4, grid * well * ill / 1e4 - ill]

    start = np.repeat([9990.0, 10], len(grid))
    well = solve_ivp(slopes, (0, 9), start, t_eval=[8, 9], rtol=1e-9, atol=1e-9).y[: len(grid)]
    density = stats.poisson.logpmf(200, well[:, 0] - well[:, 1])
    below = np.exp(density)[grid < 1.8].sum() / np.exp(density).sum()
    assert below == pytest.approx(0.31, abs=0.01)
    series = {"rows": {8: 200}, "counts": "onset", "error": "poisson"}
    fit = calibrate(model_of(OUTBREAK), fit={"spread": [0.5, 5]}, data=series, time={"end": 26})
    assert_matches(fit.estimates.iloc[0], grid, density)
    assert_shares(fit, "spread", 1.8, below)
    (warning,) = fit.warnings
    assert "two modes" in warning and "spread = 2.35" in warning and "spread = 1.35" in warning


def test_a_broad_mode_far_below_a_narrow_one_keeps_its_half(model_of):
    """The error's size differs, so that the heights do by 10,000 and the masses not at all."""
    series = {
        "equals": "min(abs(a - 1), abs(a - 6))",
        "error": {"normal": "0.00005 + 0.5*min(1, max(0, a - 2))"},
        "rows": {1: 0},
    }
    fit = calibrate(model_of(LEVEL), fit={"a": [0, 10]}, data=series, **QUICK | {"starts": 16})
    a = np.linspace(2, 10, 80_001)
    means, sd = np.minimum(a - 1, abs(a - 6)), 0.00005 + 0.5 * np.minimum(1, a - 2)
    assert_shares(fit, "a", 2, 1 / (1 + np.trapezoid(stats.norm.pdf(0, means, sd), a)))


def test_two_curved_ridges_are_two_modes(model_of):
    series = {"equals": "(X - 3)^2", "error": {"normal": 0.1}, "rows": {1: 1}}
    fit = calibrate(model_of(LEVEL), fit={"a": [0.5, 4], "b": [0.5, 4]}, data=series, **QUICK)
    product = np.linspace(1, 5, 40_001)
    prior = np.log(np.minimum(4, product / 0.5) / np.maximum(0.5, product / 4))
    density = prior * stats.norm.pdf(1, (product - 3) ** 2, 0.1)
    below = density[product < 3].sum() / density.sum()
    shares = fit.modes.query("parameter == 'a'")
    assert list(shares["share"]) == pytest.approx(
        [below, 1 - below], abs=4 * shares["share_se"].max()
    )
    assert any("cannot tell a and b apart" in warning for warning in fit.warnings)


def test_modes_are_not_taken_for_a_trade_off_or_for_ignorance(model_of):
    data = [
        {"equals": "(a - 2)^2", "error": {"normal": 0.05}, "rows": {1: 2}},
        {"equals": "a - b", "error": {"normal": 0.05}, "rows": {1: 0}},
    ]
    fit = calibrate(model_of(LEVEL), fit={"a": [0, 4], "b": [0, 4]}, data=data, **QUICK)
    assert set(fit.estimates["note"]) == {"the posterior has two modes"}


@pytest.mark.parametrize(
    ("prior", "at_edge"),
    [
        ({"uniform": [0, 1000]}, False),
        ({"uniform": [-1e6, 3]}, False),
        ({"loguniform": [1, 1e30]}, False),
        ({"gamma": {"shape": 1, "scale": 1000}}, False),
        ({"uniform": [2.1, 1000]}, True),
        ({"uniform": [1, 1.95]}, True),
        ({"normal": {"mean": 1, "sd": 0.2}}, True),
    ],
)
def test_only_a_prior_that_the_data_press_against_has_an_edge(model_of, prior, at_edge):
    series = {"equals": "a", "error": {"normal": 0.05}, "rows": {1: 2}}
    fit = calibrate(model_of(LEVEL), fit={"a": prior}, data=series, **QUICK)
    assert fit.estimates["note"].item() == ("at the edge of its prior" if at_edge else "")


def test_a_posterior_beyond_the_reach_of_its_prior_is_withheld(model_of):
    series = {"equals": "a", "error": {"normal": 0.01}, "rows": {1: 3}}
    prior = {"normal": {"mean": 1, "sd": 0.1}}
    fit = calibrate(model_of(LEVEL), fit={"a": prior}, data=series, **QUICK)
    assert not fit.estimates["converged"].item()
    assert any("than the sampler can follow" in warning for warning in fit.warnings)


@pytest.mark.parametrize("size", [1e-18, 1e-9, 1e12])
def test_the_size_of_a_value_does_not_matter(model_of, size):
    series = {"equals": "X", "error": {"normal": 0.1 * size}, "rows": {1: 2 * size}}
    fit = calibrate(model_of(LEVEL), fit={"a": [0, max(1, 1000 * size)]}, data=series, **QUICK)
    grid = size * np.linspace(1, 3, 2001)
    assert_matches(fit.estimates.iloc[0], grid, stats.norm.logpdf(grid, 2 * size, 0.1 * size))
    assert fit.warnings == []


def test_tiny_counts_after_a_huge_total_keep_their_digits(model_of):
    times = np.array([0, 20, 30, 48])

    def counts(k):
        return 1e12 * np.exp(-np.outer(k, times)) * -np.expm1(-np.c_[k])

    observed = counts([1.0])[0] * [1.05, 0.9, 1.1, 1]
    rows = dict(zip(times.tolist(), observed, strict=True))
    series = {"counts": "loss", "error": {"lognormal": 0.1}, "rows": rows}
    fit = calibrate(model_of(DRAINING), fit={"k": [0.5, 2]}, data=series, **QUICK)
    grid = np.linspace(0.98, 1.02, 2001)
    density = stats.norm.logpdf(np.log(observed), np.log(counts(grid)), 0.1).sum(axis=1)
    assert_matches(fit.estimates.iloc[0], grid, density)
    np.testing.assert_allclose(fit.predictions["fitted"], counts([fit.values["k"]])[0], rtol=0.01)
    assert (fit.curves["low"] > 0).all() and fit.warnings == []


def test_a_tiny_chance_among_very_many_has_no_floor(model_of):
    series = {"equals": "a", "error": {"binomial": 1e14}, "rows": {1: 20}}
    fit = calibrate(model_of(LEVEL), fit={"a": [0, 1e-9]}, data=series, **QUICK)
    grid = np.linspace(1e-15, 1e-12, 5001)
    assert_matches(fit.estimates.iloc[0], grid, stats.gamma.logpdf(grid, 21, scale=1e-14))


def test_the_solver_is_tightened_for_precise_data(model_of):
    observed = 1e12 * math.exp(-5)
    series = {"equals": "X", "error": {"lognormal": 1e-7}, "rows": {5: observed}}
    fit = calibrate(model_of(DRAINING), fit={"k": [0.5, 2]}, data=series, **QUICK)
    grid = 1 + np.linspace(-2e-7, 2e-7, 2001)
    assert_matches(fit.estimates.iloc[0], grid, stats.norm.logpdf(grid, 1, 2e-8))


def test_a_difference_that_rounding_swamps_is_withheld(model_of):
    series = {"equals": "1e12 - X", "error": {"normal": 1e-6}, "rows": {1: 1e-4}}
    keys = QUICK | {"steps": 200}
    fit = calibrate(model_of(DRAINING), fit={"k": [0, 1e-15]}, data=series, **keys)
    assert not fit.estimates["converged"].item()


@pytest.mark.parametrize(
    ("count", "mean"), [(1e14, 1e14 + 2e7), (1e4, 9900), (3, 1e-40), (0, 1e-40)]
)
def test_poisson_likelihoods_keep_their_digits(count, mean):
    with mpmath.workdps(50):
        exact = count * mpmath.log(mean) - mean - mpmath.loggamma(count + 1)
    found = log_likelihood("poisson", np.array(count), np.array(mean), np.ones(1))
    assert found == pytest.approx(float(exact), abs=1e-6)
