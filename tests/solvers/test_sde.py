from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hbvmodels import InputError, extinction, persistence, simulate
from hbvmodels.solvers import moments
from hbvmodels.solvers.sde import share_noise
from tests.simulations import simulation_of

GEOMETRIC = """
    compartments: {X: 1}
    infected: X
    parameters: {a: 1.0, b: 0.6, c: 0.5}
    flows:
      growth: {to: X, rate: a*X, noise: {W: b*X}}
      loss: {from: X, rate: 0.5*X, noise: {V: c*X}}
"""


def sde(scheme, dt, replicates, **more):
    return {"kind": "sde", "scheme": scheme, "dt": dt, "replicates": replicates, **more}


def errors_by_step(model, scheme, measure, replicates, **sweep):
    """Against the same Brownian paths with 64 times as many steps."""
    errors, steps = [], [1 / 16, 1 / 32, 1 / 64, 1 / 128]
    for dt in steps:
        time = {"end": 1, "save_every": 1}
        coarse = simulation_of(model, engine=sde(scheme, dt, replicates), time=time, **sweep)
        fine = replace(coarse, settings=replace(coarse.settings, step_parts=64))
        errors.append(measure(coarse.run().final_state - fine.run().final_state))
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


@pytest.mark.parametrize(
    ("scheme", "order"), [("euler", 0.5), ("milstein", 1), ("srk", 1), ("positive", 1)]
)
def test_strong_order_on_khans_model(scheme, order):
    sweep = {"parameters": {"eta": 0.8}, "initial": {"I": 0.3}}
    measured = errors_by_step("khan2018", scheme, lambda e: np.abs(e).mean(), 2000, **sweep)
    assert measured == pytest.approx(order, abs=0.12)


@pytest.mark.parametrize("scheme", ["milstein", "srk"])
def test_strong_order_with_two_commuting_noises(model_of, scheme):
    measured = errors_by_step(model_of(GEOMETRIC), scheme, lambda e: np.abs(e).mean(), 2000)
    assert measured == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("scheme", ["euler", "milstein", "srk", "positive"])
def test_geometric_brownian_motion_has_its_exact_law(model_of, scheme):
    run = simulate(model_of(GEOMETRIC), time={"end": 1}, engine=sde(scheme, 0.001, 10_000))
    variance = 0.6**2 + 0.5**2
    law = stats.norm(0.5 - variance / 2, np.sqrt(variance))
    assert stats.kstest(np.log(run["final_state"]).squeeze(), law.cdf).pvalue > 1e-3


def test_positive_scheme_with_shared_and_leaking_noise_agrees_with_srk(model_of):
    model = model_of("""
        compartments: {S: 0.6, A: 0.2, B: 0.2}
        flows:
          first: {from: S, to: A, rate: S*A, noise: {W: 0.9*S*A}}
          second: {from: S, to: B, rate: 0.5*S*B, noise: {W: 0.7*S*B, V: 0.5*S*B}}
          loss: {from: A, rate: 0.3*A, noise: {W: 0.4*A}}
    """)
    runs = [
        simulate(model, time={"end": 2}, engine=sde(scheme, 0.0005, 500))
        for scheme in ("auto", "srk")
    ]
    assert runs[0].attrs["scheme"] == "positive"
    assert float(np.abs(runs[0]["final_state"] - runs[1]["final_state"]).mean()) < 2e-3


def test_strong_noise_leaves_the_positive_scheme_right_and_euler_flagged():
    sweep = {"parameters": {"Lambda": 1, "eta": 2, "nu": 0.1, "gamma1": 0.3}, "time": {"end": 2}}
    coarse, fine = (
        extinction(simulate("khan2018", engine=sde("auto", dt, 4000), seed=seed, **sweep)).iloc[0]
        for dt, seed in ((0.01, 1), (0.0002, 2))
    )
    assert coarse["share_negative"] == 0
    assert abs(coarse["p_below_at_end"] - fine["p_below_at_end"]) < 4 * np.sqrt(0.5 / 4000)
    euler = simulate("khan2018", engine=sde("euler", 0.02, 200), **sweep)
    assert (euler["status"] > 0).mean() > 0.3
    assert (np.isfinite(euler["negative_time"]) == (euler["status"] > 0)).all()


