import numpy as np
import pytest
from scipy import stats

from hbvmodels import extinction, outcomes, persistence, simulate, step_check
from hbvmodels.analysis.ensembles.extinction import binomial_interval, survival


@pytest.fixture(scope="module")
def run():
    return simulate(
        "khan2018",
        grid={"eta": [0.3, 0.8]},
        time={"end": 100},
        engine={"kind": "sde", "replicates": 301},
        extinction={"below": [1e-3, 1e-6]},
        outcomes={"cases": {"total": "infection"}},
    )


@pytest.mark.parametrize("hits", [0, 1, 17, 40])
def test_binomial_interval_agrees_with_scipy(hits):
    expected = stats.binomtest(hits, 40).proportion_ci()
    assert binomial_interval(np.array(hits), np.array(40)) == pytest.approx(expected)


def test_survival_and_median_agree_with_kaplan_meier(run):
    times = run["extinction_time"].sel(eta=0.8, cutoff=1e-6).to_numpy()
    censored = np.isnan(times)
    assert 0 < censored.sum() < 150
    estimate = stats.ecdf(stats.CensoredData(times[~censored], right=[100] * censored.sum())).sf
    at = np.linspace(0, 100, 37)
    np.testing.assert_allclose(survival(times, at)[0], estimate.evaluate(at))
    row = extinction(run).set_index(["eta", "cutoff"]).loc[0.8, 1e-6]
    assert row["median_time"] == estimate.quantiles[estimate.probabilities <= 0.5][0]
    interval = stats.quantile_test(np.where(censored, 1e9, times)).confidence_interval()
    assert (row["median_time_low"], row["median_time_high"]) == tuple(interval)


def test_an_undefined_median_is_empty_with_the_reason(run):
    row = extinction(run).iloc[0]
    assert np.isnan(row["median_time"]) and "fewer than half" in row["note"]


def test_tables_work_on_a_selection(run):
    whole, part = extinction(run), extinction(run.sel(eta=0.8, cutoff=1e-6))
    assert part["p_extinct"].tolist() == whole["p_extinct"].tolist()[-1:]


def test_outcome_table(run):
    cases, row = run["cases"].sel(eta=0.8).to_numpy(), outcomes(run).iloc[1]
    expected = (cases.mean(), stats.sem(cases), np.median(cases))
    assert (row["mean"], row["mean_se"], row["median"]) == pytest.approx(expected)


def test_stationary_moments_of_an_ornstein_uhlenbeck_process(model_of):
    model = model_of("""
        compartments: {X: 10}
        flows: {arrive: {to: X, rate: 5, noise: {W: 0.8}}}
        deaths: {X: 0.5}
    """)
    engine = {"kind": "sde", "scheme": "srk", "replicates": 2000}
    row = persistence(simulate(model, time={"end": 40}, engine=engine)).iloc[0]
    assert abs(row["mean"] - 10) < 4 * row["mean_se"]
    assert abs(row["variance"] - 0.64) < 4 * row["variance_se"]
    # The variance of a mean over a time T, for a correlation time of 2.
    assert row["mean_se"] == pytest.approx(np.sqrt(0.64 * 4 / 20 * 0.9 / 2000), rel=0.07)


def test_step_check_flags_a_coarse_step_only(run):
    assert not step_check(run)["flagged"].any()
    engine = {"kind": "sde", "scheme": "euler", "dt": 1, "replicates": 500}
    coarse = simulate("khan2018", parameters={"eta": 0.05}, time={"end": 6}, engine=engine)
    assert step_check(coarse).set_index("quantity").loc["mean of I", "flagged"]
