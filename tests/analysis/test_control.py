import numpy as np
import pytest
import sympy

from hbvmodels import load_model, optimal_control
from hbvmodels.analysis.control.conditions import conditions
from hbvmodels.model.objective import Objective
from hbvmodels.model.symbolic import symbol

STEERED = "compartments: {X: 1}\ncontrols: {u: 0}\nflows: {push: {from: X, rate: u}}"
SAVING = "compartments: {X: 1}\ncontrols: {u: 0}\nflows: {invest: {to: X, rate: u*X}}"


def control_at(solution, name, times):
    return np.interp(times, solution.paths["time"], solution.paths[name])


def both(solution):
    assert solution.converged
    return solution.objective, solution.check_objective


def test_linear_quadratic_regulator(model_of):
    solution = optimal_control(model_of(STEERED), {"u": [-5, 5]}, end=2, minimise="X^2 + u^2")
    assert both(solution) == pytest.approx([np.tanh(2)] * 2, rel=1e-7)
    assert (solution.method, solution.note) == ("forward-backward sweep", "")
    times = np.linspace(0, 2, 9)
    np.testing.assert_allclose(
        control_at(solution, "u", times), np.sinh(2 - times) / np.cosh(2), atol=1e-4
    )


def test_terminal_cost(model_of):
    solution = optimal_control(
        model_of(STEERED), {"u": [0, 5]}, end=2, minimise="u^2", terminal="3*X^2"
    )
    assert both(solution) == pytest.approx([3 / 7] * 2, rel=1e-7)


def test_bang_bang_is_checked_on_a_finer_mesh(model_of):
    solution = optimal_control(model_of(SAVING), {"u": [0, 1]}, end=3, maximise="(1 - u)*X")
    assert both(solution) == pytest.approx([np.exp(2)] * 2, rel=1e-4)
    assert control_at(solution, "u", [0, 1.95, 2.05, 3]) == pytest.approx([1, 1, 0, 0], abs=1e-4)
    assert "not strictly convex" in solution.note and "400" in solution.method


def test_a_budget_is_spent_at_once_or_refused(model_of):
    model = model_of(STEERED)
    solution = optimal_control(model, {"u": [0, 1]}, end=2, minimise="X", budget=("u", 0.5))
    assert both(solution) == pytest.approx([2 - 0.5 * 1.75] * 2, rel=1e-4)
    assert solution.spent == pytest.approx(0.5, rel=1e-6)
    with pytest.raises(ValueError, match=r"least that can be spent is 0\.4"):
        optimal_control(model, {"u": [0.2, 1]}, end=2, minimise="X", budget=("u", 0.1))


def test_a_failed_solve_is_no_optimum(model_of):
    model = model_of("compartments: {X: 1}\ncontrols: {u: 0}\nflows: {f: {to: X, rate: X^2 + u}}")
    solution = optimal_control(model, {"u": [0, 1]}, end=5, minimise="X + u^2")
    assert not solution.converged and solution.paths is None and np.isnan(solution.objective)
    assert "could not be integrated" in solution.note


@pytest.mark.parametrize(
    ("free", "objective"),
    [([], 53.39266), (["u1"], 53.30960), (["u2"], 50.54804), (["u1", "u2"], 50.10966)],
)
def test_wiahs_four_strategies(free, objective):
    model = load_model("wiah2015").with_values({"u1": 0, "u2": 0})
    bounds = {name: [0, 1] for name in free}
    solution = optimal_control(model, bounds, end=100, minimise="I + C + 0.1*u1^2 + 0.1*u2^2")
    assert both(solution) == pytest.approx([objective] * 2, rel=1e-5)
    if len(free) == 2:
        assert [control_at(solution, u, 50) for u in free] == pytest.approx(
            [0.0754, 0.3115], abs=2e-4
        )


def test_wiahs_figure_8():
    bounds, aim = {"u1": [0, 1], "u2": [0, 1]}, "I - V + 0.05*(u1^2 + u2^2)"
    solution = optimal_control(load_model("wiah2015"), bounds, end=100, minimise=aim)
    assert both(solution) == pytest.approx([-21.1391] * 2, rel=1e-5)
    assert solution.paths.query("u2 == 1")["time"].max() == pytest.approx(99.3, abs=0.11)
    assert control_at(solution, "u1", [10, 50]).tolist() == [1, 1]


def test_derived_conditions_against_ones_worked_by_hand():
    model = load_model("wiah2015")
    found = {
        (kind, of): right
        for kind, of, right in conditions(model, Objective("I + 3*u2^2"), {"u2": [0, 1]})
    }
    names = {name: symbol(name) for name in [*model.names, "lambda_S", "lambda_I", "lambda_V"]}
    slope = "(beta*I + gamma*C)*(lambda_S - lambda_I) + (mu + u2)*lambda_S - u2*lambda_V"
    assert sympy.expand(found["adjoint", "lambda_S"] - sympy.parse_expr(slope, names)) == 0
    point = {names["S"]: 2, names["lambda_S"]: 1.9, names["lambda_V"]: 1}
    assert found["control", "u2"].subs(point) == pytest.approx(0.3)
