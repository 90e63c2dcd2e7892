"""`control.csv`, the sweep of weights, and Pontryagin's conditions."""

import json
from typing import Any

import pandas as pd

from hbvmodels.analysis.control.conditions import conditions
from hbvmodels.jobs.stage import Job
from hbvmodels.model import display
from hbvmodels.model.definition import Model
from hbvmodels.model.objective import Objective
from hbvmodels.output.latex import add_with_latex
from hbvmodels.output.summary import Summary, rounded
from hbvmodels.scenario.columns import COLUMNS

_MOST_TYPESET = 15  # compartments
_LEFT = {
    "hamiltonian": "{}",
    "adjoint": "d{}/dt",
    "end": "{}(T)",
    "control": "{}*",
    "switch": "∂H/∂{}",
}


def run(job: Job) -> None:
    strategies = job.inputs["strategies"]

    def row(name: str, role: object) -> dict[str, Any]:
        solution = json.loads((job.needs[f"{name}/{role}"] / "solution.json").read_text())
        solution["strategy"] = name
        return {column: solution[column] for column in COLUMNS["control"].split()}

    table = pd.DataFrame([row(name, "own") for name in strategies])
    swept = [
        point | row(name, i)
        for name, each in strategies.items()
        for i, point in enumerate(each["points"])
    ]
    with Summary(job) as summary:
        add_with_latex(
            summary, "control", table, "Each strategy's objective, and an independent check on it."
        )
        if swept:
            summary.table(
                "control_sweep", pd.DataFrame(swept), "The objective over the swept values."
            )
        summary.methods.append(
            "Optimal controls were found by direct collocation with IPOPT, and accepted when a "
            "damped forward-backward sweep or, where none applies, another mesh agreed to 1 part "
            "in 10,000. They are local optima."
        )
        for each in (*table.to_dict("records"), *swept):
            if not each["converged"]:
                summary.warnings.append(
                    f"Strategy '{each['strategy']}' has no accepted solution: {each['note']}."
                )
        _add_finding(summary, table, strategies)
        _add_conditions(summary, strategies)


def _add_finding(summary: Summary, table: pd.DataFrame, strategies: dict[str, Any]) -> None:
    goals = [json.dumps(strategies[name]["problem"]["objective"]) for name in table["strategy"]]
    table = table[table["converged"] & ~table["note"].str.contains("over the budget")]
    for goal, rows in table.groupby(pd.Series(goals), sort=False):
        objective = Objective(**json.loads(str(goal)))
        ranked = rows.sort_values("objective", ascending=not objective.maximise, kind="stable")
        if len(ranked) > 1:
            best, worst = ranked.iloc[0], ranked.iloc[-1]
            summary.findings.append(
                f"'{best['strategy']}' has the best objective, {rounded(best['objective'], 5)}, "
                f"against {rounded(worst['objective'], 5)} for '{worst['strategy']}'."
            )


def _add_conditions(summary: Summary, strategies: dict[str, Any]) -> None:
    """Once for each objective, with every control that any strategy optimises for it."""
    problems: dict[str, tuple[Model, dict[str, Any]]] = {}
    for each in strategies.values():
        problem = each["problem"]
        model = Model.from_json(problem["model"])
        if problem["free"]:
            problems.setdefault(json.dumps(problem["objective"]), (model, {}))[1].update(
                problem["free"]
            )
    rows = []
    for goal, (model, free) in problems.items():
        objective, lines = Objective(**json.loads(goal)), []
        aim = (
            f"{'maximise' if objective.maximise else 'minimise'} the integral of "
            f"{objective.integrand}"
        )
        for kind, of, right in conditions(model, objective, free):
            left = _LEFT[kind].format(of)
            rows.append(
                {
                    "objective": aim,
                    "kind": kind,
                    "left": left,
                    "right": display.as_text(right, model),
                    "latex": display.as_latex(right),
                }
            )
            lines.append(display.sum_pieces(of, right, model, _LEFT[kind]))
        extras = f", plus {objective.terminal} at the end" * (objective.terminal != "0")
        extras += (
            f", with the integral of {objective.spending} at most {objective.budget:g}"
            * bool(objective.spending)
        )
        if len(model.compartments) <= _MOST_TYPESET:
            summary.math(f"Pontryagin's conditions to {aim}{extras}:", lines)
    if rows:
        summary.table(
            "control_conditions",
            pd.DataFrame(rows),
            "The conditions as text and LaTeX.",
            shown=False,
        )
