"""Fits against conjugate posteriors, SciPy's densities, and data made with known parameters."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from hbvmodels import InputError, calibrate
from hbvmodels.analysis.calibration.errors import log_likelihood, observe
from hbvmodels.analysis.calibration.identifiability import unsettled

FILLING = "compartments: {X: 0}\nparameters: {a: 1, b: 1}\nflows: {f: {to: X, rate: a*b}}"
SIR = """
compartments: {S: 9990, I: 10, R: 0}
parameters: {beta: 1, gamma: 1}
flows:
  infection: {from: S, to: I, rate: beta*S*I/10000}
  recovery: {from: I, to: R, rate: gamma*I}
"""
QUICK = {"time": {"end": 40}, "starts": 2, "chains": 1}
LAWS = {
    "normal": lambda m, s: stats.norm(m, s),
    "lognormal": lambda m, s: stats.lognorm(s, scale=m),
    "poisson": lambda m, s: stats.poisson(m),
    "binomial": lambda m, s: stats.binom(s, m),
    "negative_binomial": lambda m, s: stats.nbinom(s, s / (s + m)),
}
CASES = [
    ("normal", 3.0, 0.7),
    ("lognormal", 3.0, 0.4),
    ("poisson", 3.0, 1.0),
    ("binomial", 0.3, 12.0),
    ("negative_binomial", 3.0, 2.5),
]


def sir(beta, gamma, times):
    def slopes(_, y):
        infection = beta * y[0] * y[1] / 1e4
        return [-infection, infection - gamma * y[1]]

    return solve_ivp(slopes, (0, times[-1]), [9990, 10], t_eval=times, rtol=1e-9, atol=1e-9).y


def rows(times, values):
    return dict(zip(times, values, strict=True))


def assert_matches(row, law):
    """Each quantile, within four standard errors for this many independent draws."""
    for column, level in (("low", 0.025), ("estimate", 0.5), ("high", 0.975)):
        error = np.sqrt(level * (1 - level) / row["effective_draws"])
        assert abs(law.cdf(row[column]) - level) < 4 * error


@pytest.mark.parametrize(("error", "mean", "spread"), CASES)
def test_likelihoods_and_their_draws_match_scipy(error, mean, spread):
    law, values = LAWS[error](mean, spread), np.array([1.0, 2, 7])
    density = law.logpdf if "normal" in error else law.logpmf
    np.testing.assert_allclose(log_likelihood(error, values, mean, spread), density(values))
    drawn = observe(error, np.full(20_000, mean), spread, np.random.default_rng(0))
    for value in values:
        assert abs((drawn <= value).mean() - law.cdf(value)) < 4 * 0.5 / np.sqrt(len(drawn))


def test_poisson_counts_with_a_reporting_fraction_give_the_gamma_posterior(model_of):
    counts = [3, 0, 5, 2, 4]
    series = {"counts": "f", "period": 2, "reported": 0.25, "error": "poisson"}
    fit = calibrate(
        model_of(FILLING),
        fit={"a": {"gamma": {"shape": 2, "scale": 3}}},
        data=series | {"rows": rows([0, 2, 4, 6.5, 20], counts)},
        **QUICK,
    )
    assert_matches(fit.estimates.iloc[0], stats.gamma(2 + sum(counts), scale=1 / (1 / 3 + 2.5)))
    assert fit.warnings == []


@pytest.mark.parametrize("positive", [[7, 21], [0.14, 0.105]], ids=["counts", "shares"])
def test_a_survey_gives_the_beta_posterior(model_of, write, positive):
    table = "year,positive,tested\n1,{},50\n2,NA,80\n3,{},200\n4,3,\n".format(*positive)
    series = {"file": write("survey.csv", table), "value": "positive", "equals": "a"}
    fit = calibrate(
        model_of(FILLING),
        fit={"a": {"uniform": [0, 1]}},
        data=series | {"error": {"binomial": "tested"}},
        **QUICK,
    )
    assert_matches(fit.estimates.iloc[0], stats.beta(1 + 28, 1 + 222))
    assert list(fit.predictions["observed"]) == [0.14, 0.105]


def test_an_initial_value_has_its_normal_posterior_and_later_data_are_held_out(model_of):
    series = {"equals": "X", "error": {"normal": 2}, "rows": {1: 11, 2: 14, 3: 12, 10: 500}}
    prior = {"initial_X": {"uniform": [0, 100]}}
    fit = calibrate(model_of(FILLING), fit=prior, data=series, until=3, **QUICK)
    assert_matches(fit.estimates.iloc[0], stats.norm(31 / 3, 2 / np.sqrt(3)))
    last = fit.predictions.iloc[-1]
    assert last["held_out"] and last["no_change"] == 12 and not last["within"]
    width = last["predicted_high"] - last["predicted_low"]
    assert width == pytest.approx(2 * 1.96 * np.sqrt(4 + 4 / 3), rel=0.09)  # 4 errors at 2,048


def test_known_parameters_are_recovered_from_cases_and_prevalence(model_of):
    rng, times = np.random.default_rng(1), np.arange(41.0)
    s, i = sir(0.6, 0.25, times)
    cases = rng.negative_binomial(20, 20 / (20 + 0.3 * -np.diff(s)))
    surveys = i[5::5] / 1e4 * np.exp(0.05 * rng.standard_normal(8))
    reported = {"counts": "infection", "reported": "rho", "error": {"negative_binomial": "k"}}
    fit = calibrate(
        model_of(SIR),
        time={"end": 40},
        fit={"beta": [0.1, 2], "gamma": [0.05, 1], "rho": [0, 1], "k": {"loguniform": [1, 500]}},
        data=[
            reported | {"rows": rows(times[:-1], cases)},
            {"equals": "I/10000", "error": {"lognormal": 0.05}, "rows": rows(times[5::5], surveys)},
        ],
    )
    table = fit.estimates.set_index("parameter")
    for name, truth in {"beta": 0.6, "gamma": 0.25, "rho": 0.3, "k": 20}.items():
        logs = np.log(fit.draws[name])
        assert abs(np.log(truth) - logs.mean()) < 3.5 * logs.std()
    assert table["converged"].all() and fit.warnings == []
    assert table.loc["beta", "high"] < 1.1 * table.loc["beta", "low"]


@pytest.mark.slow
def test_intervals_cover_as_they_should(model_of):
    """With truths drawn from the priors, each truth's rank in its posterior is uniform."""
    rng, times, model, trials = np.random.default_rng(2), np.arange(0, 31.0, 5), model_of(SIR), 60
    ranks, covered, predicted = [], [], []
    for seed in range(trials):
        truth = {"beta": rng.uniform(0.4, 0.9), "gamma": rng.uniform(0.1, 0.35)}
        values = sir(*truth.values(), times)[1, 1:] * np.exp(0.3 * rng.standard_normal(6))
        series = {"equals": "I", "error": {"lognormal": 0.3}, "rows": rows(times[1:], values)}
        priors = {"beta": [0.4, 0.9], "gamma": [0.1, 0.35]}
        fit = calibrate(model, fit=priors, data=series, until=25, seed=seed, **QUICK)
        ranks.append([(fit.draws[name] < value).mean() for name, value in truth.items()])
        table = fit.estimates.set_index("parameter")
        covered.append([table.loc[k, "low"] < v < table.loc[k, "high"] for k, v in truth.items()])
        predicted.append(fit.predictions["within"].iloc[-1])
    assert (stats.kstest(ranks, "uniform", axis=0).pvalue > 0.001).all()
    for hits in (*np.sum(covered, axis=0), sum(predicted)):
        assert stats.binomtest(hits, trials, 0.95).pvalue > 0.001