def test_positive_scheme_divides_a_step_that_would_overdraw(model_of):
    model = model_of("""
        compartments: {A: 1, B: 0}
        flows: {fast: {from: A, to: B, rate: 500*A}, back: {from: B, to: A, rate: 100*B}}
    """)
    run = simulate(model, time={"end": 1, "save_every": 0.1}, engine=sde("positive", 0.1, 2))
    np.testing.assert_allclose(run["final_state"][0], [1 / 6, 5 / 6], rtol=1e-9)
    assert (run["A"] > 0).all()


def test_growth_rate_is_measured_far_below_the_smallest_float():
    run = simulate(
        "khan2018", parameters={"eta": 3}, time={"end": 300}, engine=sde("auto", 0.01, 256)
    )
    row, s0 = extinction(run).iloc[0], 0.5 / 0.3
    assert abs(row["growth_rate"] - (0.6 * s0 - 0.3 - 9 * s0**2 / 2)) < 4 * row["growth_rate_se"]
    assert (run["final_state"].sel(compartment="I") == 0).all()
    assert persistence(run).set_index("compartment").loc["I", "mean"] == 0


def test_a_rescaled_infection_can_return(model_of):
    model = model_of("""
        compartments: {X: 1}
        infected: X
        flows: {change: {to: X, rate: 0.8*(t - 50)*X}}
    """)
    run = simulate(model, time={"end": 100}, engine=sde("srk", 0.0001, 1))
    assert run["X"].sel(time=50).item() == 0  # exp(-1000)
    assert run["X"].sel(time=100).item() == pytest.approx(1, rel=1e-2)


def test_first_passage_is_seen_between_saved_times(model_of):
    model = model_of("""
        compartments: {X: 2}
        infected: X
        flows: {wander: {to: X, noise: {W: 1}}}
    """)
    time, dt = {"end": 1, "save_every": 1}, 1e-4
    run = simulate(model, time=time, engine=sde("auto", dt, 20_000), extinction={"below": 1})
    # The reflection principle, with the barrier moved for watching at steps (Siegmund).
    chance = 2 * stats.norm.cdf(-1 - 0.5826 * np.sqrt(dt))
    row = extinction(run).iloc[0]
    assert abs(row["p_extinct"] - chance) < 4 * np.sqrt(chance * (1 - chance) / 20_000)
    assert abs(row["share_negative"] - 2 * stats.norm.cdf(-2)) < 4 * np.sqrt(0.045 / 20_000)


@pytest.mark.parametrize("boundary", ["reflect", "absorb"])
def test_boundaries_are_explicit_and_still_counted(model_of, boundary):
    model = model_of("compartments: {X: 0}\nflows: {wander: {to: X, noise: {W: 1}}}")
    run = simulate(model, time={"end": 1}, engine=sde("auto", 1e-4, 4000, boundary=boundary))
    assert (run["X"] >= 0).all() and (run["status"] == 1).mean() > 0.98
    assert run["X_mean"][-1] == pytest.approx(np.sqrt(2 / np.pi), abs=4 * 0.6 / np.sqrt(4000))


def test_a_path_that_blows_up_is_recorded(model_of):
    model = model_of("""
        compartments: {X: 1}
        parameters: {a: 1}
        flows: {growth: {to: X, rate: a*X^2, noise: {W: 0.01}}}
    """)
    run = simulate(model, time={"end": 2}, grid={"a": [0, 1]}, engine=sde("auto", 0.001, 8))
    assert run["status"].to_numpy().tolist() == [[0] * 8, [2] * 8]
    assert persistence(run)["note"].tolist() == ["", "every path failed"]


