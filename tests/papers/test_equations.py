"""Each shipped model against its paper's equations, typed separately."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy

from hbvmodels import load_model, simulate
from hbvmodels.model.symbolic import Equations, symbol


def khan2018(v):
    drift = {
        "S": v.Lambda - v.beta * v.S * v.I - (v.mu0 + v.nu) * v.S,
        "I": v.beta * v.S * v.I - (v.mu0 + v.mu1 + v.gamma1) * v.I,
        "R": v.gamma1 * v.I + v.nu * v.S - v.mu0 * v.R,
    }
    return drift, {"B": {"S": -v.eta * v.S * v.I, "I": v.eta * v.S * v.I}}


def das2020(v):
    incidence = (v.gamma * v.A + v.delta * v.C) * v.S / (v.S + v.A + v.C + v.H + v.X + v.Y + v.R)
    drift = {
        "S": v.b - incidence - v.mu * v.S + (1 - v.tau) * v.psi * v.R,
        "A": incidence - (v.mu + v.alpha + v.k) * v.A + v.tau * v.psi * v.R,
        "C": v.k * v.A - (v.mu + v.epsilon + v.beta + v.xi) * v.C,
        "H": v.phi * v.epsilon * v.C + v.eta * v.rho * v.X - (v.mu + v.xi) * v.H + v.sigma * v.Y,
        "X": (1 - v.phi) * v.epsilon * v.C - (v.rho + v.mu + v.xi) * v.X,
        "Y": (1 - v.eta) * v.rho * v.X - (v.mu + v.xi + v.sigma) * v.Y,
        "R": v.alpha * v.A + v.beta * v.C - (v.mu + v.psi) * v.R,
    }
    return drift, {f"W{number}": {name: v.s} for number, name in enumerate(drift, start=1)}


def wiah2015(v):
    incidence = (v.beta * v.I + v.gamma * v.C) * v.S
    arrivals = (1 - v.pi1 - v.pi2 - v.pi3) * v.P
    drift = {
        "S": arrivals - incidence - v.mu * v.S + v.u1 * v.m * v.I + v.sigma * v.V - v.u2 * v.S,
        "I": v.pi1 * v.P + incidence - (v.mu + v.delta + v.u1 * v.m) * v.I,
        "C": v.pi2 * v.P + v.delta * v.I - (v.mu + v.rho) * v.C,
        "V": v.pi3 * v.P - (v.mu + v.sigma) * v.V + v.u2 * v.S,
    }
    return drift, {}


def zeb_reduced(v, S=None, L=None):
    S, L = S or v.k1, L or v.k2
    gains = v.r2 * v.C + (1 - v.omega) * (v.mu + v.p * S) + (1 - v.q) * v.r1 * v.A + v.n * L
    drift = {
        "A": v.sigma * L - (v.d3 + v.r1) * v.A,
        "C": v.q * v.r1 * v.A - (v.d4 + v.r2) * v.C,
        "I": gains - (v.d5 + v.delta) * v.I,
    }
    return drift, {
        "W2": {"A": v.sigma2 * L},
        "W3": {"A": -v.sigma3 * v.q * v.A, "C": v.sigma3 * v.q * v.A},
        "W4": {"C": -v.sigma4 * v.C, "I": v.sigma4 * v.C},
        "W5": {"I": -v.sigma5 * v.I},
    }


def zeb_printed(v, waning_factor=None):
    drift, noise = zeb_reduced(v, v.S, v.L)
    recruits, contact = getattr(v, "lambda"), (v.A + v.alpha * v.C) * v.S
    waning = v.I * (waning_factor or v.S)
    drift["S"] = recruits * v.m + v.mu * v.omega * (1 - v.epsilon * v.C) - v.beta * contact
    drift["S"] += v.delta * waning - (v.p * (1 - v.omega) + v.d1) * v.S
    drift["L"] = recruits * (1 - v.m) + v.mu * v.omega * v.epsilon * v.C + v.beta * contact
    drift["L"] -= (v.n + v.sigma + v.d2) * v.L
    noise["W1"] = {"S": -v.sigma1 * contact, "L": v.sigma1 * contact}
    noise["W2"]["L"] = -v.sigma2 * v.L
    noise["W5"]["S"] = v.sigma5 * waning
    return drift, noise


def zeb_balanced(v):
    return zeb_printed(v, waning_factor=1)


@pytest.mark.parametrize(
    "paper", [khan2018, das2020, wiah2015, zeb_printed, zeb_balanced, zeb_reduced]
)
def test_equations_are_the_papers(paper):
    model = load_model(paper.__name__)
    equations = Equations(model)
    drift, noise = paper(SimpleNamespace(**{name: symbol(name) for name in model.names}))
    assert set(drift) == set(model.compartments) and set(noise) == set(model.noises)
    for name in drift:
        assert sympy.expand(equations.drift[name] - drift[name]) == 0
        for process, column in noise.items():
            assert sympy.expand(equations.diffusion[process][name] - column.get(name, 0)) == 0


@pytest.mark.parametrize(
    ("name", "end", "state"),
    [
        ("wiah2015", 10, [0.1310792, 0.2464066, 0.7906794, 0.00061371]),
        ("zeb_balanced", 10, [0.141540, 1.244045, 1.867054, 17.63645, 152.7527]),
        ("zeb_reduced", 1, [0.543143, 11.788435, 119.875273]),
        ("zeb_reduced", 10, [0.00149466, 9.593830, 68.284291]),
    ],
)
def test_solutions(name, end, state):
    final = simulate(name, time={"end": end})["final_state"]
    np.testing.assert_allclose(final.squeeze(), state, rtol=1e-5)


def test_zeb_as_printed_goes_negative():
    run = simulate("zeb_printed", time={"end": 1})
    assert run["negative_time"].item() == pytest.approx(0.07229, abs=5e-6)
    assert run["status"].item() == 1