def test_a_product_of_two_parameters_is_warned_of(model_of):
    series = {"equals": "X", "error": {"normal": 0.1}, "rows": {5: 10, 10: 20}}
    fit = calibrate(model_of(FILLING), fit={"a": [0.5, 4], "b": [0.5, 4]}, data=series, **QUICK)
    assert any("cannot tell a and b apart" in warning for warning in fit.warnings)
    assert fit.values["a"] * fit.values["b"] == pytest.approx(2, abs=0.03)


def test_only_the_parameters_that_trade_off_are_named():
    a, b, free, narrow = np.random.default_rng(0).standard_normal((4, 2000))
    scores = np.column_stack([a / 2, b / 2, -(a + b) / 2, free / 2, -free / 2, narrow / 100])
    assert list(unsettled("abcdef", scores)) == [(list("abc"), "tied"), (list("de"), "tied")]


def test_two_peaks_are_both_sampled_and_their_median_is_not_adopted(model_of):
    series = {"equals": "(a - 2)^2", "error": {"normal": 0.1}, "rows": {1: 1}}
    fit = calibrate(model_of(FILLING), fit={"a": [0, 4]}, data=series, time={"end": 2})
    share = (fit.draws["a"] > 2).mean()
    assert abs(share - 0.5) < 4 * 0.5 * np.sqrt(1e-3 + 1 / fit.estimates["effective_draws"].item())
    assert abs(fit.values["a"] - 2) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("keys", "error", "expected"),
    [
        ({"fit": {"a": [0, 1]}}, 0.5, "edge of its prior"),
        ({"fit": {"a": [1.999, 2.001]}}, 1, "say little about a"),
        ({"fit": {"a": [0, 9]}}, 0.001, "outside their 95% predictive intervals"),
        ({"fit": {"a": [0, 9]}, "steps": 30}, 1, "has not converged"),
    ],
)
def test_warnings(model_of, keys, error, expected):
    series = {"equals": "X", "error": {"normal": error}, "rows": {1: 2.3, 2: 3.6, 3: 6.2, 4: 8}}
    fit = calibrate(model_of(FILLING), data=series, **QUICK | keys)
    assert any(expected in warning for warning in fit.warnings), fit.warnings


@pytest.mark.parametrize(
    ("table", "error", "line", "cause"),
    [
        ("t,value\n1,2\n2,2.5\n", "poisson", 3, "whole counts"),
        ("t,value\n1,2\n2,0\n", {"lognormal": 1}, 3, "above zero"),
        ("t,value,n\n1,2,5\n2,7,5\n", {"binomial": "n"}, 3, "7 cannot be positive out of 5"),
        ("t,value\n2018,2\n2019,3\n", {"normal": 1}, 2, "outside the study's"),
        ("t,value,sd\n1,2,0\n", {"normal": "sd"}, 2, "above zero"),
        ("t,value\n1,2\n", {"normal": "sd"}, None, "unknown parameter or column 'sd'"),
        ("t,value,b\n1,2,1\n", {"normal": "b"}, None, "both a column and a parameter"),
        ("t,value\n1,NA\n", {"normal": 1}, None, "every value of this series is missing"),
    ],
)
def test_data_that_do_not_suit_their_error(model_of, write, table, error, line, cause):
    series = {"file": write("data.csv", table), "equals": "X", "error": error}
    with pytest.raises(InputError, match=cause) as raised:
        calibrate(model_of(FILLING), fit={"a": [0, 9]}, data=series, **QUICK)
    assert raised.value.place.line == line
