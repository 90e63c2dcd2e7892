"""Every state keeps its own digits, whatever the others' sizes and however far it falls."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.stats import poisson

from hbvmodels import simulate

STRAINS = """
    compartments: {S: 900000, slow: 100000, quick: 100}
    infected: [slow, quick]
    parameters: {spread: 26}
    flows:
      catch_slow: {from: S, to: slow, rate: 0.05*S*slow/1e6, new_infection: true}
      catch_quick: {from: S, to: quick, rate: spread*S*quick/1e6, new_infection: true}
      clear_slow: {from: slow, to: S, rate: 0.045*slow}
      clear_quick: {from: quick, to: S, rate: 52*quick}
"""
TROUGH = """
    compartments: {big: 1e12, X: 1}
    infected: X
    parameters: {up: 0}
    flows:
      growth: {to: X, rate: up*X}
      decay: {from: X, rate: 400*X}
"""
SDE = {"kind": "sde", "dt": 1e-4, "replicates": 1}


def test_a_suppressed_strain_does_not_regrow_from_noise(model_of):
    run = simulate(
        model_of(STRAINS),
        time={"end": 15},
        parameters={"spread": {"steps": {0: 26, 5: 70}}},
        outcomes={"cases": {"total": "catch_quick"}, "left": {"final": "quick"}},
    )
    # By Radau on the logarithm of the strain.
    assert run["cases"].item() == pytest.approx(81.826, abs=1e-3)
    assert run["left"].item() == pytest.approx(5.04e-13, rel=1e-3, abs=0)


@pytest.mark.parametrize("end", [15, 500])
def test_the_growth_rate_of_one_strain_beside_another(model_of, end):
    run = simulate(model_of(STRAINS), time={"end": end}, extinction={"of": "quick"})
    assert run["growth_rate"].item() == pytest.approx(26 * 0.9 - 52, rel=1e-4)


def test_the_growth_rate_of_one_place_beside_another(model_of):
    model = model_of("""
        groups: {site: [city, farm]}
        compartments: {S: 1e5, I: 10}
        infected: I
        parameters: {contact: {by: [site], value: [6, 2]}}
        flows:
          infection: {from: S, to: I, rate: contact*S*I/(S + I)}
          recovery: {from: I, to: S, rate: 4*I}
    """)
    run = simulate(model, time={"end": 1000}, extinction={"of": "I_farm"})
    assert run["growth_rate"].item() == pytest.approx(-2, rel=1e-7)


def test_a_trace_beside_billions(model_of):
    model = model_of("""
        compartments: {cells: 2e8, infected: 0, virus: 1, signal: 0}
        flows:
          growth: {to: cells, rate: 2e6}
          entry: {from: cells, to: infected, rate: 1e-11*cells*virus}
          budding: {to: virus, rate: 300*infected}
          alarm: {to: signal, rate: 1e-9*infected}
        deaths: {cells: 0.01, infected: 0.053, virus: 0.67, signal: 20}
    """)

    def slopes(t, y):
        entry = 1e-11 * y[0] * y[2]
        gains = [2e6 - entry, entry, 300 * y[1], 1e-9 * y[1]]
        return gains - np.array([0.01, 0.053, 0.67, 20]) * y

    run = simulate(model, time={"end": 300}, outcomes={"peak": {"max": "signal"}})
    exact = solve_ivp(
        slopes, (0, 300), [2e8, 0, 1, 0], "LSODA", run["time"].values, rtol=1e-11, atol=1e-26
    )
    np.testing.assert_allclose(run["signal"][0], exact.y[3], rtol=1e-6)
    assert run["peak"].item() == pytest.approx(0.00753, rel=1e-3)
    assert run["status"].item() == 0


@pytest.mark.parametrize("end", [50, 200, 1e5])
def test_a_run_goes_on_after_its_epidemic_is_over(model_of, end):
    model = model_of("""
        compartments: {S: 0.999, E: 0, I: 0.001, R: 0}
        infected: [E, I]
        flows:
          infection: {from: S, to: E, rate: 730*S*I}
          onset: {from: E, to: I, rate: 365*E}
          recovery: {from: I, to: R, rate: 365*I}
    """)
    run = simulate(model, time={"end": end})
    left = brentq(lambda s: s - 0.999 * np.exp(-2 * (1 - s)), 0, 0.5)
    np.testing.assert_allclose(run["final_state"][0], [left, 0, 0, 1 - left], rtol=1e-7)
    assert run["growth_rate"].item() == pytest.approx(365 * (np.sqrt(2 * left) - 1), rel=1e-6)


def test_a_state_comes_back_from_below_the_smallest_float(model_of):
    run = simulate(
        model_of(TROUGH),
        time={"end": 20, "save_every": 0.5},
        parameters={"up": {"steps": {0: 0, 10: 800}}},
        burn_in=1,
        extinction={"below": 1e-40},
        outcomes={"area": {"total": "X"}, "late": {"max": "X*t"}},
    )
    exact = np.exp(-400 * (10 - np.abs(run["time"] - 10)))
    np.testing.assert_allclose(run["X"][0], exact, rtol=1e-5, atol=1e-303)
    assert run["extinction_time"].item() == pytest.approx(40 * np.log(10) / 400, rel=1e-7)
    assert (run["area"].item(), run["late"].item()) == pytest.approx((2 / 400, 20), rel=1e-5)
    assert run["time_average"][0, 1] == pytest.approx(1 / 400 / 19, rel=1e-5)


@pytest.mark.parametrize("start", [0, 2000])
@pytest.mark.parametrize("inflow", ["on", "max(0, clock - 50)", "max(0, t - start - 50)"])
def test_a_state_that_fell_for_ages_can_be_filled_again(model_of, inflow, start):
    model = model_of(f"""
        compartments: {{X: 1, Y: 0, clock: 0}}
        parameters: {{start: {start}, on: {{steps: {{{start}: 0, {start + 50}: 10}}}}}}
        flows:
          tick: {{to: clock, rate: 1}}
          supply: {{to: X, rate: "{inflow}"}}
          onward: {{from: X, to: Y, rate: 1e5*X}}
          away: {{from: Y, rate: 1e5*Y}}
    """)
    run = simulate(model, time={"start": start, "end": start + 60})
    np.testing.assert_allclose(run["final_state"][0], [1e-4, 1e-4, 60], rtol=1e-5)
    assert run["status"].item() == 0


def test_the_far_end_of_a_chain_that_starts_empty(model_of):
    names = [f"X{index:02}" for index in range(25)]
    flows = [f"f{a}: {{from: {a}, to: {b}, rate: {a}}}" for a, b in pairwise(names)]
    initial = ", ".join(f"{name}: {int(name == 'X00')}" for name in names)
    model = model_of(f"compartments: {{{initial}}}\nflows: {{{', '.join(flows)}}}")
    run = simulate(model, time={"end": 4, "save_every": 2})
    exact = poisson.pmf(np.arange(24), 2)
    np.testing.assert_allclose([run[name][0, 1] for name in names[:-1]], exact, rtol=1e-5)
    assert run["status"].item() == 0


@pytest.mark.parametrize("fast", [1, 1e8])
def test_a_quantity_that_is_only_rounding_does_not_stop_the_run(model_of, fast):
    model = model_of("""
        compartments: {A: 0.7, B: 0.3, gap: 0}
        parameters: {fast: 1}
        define: {total: A + B}
        flows:
          there: {from: A, to: B, rate: fast*A}
          back: {from: B, to: A, rate: fast*B/3}
          leak: {to: gap, rate: 1 - total}
    """)
    run = simulate(model, time={"end": 50}, parameters={"fast": fast})
    np.testing.assert_allclose(run["final_state"][0], [0.25, 0.75, 0], rtol=1e-6, atol=1e-5)
    assert run["status"].item() != 2


def test_a_small_state_that_goes_negative_is_noticed(model_of):
    model = model_of("compartments: {big: 1e12, X: 1e-9}\nflows: {use: {from: X, rate: 1e-9}}")
    assert simulate(model, time={"end": 3})["negative_time"].item() == pytest.approx(1)


def test_stiff_points_do_not_depend_on_their_neighbours(model_of):
    keys = {
        "time": {"end": 20},
        "outcomes": {"top": {"max": "X*t"}},
        "extinction": {"below": 1e-30},
    }
    together = simulate(model_of(TROUGH), grid={"up": np.linspace(0, 405, 70).tolist()}, **keys)
    for index in (0, 33, 69):
        point = together.isel(up=index)
        alone = simulate(model_of(TROUGH), parameters={"up": point["up"].item()}, **keys)
        for name in ("X", "top", "growth_rate", "extinction_time", "time_average"):
            np.testing.assert_array_equal(alone[name], point[name])


def test_an_sde_path_is_withheld_if_one_strain_comes_back_from_underflow(model_of):
    model, engine = model_of(STRAINS), SDE | {"dt": 1e-3}
    back = {"spread": {"steps": {0: 0, 20: 200}}}
    run = simulate(model, time={"end": 40}, parameters=back, engine=engine)
    assert run["status"].item() == 2
    assert 20 < run["failure_time"].item() < 21
    gone = simulate(model, time={"end": 40}, parameters={"spread": 0}, engine=engine)
    assert gone["status"].item() == 0


def test_cases_imported_into_a_long_dead_sde_path_count_in_full(model_of):
    model = model_of("""
        compartments: {I: 1}
        infected: I
        parameters: {visitors: {steps: {0: 0, 19.99: 100}}}
        flows:
          arrival: {to: I, rate: visitors}
          recovery: {from: I, rate: 100*I}
    """)
    run = simulate(model, time={"end": 20}, engine=SDE)
    assert run["final_state"].item() == pytest.approx(1 - np.exp(-1), rel=1e-3)
