"""R0 does not depend on how a model's terms are gathered into flows."""

import numpy as np
import pytest

from hbvmodels import critical_values, elasticities, fluctuations, r0_formula, thresholds

BASE = """
    compartments: {U: 0.8, Y: 0.2}
    infected: Y
    parameters: {k: 0.9, r: 0.25, d: 0.05, e: 0.5, minus_r: -0.25, one: 1}
    define: {balance: k*U - r, net: k*U*Y - r*Y, N: U + Y}
    deaths: {U: d, Y: d}
    flows:
      births: {to: U, rate: d}
"""


def with_flow(model_of, flow):
    return model_of(f"{BASE}      change: {flow}\n")


@pytest.mark.parametrize("mark", ["", ", new_infection: true"])
@pytest.mark.parametrize(
    "flow",
    [
        "to: Y, rate: k*U*Y - r*Y",
        "from: U, to: Y, rate: -r*Y + k*U*Y",
        "to: Y, rate: Y*balance",
        "to: Y, rate: net",
        "to: Y, rate: -(r*Y - k*U*Y)",
        "to: Y, rate: (k*U*Y - r*Y*N)/N",
        "to: Y, rate: k*U*Y + minus_r*Y",
        "to: Y, rate: 0.9*U*Y - 0.25*Y",
        "to: Y, rate: r*(k/r*U - 1)*Y",
        "to: Y, rate: k*(1 - Y)*Y - r*Y",
        "to: Y, rate: (k*(one - Y) - r)*Y",
        "to: Y, rate: k*U*Y - r*Y/(1 + Y)",
        "to: Y, rate: k*U*Y - e*r*Y - (1 - e)*r*Y",
        "to: Y, rate: 2*k*U*Y - 2*k*e*U*Y - r*Y",
        "to: Y, rate: 2*(1 - e)*k*U*Y - r*Y",
    ],
)
def test_exits_inside_a_flow_are_not_fewer_infections(model_of, flow, mark):
    row = thresholds(with_flow(model_of, f"{{{flow}{mark}}}")).iloc[0]
    assert row["R0"] == pytest.approx(0.9 / 0.3), row["note"]
    assert "new infections taken to be" in row["note"]


@pytest.mark.parametrize("flow", ["to: U, rate: r*Y - k*U*Y", "rate: (r - k*U)*Y"])
def test_a_net_flow_written_from_the_infected(model_of, flow):
    assert thresholds(with_flow(model_of, f"{{from: Y, {flow}}}"))["R0"].item() == pytest.approx(3)


@pytest.mark.parametrize(
    ("rate", "r0"),
    [
        ("k*U*Y - e*k*U*Y", 9),
        ("(k - r)*U*Y", 13),
        ("k*(1 - e)*(one - Y)*Y", 9),
        ("(k - r*Y/(1 + Y))*U*Y", 18),
        ("k*Y - k*Y^2", 18),
        ("k*U*(1 - exp(-Y))", 18),
    ],
)
def test_a_reduction_is_not_an_exit(model_of, rate, r0):
    model = with_flow(model_of, f"{{from: U, to: Y, rate: {rate}, new_infection: true}}")
    assert thresholds(model)["R0"].item() == pytest.approx(r0)


@pytest.mark.parametrize("rate", ["(k - r)*Y - k*Y^2", "(k - r)*Y*(1 - Y)", "k*U*Y - r*U*Y"])
def test_a_difference_with_two_readings_withholds_r0_alone(model_of, rate):
    model = with_flow(model_of, f"{{to: Y, rate: {rate}}}")
    row = thresholds(model).iloc[0]
    assert np.isnan(row["R0"]) and "cannot be told from exits" in row["note"]
    assert row["lyapunov_exponent"] == pytest.approx(0.6)
    assert critical_values(model, {"k": [0, 1]})["value"].item() == pytest.approx(0.3)


def test_all_that_follows_from_r0(model_of):
    model = with_flow(model_of, "{from: U, to: Y, rate: k*U*Y - r*Y}")
    assert str(r0_formula(model)) == "k/(d + r)"
    table = elasticities(model).query("of == 'R0'").set_index("parameter")["value"]
    assert table["r"] == pytest.approx(-0.25 / 0.3)


def test_a_closed_epidemic_written_as_equations(model_of):
    model = model_of("""
        compartments: {U: 700, L: 100, Y: 150, A: 50, Z: 0}
        infected: [L, Y, A]
        parameters: {k: 0.002, s: 0.5, r: 0.25, q: 0.6}
        flows:
          dU: {to: U, rate: -k*U*(Y + A/2)}
          dL: {to: L, rate: k*U*(Y + A/2) - s*L}
          dY: {to: Y, rate: q*s*L - r*Y}
          dA: {to: A, rate: (1 - q)*s*L - r*A}
          dZ: {to: Z, rate: r*(Y + A)}
    """)
    assert thresholds(model)["R0"].item() == pytest.approx(0.002 * 1000 * (0.6 + 0.2) / 0.25)


def test_events_cannot_be_counted_from_a_net_flow(model_of):
    model = model_of("""
        compartments: {Y: 0.1}
        flows: {change: {to: Y, rate: 2*Y*(1 - Y) - Y}}
    """)
    with pytest.raises(ValueError, match="'change' is a net flow"):
        fluctuations(model, size=100)
