"""A short pulse that is written as a formula of time is never stepped over."""

import numpy as np
import pytest
from scipy import stats

from hbvmodels import simulate

CENTURY = {"start": 2000, "end": 2100}
WHEN = [2031.2, 2031.3, 2031.5]
# Each has an area of one over the century.
PULSES = {
    "bell": "exp(-((t - when)/w)^2)/(w*sqrt(pi))",
    "power of ten": "10^(-((t - when)/w)^2)*sqrt(log(10)/pi)/w",
    "tent": "max(0, 1 - abs(t - when)/w)/w",
    "arch": "max(0, (t - when)*(when + w - t))*6/w^3",
    "two ramps": "(min(1, max(0, (t - when)/w)) - min(1, max(0, (t - when)/w - 1)))/w",
    "two logistic edges": "(1/(1 + exp((when - t)*20/w)) - 1/(1 + exp((when + w - t)*20/w)))/w",
    "notch": "(1 - min(1, abs(t - when)/w))/w",
    "bell with a trend": "exp(3*(t - when) - ((t - when)/w)^2 - 2.25*w^2)/(w*sqrt(pi))",
    "yearly": "max(0, cos(2*pi*(t - when)) - cos(w))*pi/(100*(sin(w) - w*cos(w)))",
}


def campaign(model_of, pulse):
    return model_of(f"""
        compartments: {{S: 1000, V: 0}}
        parameters: {{when: 2031.5, w: 0.02}}
        define: {{effort: "{PULSES[pulse]}"}}
        flows: {{vaccination: {{from: S, to: V, rate: effort*S}}}}
    """)


@pytest.mark.parametrize("pulse", PULSES)
def test_the_ode_engine_finds_it(model_of, pulse):
    grid = {"when": WHEN, "w": [0.02, 1e-3]}
    run = simulate(campaign(model_of, pulse), time=CENTURY, grid=grid)
    rtol = 1e-4 if pulse == "yearly" else 1e-5  # each of its 200 kinks adds an error
    np.testing.assert_allclose(run["V"].isel(time=-1), 1000 * (1 - np.exp(-1)), rtol=rtol)


@pytest.mark.parametrize("fast", [1, 1e7])
def test_so_do_outcomes_while_the_states_stand_still(model_of, fast):
    model = model_of(f"""
        compartments: {{A: 1, B: 0}}
        parameters: {{when: 2031.4, w: 0.001, fast: 1}}
        define: {{price: "{PULSES["tent"]}"}}
        flows: {{there: {{from: A, to: B, rate: fast*A}}, back: {{from: B, to: A, rate: fast*B}}}}
    """)
    run = simulate(
        model,
        time=CENTURY,
        parameters={"fast": fast},
        outcomes={"cost": {"total": "price*A"}, "dearest": {"max": "price"}},
        extinction={"of": "exp(-price/100)", "below": np.exp(-5)},
    )
    assert (run["cost"].item(), run["dearest"].item()) == pytest.approx((0.5, 1000), rel=1e-5)
    assert run["extinction_time"].item() == pytest.approx(2031.3995, abs=1e-8)


@pytest.mark.parametrize("pulse", ["bell", "arch", "bell with a trend"])
def test_an_sde_stops_within_it_and_each_point_at_its_own(model_of, pulse):
    model, engine = campaign(model_of, pulse), {"kind": "sde", "dt": 0.25, "replicates": 2}
    run = simulate(model, time=CENTURY, grid={"when": WHEN}, engine=engine)
    np.testing.assert_allclose(run["final_state"][..., 1], 1000 * (1 - np.exp(-1)), rtol=2e-3)
    alone = simulate(model, time=CENTURY, parameters={"when": WHEN[1]}, engine=engine)
    np.testing.assert_array_equal(alone["final_state"], run["final_state"][1])


def test_a_jump_run_sums_an_outcome_over_it(model_of):
    run = simulate(
        campaign(model_of, "bell"),
        time=CENTURY,
        parameters={"w": 1e-3},
        outcomes={"spent": {"total": "effort"}},
        engine={"kind": "jump", "size": 0.01, "replicates": 256},
    )
    np.testing.assert_allclose(run["spent"], 1, rtol=2e-3)
    vaccinated = run["final_state"][:, 1]
    assert abs(vaccinated.mean() - 1000 * (1 - np.exp(-1))) < 4 * stats.sem(vaccinated)


@pytest.mark.parametrize("engine", [{"kind": "ode"}, {"kind": "sde", "dt": 0.5, "replicates": 1}])
def test_the_gap_between_two_equal_ramps_is_no_pulse(model_of, engine):
    model = model_of("""
        compartments: {X: 1}
        parameters: {aim: {linear: {2000: 0, 2100: 1}}, reached: {linear: {2000: 0, 2100: 1}}}
        flows: {catch_up: {to: X, rate: "max(0, aim - reached)"}}
    """)
    assert simulate(model, time=CENTURY, engine=engine)["final_state"].item() == pytest.approx(1)
