import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from hbvmodels import extinction, simulate

SIR = """
    compartments: {S: 0.999, I: 0.001, R: 0}
    infected: I
    parameters: {beta: 2.5, gamma: 1}
    flows:
      infection: {from: S, to: I, rate: beta*S*I, new_infection: true}
      recovery: {from: I, to: R, rate: gamma*I}
"""


def test_peak_and_final_size_of_an_epidemic(model_of):
    outcomes = {
        "peak": {"max": "I"},
        "cases": {"total": "infection"},
        "capped": {"max": "min(I, 0.1)"},
    }
    run = simulate(model_of(SIR), time={"end": 100, "save_every": 50}, outcomes=outcomes)
    assert run["peak"].item() == pytest.approx(1 - (1 + np.log(2.5 * 0.999)) / 2.5, rel=1e-7)
    left = brentq(lambda s: s - 0.999 * np.exp(-2.5 * (1 - s)), 0, 0.5)
    assert run["cases"].item() == pytest.approx(0.999 - left, rel=1e-7)
    assert run["capped"].item() == 0.1
    assert run["growth_rate"].item() == pytest.approx(2.5 * left - 1, rel=1e-6)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_error_follows_the_tolerance_at_every_saved_time(model_of, rtol):
    model = model_of("compartments: {X: 0.01}\nflows: {growth: {to: X, rate: X*(1 - X)}}")
    run = simulate(model, time={"end": 12}, engine={"kind": "ode", "rtol": rtol})
    np.testing.assert_allclose(run["X"][0], 1 / (1 + 99 * np.exp(-run["time"])), rtol=10 * rtol)


@pytest.mark.parametrize("fast", [1, 1e7])
def test_statistics_are_the_same_by_the_explicit_and_the_stiff_method(model_of, fast):
    model = model_of("""
        compartments: {X: 1, A: 1, B: 0}
        infected: X
        parameters: {fast: 1}
        flows:
          decay: {from: X, rate: 0.5*X}
          there: {from: A, to: B, rate: fast*A}
          back: {from: B, to: A, rate: fast*B}
    """)
    run = simulate(
        model,
        parameters={"fast": fast},
        time={"end": 80},
        burn_in=2,
        extinction={"below": [1e-3, 1e-9]},
        outcomes={"hump": {"max": "t*X"}, "area": {"total": "X"}},
    )
    np.testing.assert_allclose(run["extinction_time"][0], 2 * np.log([1e3, 1e9]), rtol=1e-6)
    np.testing.assert_allclose(run["X"][0], np.exp(-run["time"] / 2), rtol=1e-5)
    mean = 2 * np.exp(-1) / 78
    assert run["time_average"][0, 0] == pytest.approx(mean, rel=1e-6)
    assert run["time_variance"][0, 0] == pytest.approx(np.exp(-2) / 78 - mean**2, rel=1e-6)
    assert (run["hump"].item(), run["area"].item()) == pytest.approx((2 / np.e, 2), rel=1e-6)
    assert extinction(run)["growth_rate"][0] == pytest.approx(-0.5, rel=1e-6)


def test_robertsons_stiff_problem(model_of):
    model = model_of("""
        compartments: {A: 1, B: 0, C: 0}
        flows:
          first: {from: A, to: B, rate: 0.04*A}
          second: {from: B, to: C, rate: 3e7*B^2}
          third: {from: B, to: A, rate: 1e4*B*C}
    """)

    def slopes(t, y):
        a, b, c = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return c - a, a - b - c, b

    expected = solve_ivp(slopes, (0, 1e5), [1, 0, 0], "Radau", rtol=1e-10, atol=1e-16).y[:, -1]
    run = simulate(model, time={"end": 1e5})
    np.testing.assert_allclose(run["final_state"][0], expected, rtol=1e-5)
    assert run["status"].item() == 0


def test_a_point_that_blows_up_does_not_touch_its_neighbours(model_of):
    model = model_of("compartments: {X: 1}\nparameters: {a: 0}\nflows: {f: {to: X, rate: a*X^2}}")
    run = simulate(model, time={"end": 2}, grid={"a": [0.25, 1]})
    assert run["status"].squeeze().to_numpy().tolist() == [0, 2]
    assert run["failure_time"].sel(a=1).item() == pytest.approx(1, abs=1e-3)
    alone = simulate(model, time={"end": 2}, parameters={"a": 0.25})
    xr.testing.assert_equal(alone["X"], run["X"].sel(a=0.25, drop=True))
    assert alone["X"][0, -1] == pytest.approx(2, rel=1e-7)


def test_a_pulse_in_time_is_not_stepped_over(model_of):
    model = model_of("compartments: {X: 0}\nflows: {f: {to: X, rate: max(0, 1 - abs(t - 61))}}")
    assert simulate(model, time={"end": 100})["X"][0, -1] == pytest.approx(1, rel=1e-5)
