"""Steady states keep their own digits, and a threshold may exist only as a limit."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from hbvmodels import bifurcation, critical_values, equilibria, thresholds
from hbvmodels.sections.theory.figures import _draw_branch
from tests.planning import evaluated
from tests.unshipped import BACKWARD, SIR


def settled(model, of, **columns):
    columns = {name: np.array(values, float) for name, values in columns.items()}
    return evaluated(model, [f"equilibrium_{of}"], columns).outputs[f"equilibrium_{of}"].value


def test_a_cytokine_beside_trillions_of_virions(model_of):
    model = model_of("""
        compartments: {cells: 2e11, sick: 0, virus: 1, signal: 0}
        infected: [sick, virus]
        parameters: {k: 1e-14}
        flows:
          renewal: {to: cells, rate: 2e9}
          entry: {from: cells, to: sick, rate: k*cells*virus, new_infection: true}
          release: {to: virus, rate: 300*sick}
          alarm: {to: signal, rate: 1e-12*sick}
        deaths: {cells: 0.01, sick: 0.053, virus: 0.67, signal: 20}
    """)
    r0 = 1e-14 * 2e11 * 300 / (0.053 * 0.67)
    signal = 1e-12 / 20 * 2e9 * (1 - 1 / r0) / 0.053
    table = equilibria(model)
    np.testing.assert_allclose(table["signal"], [0, signal], rtol=1e-12)
    assert table["stable"].tolist() == [False, True]
    np.testing.assert_allclose(settled(model, "signal", k=[1e-14, 1e-16]), [signal, 0], rtol=1e-12)


def test_the_end_of_a_closed_epidemic_solves_the_final_size_equation(model_of):
    def left(beta):
        return brentq(lambda s: np.log(s / 990) + beta / 1.5 * (1000 - s), 1e-30, 990, xtol=1e-40)

    betas, model = [0.001, 0.003, 0.03], model_of(SIR)
    np.testing.assert_allclose(settled(model, "S", beta=betas), list(map(left, betas)), rtol=1e-6)
    assert equilibria(model)["S"].tolist() == pytest.approx([left(0.003), 1000], rel=1e-6)


def test_a_start_near_the_divide_settles_on_its_own_side(model_of):
    model = model_of("""
        compartments: {A: 1, B: 0.1}
        flows:
          a: {to: A, rate: A*(1 - A - 2*B)}
          b: {to: B, rate: 5*B*(1 - B - 3*A)}
    """)

    def lead(start):
        def slopes(_, x):
            return x * [1 - x[0] - 2 * x[1], 5 * (1 - x[1] - 3 * x[0])]

        return np.subtract(
            *solve_ivp(slopes, (0, 60), [start, 0.1], rtol=1e-9, atol=1e-14).y[:, -1]
        )

    divide = brentq(lead, 0.01, 1, xtol=1e-6)
    starts = divide * np.linspace(0.98, 1.02, 30)
    assert settled(model, "A", initial_A=starts).tolist() == [0] * 15 + [1] * 15


def test_growth_that_rounding_would_hide_does_not_settle(model_of):
    model = model_of("""
        compartments: {X: 1}
        parameters: {arrivals: 1}
        flows: {births: {to: X, rate: X + arrivals}}
        deaths: {X: 1}
    """)
    np.testing.assert_array_equal(settled(model, "X", arrivals=[1, 0]), [np.nan, 1])


def test_exactly_at_a_threshold_there_is_one_undecided_state(model_of):
    model = model_of(BACKWARD.replace("I + 4*I/(1 + 10*I)", "0.1*I + 0.2*I"))
    table = equilibria(model, {"beta": 0.3})
    assert table["kind"].tolist() == ["disease_free"] and table["stable"].isna().all()


def two_classes(force):
    return f"""
        compartments: {{U: 1, A: 0.01, C: 0.01}}
        infected: [A, C]
        parameters: {{k: {{value: 0.5, range: [0.1, 5]}}}}
        define: {{N: U + A + C, share: 0.2 + 0.8*exp(-0.1*(k*(A + C)/N)^-0.5)}}
        flows:
          births: {{to: U, rate: 1}}
          infection: {{from: U, to: A, rate: "k*U*({force})", new_infection: true}}
          carriage: {{from: A, to: C, rate: share*A}}
          clearance: {{from: A, rate: (1 - share)*A}}
        deaths: {{U: 1, C: 0.5}}
    """


@pytest.mark.parametrize(
    "force",
    ["A + C", "max(0, A + C)", "abs(A) + C", "A + C*(1 - exp(-A))/A", "sqrt((A + C)^2)"],
)
def test_r0_as_a_limit(model_of, force):
    model = model_of(two_classes(force))
    assert thresholds(model)["R0"].item() == pytest.approx(0.5 * 1.4)
    assert equilibria(model).iloc[0][["kind", "stable"]].tolist() == ["disease_free", True]


def test_the_disease_free_branch_changes_stability_at_the_limit(model_of):
    model = model_of(two_classes("A + C"))
    assert critical_values(model)["value"].item() == pytest.approx(1 / 1.4)
    free = bifurcation(model, "k", [0.6, 0.8]).query("kind == 'disease_free'")
    assert free["stable"].tolist() == (free["k"] < 1 / 1.4).tolist()


@pytest.mark.parametrize("force", ["sqrt(A)", "A*C/(A + C)", "min(A, C)", "-A*log(A)"])
def test_no_limit_where_it_is_infinite_or_depends_on_the_direction(model_of, force):
    row = thresholds(model_of(two_classes(force))).iloc[0]
    assert np.isnan(row["R0"]) and "no derivative" in row["note"]


@pytest.mark.parametrize(
    ("verdicts", "labels"),
    [
        ("nan nan nan", ["stability undecided"]),
        ("True nan False", ["unstable", "stable"]),
        ("True True nan nan", ["stability undecided", "stable"]),
    ],
)
def test_an_undecided_branch_is_not_drawn_as_unstable(verdicts, labels):
    axes, verdicts = Figure().subplots(), np.array(verdicts.split())
    x = pd.Series(range(len(verdicts)))
    _draw_branch(axes, x, 0.0 * x, verdicts)
    assert [line.get_label() for line in axes.lines] == labels
