import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import stats
from scipy.integrate import quad

from hbvmodels import extinction, persistence, simulate
from hbvmodels.solvers import intervals

BIRTH_DEATH = """
    compartments: {X: 5}
    infected: X
    parameters: {b: 1.0, d: 0.6}
    flows: {birth: {to: X, rate: b*X}, death: {from: X, rate: d*X}}
"""
N = 20_000


def jump(replicates=N, size=1):
    return {"kind": "jump", "size": size, "replicates": replicates}


def assert_moments(sample, mean, variance):
    sample = np.asarray(sample).ravel()
    assert abs(sample.mean() - mean) < 4 * stats.sem(sample)
    assert abs(sample.var(ddof=1) - variance) < 4 * stats.sem((sample - mean) ** 2)


def test_birth_and_death(model_of):
    run = simulate(model_of(BIRTH_DEATH), time={"end": 3}, engine=jump())
    growth = np.exp(0.4 * 3)
    assert_moments(run["final_state"], 5 * growth, 5 * 1.6 / 0.4 * growth * (growth - 1))
    times = run["extinction_time"].to_numpy()
    for t in (1, 2, 3):
        chance = (0.6 * (np.exp(0.4 * t) - 1) / (np.exp(0.4 * t) - 0.6)) ** 5
        assert stats.binomtest(int((times <= t).sum()), N, chance).pvalue > 1e-3


def test_immigration_and_death_in_the_models_units(model_of):
    model = model_of("""
        compartments: {X: 0}
        flows: {arrive: {to: X, rate: 2, noise: {W: 100}}}
        deaths: {X: 0.5}
    """)
    outcomes = {"leavers": {"total": "death_X"}, "most": {"max": "X"}}
    run = simulate(
        model, time={"end": 40}, engine=jump(4000, 10), keep_paths="all", outcomes=outcomes
    )
    mean = 4 * (1 - np.exp(-1))
    assert_moments(run["X"].sel(time=2), mean, mean / 10)
    row = persistence(run).iloc[0]
    assert abs(row["mean"] - 4) < 4 * row["mean_se"]
    assert abs(row["variance"] - 0.4) < 4 * row["variance_se"]
    assert abs(run["leavers"].mean() - 76) < 4 * stats.sem(run["leavers"])
    assert (run["most"].to_numpy() >= run["X"].max("time").to_numpy() - 1e-12).all()


def test_early_extinction_is_one_over_r0_to_the_power_of_the_first_cases(model_of):
    model = model_of("""
        compartments: {S: 1, I: 0, R: 0}
        infected: I
        flows:
          infection: {from: S, to: I, rate: 2*S*I, new_infection: true}
          recovery: {from: I, to: R, rate: I}
    """)
    grid = {"initial_I": [1e-6, 3e-6]}
    table = extinction(simulate(model, time={"end": 7}, grid=grid, engine=jump(4000, 1e6)))
    assert table["cutoff"].tolist() == [0, 0] and table["growth_rate"].isna().all()
    for chance, row in zip((1 / 2, 1 / 8), table.to_dict("records"), strict=True):
        assert abs(row["p_extinct"] - chance) < 4 * np.sqrt(chance * (1 - chance) / 4000)
        assert row["p_below_at_end"] == row["p_extinct"]


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("3*(1 + sin(5*t))*exp(-t/4)", lambda t: 3 * (1 + np.sin(5 * t)) * np.exp(-t / 4)),
        ("9000*max(0, 0.02 - abs(t - 7.3))", lambda t: 9000 * max(0, 0.02 - abs(t - 7.3))),
        ("t^2/(1 + (t - 5)^2)/9 + sqrt(t)", lambda t: t**2 / (1 + (t - 5) ** 2) / 9 + np.sqrt(t)),
    ],
)
def test_a_rate_that_depends_on_time_gives_the_exact_poisson_law(model_of, text, rate):
    model = model_of(f"compartments: {{X: 0}}\nflows: {{arrive: {{to: X, rate: {text}}}}}")
    run = simulate(model, time={"end": 10, "save_every": 10}, engine=jump())
    mean = quad(rate, 0, 10, points=[7.28, 7.3, 7.32], limit=200)[0]
    assert_moments(run["final_state"], mean, mean)


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ("odd: {to: X, rate: 7 - X}", "flow 'odd' has a negative rate"),
        ("cull: {from: X, rate: 30}", "flow 'cull' takes from X when it is empty"),
    ],
)
def test_an_impossible_rate_is_an_error_that_names_the_flow(model_of, flow, message):
    with pytest.raises(ValueError, match=message):
        simulate(
            model_of(BIRTH_DEATH.replace("birth:", f"{flow}, birth:")),
            time={"end": 5},
            engine=jump(50),
        )


def test_a_path_is_the_same_alone_and_in_a_sweep(model_of):
    model, shared = model_of(BIRTH_DEATH), {"time": {"end": 4}, "keep_paths": "all"}
    sweep = simulate(model, grid={"b": [0.2, 1.0]}, engine=jump(100), **shared)
    alone = simulate(model, engine=jump(1), first_replicate=77, **shared)
    xr.testing.assert_equal(alone["X"], sweep["X"].sel(b=1.0, path=[77], drop=True))


@njit
def bounds(x, n):
    shifted = intervals.add(x, (-1.0, -1.0))
    product = intervals.multiply(x, shifted)
    return intervals.sin(x), intervals.cos(x), product, intervals.power(shifted, (n, n))


@given(st.floats(-20, 20), st.floats(0, 7), st.integers(-3, 4))
def test_intervals_hold_every_value(start, width, n):
    x = np.linspace(start, start + width, 50)
    with np.errstate(all="ignore"):
        values = np.sin(x), np.cos(x), x * (x - 1), (x - 1) ** float(n)
    for (low, high), each in zip(bounds((start, start + width), float(n)), values, strict=True):
        each = each[np.isfinite(each)]
        slack = 1e-12 * (1 + np.abs(each))
        assert ((low - slack <= each) & (each <= high + slack)).all()
