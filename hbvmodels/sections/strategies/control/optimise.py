"""Solve one strategy's control problem, and write the schedule that simulations will follow."""

import json
import math

import numpy as np

from hbvmodels.analysis.control.problem import Problem
from hbvmodels.analysis.control.solve import InfeasibleBudget, solve
from hbvmodels.jobs.stage import Job
from hbvmodels.model import schedules
from hbvmodels.model.definition import Model
from hbvmodels.model.objective import Objective
from hbvmodels.reading.errors import InputError, Place

FORMAT_VERSION = 1


def run(job: Job) -> None:
    inputs = job.inputs
    model, objective = Model.from_json(inputs["model"]), Objective(**inputs["objective"])
    start, end = inputs["start"], inputs["end"]
    problem = Problem(
        model, objective, start, end, inputs["free"], inputs["scheduled"], inputs["run_start"]
    )
    try:
        solution = solve(problem, inputs["intervals"])
    except InfeasibleBudget as error:
        raise InputError(
            Place(**inputs["budget_place"]), f"for '{inputs['strategy']}', {error}"
        ) from None
    followed = dict(inputs["scheduled"])
    for name in inputs["free"]:
        # With no optimum the control is undefined, and so is all that is simulated under it.
        knots = [(start, 0.0, math.nan)]
        if solution.paths is not None:
            knots = [
                (time, 0.0, value)
                for time, value in solution.paths[["time", name]].to_numpy().tolist()
            ]
            # A longer horizon carries on at the mean, as controls often fade out before the end.
            knots.append((math.nextafter(end, math.inf), 0.0, knots[-1][2]))
            mean = np.trapezoid(solution.paths[name], solution.paths["time"]) / (end - start)
            knots.append((knots[-1][0], 0.0, float(np.clip(mean, *inputs["free"][name]))))
        followed[name] = schedules.through(knots)
    record = vars(solution) | {
        "paths": None,
        "schedules": followed,
        "timeline": schedules.changes(followed, inputs["run_start"]),
        "format_version": FORMAT_VERSION,
    }
    job.output("solution.json").write_text(json.dumps(record))