def test_positive_is_refused_where_the_equations_go_negative():
    with pytest.raises(InputError, match="not proportional to"):
        simulate("das2020", time={"end": 1}, engine=sde("positive", 0.01, 2))


def test_outcomes_and_moments_match_the_kept_paths():
    kinds = ("total", "mean", "max", "final")
    run = simulate(
        "khan2018",
        time={"end": 2, "save_every": 0.01},
        engine=sde("auto", 0.01, 70),
        keep_paths="all",
        outcomes={f"the_{kind}": {kind: "infection"} for kind in kinds},
    )
    rate = 0.6 * run["S"] * run["I"]
    total = rate.integrate("time")
    for kind, value in zip(kinds, (total, total / 2, rate.max("time"), rate[:, -1]), strict=True):
        np.testing.assert_allclose(run[f"the_{kind}"], value, rtol=1e-12)
    np.testing.assert_allclose(run["I_mean"], run["I"].mean("path"), rtol=1e-13)
    np.testing.assert_allclose(run["I_sd"], run["I"].std("path", ddof=1), rtol=1e-10, atol=1e-15)
    late = run["I"].sel(time=slice(1.005, None))
    np.testing.assert_allclose(run["time_average"].sel(compartment="I"), late.mean("time"))
    np.testing.assert_allclose(run["time_variance"].sel(compartment="I"), late.var("time"))


def test_a_path_is_the_same_alone_and_in_a_sweep():
    shared = {"time": {"end": 20}, "seed": 7, "keep_paths": "all"}
    sweep = simulate(
        "khan2018", grid={"eta": [0.2, 0.9, 5]}, engine=sde("auto", 0.01, 150), **shared
    )
    alone = simulate(
        "khan2018",
        parameters={"eta": 0.9},
        engine=sde("auto", 0.01, 1),
        first_replicate=131,
        **shared,
    )
    for name in ("I", "growth_rate", "time_average"):
        index = {"path" if name == "I" else "replicate": [131]}
        xr.testing.assert_equal(alone[name], sweep[name].sel(eta=0.9, drop=True).sel(index))


def test_names_that_python_or_the_generator_use_are_ordinary(model_of):
    model = model_of("""
        compartments: {lambda: 1, block: 1}
        parameters: {dt: 0.5, math: 2, lane: 1, None: 0, dW: 0, β: 1}
        define: {other: β*lane*math/2}
        flows: {if: {from: lambda, to: block, rate: dt*other*lambda, noise: {W: None + dW}}}
    """)
    run = simulate(model, time={"end": 1}, engine=sde("srk", 0.001, 1))
    assert run["lambda"][0, -1] == pytest.approx(np.exp(-0.5), rel=1e-6)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 90)), min_size=1, max_size=400))
def test_sharing_places_each_path_once_and_one_stream_in_a_lane(pairs):
    seed, replicate = np.array(pairs).T
    groups = share_noise(seed, replicate, 4)
    assert sorted(groups[groups >= 0]) == list(range(len(pairs)))
    stream = 100 * seed + replicate
    assert ((groups < 0) | (stream[groups] == stream[groups[:, :1]])).all()
    assert ((groups < 0).all(axis=2) | (groups[:, :, 0] >= 0)).all()


@given(st.integers(0, 2**32), st.floats(1e-6, 1))
def test_moments_do_not_depend_on_the_order_of_addition(seed, spread):
    rng = np.random.default_rng(seed)
    values = 1 + spread * rng.standard_normal(40)
    results = []
    for order in (values, rng.permutation(values)):
        sums = np.zeros((1, 4))
        for x in order:
            sums = moments.merge(sums, np.array([[x, 0, *moments._multiply_exactly(x, x)]]))
        results.append(moments.mean_and_sd(sums, 40))
    assert results[0] == results[1]
    assert results[0][1] == pytest.approx(values.std(ddof=1), rel=1e-9)
