"""Solve one strategy's control problem, and write the schedule that simulations will follow."""

import math

import numpy as np

from hbvmodels.analysis.control.problem import Problem
from hbvmodels.analysis.control.solve import InfeasibleBudget, Solution, solve
from hbvmodels.jobs.stage import Job
from hbvmodels.jobs.store import write_json
from hbvmodels.model import schedules
from hbvmodels.reading.errors import InputError
from hbvmodels.sections.strategies.control.stages import ControlProblem, OptimiseControl

FORMAT_VERSION = 2


def optimise_control(stage: OptimiseControl, job: Job) -> None:
    given = stage.problem
    problem = Problem(
        given.model,
        given.objective,
        given.start,
        given.end,
        given.free,
        given.scheduled,
        given.run_start,
    )
    try:
        solution = solve(problem, given.intervals)
    except InfeasibleBudget as error:
        raise InputError(stage.budget_place, f"for '{stage.strategy}', {error}") from None
    optimal = {name: schedules.through(_knots(given, solution, name)) for name in given.free}
    followed, version = given.scheduled | optimal, {"format_version": FORMAT_VERSION}
    record = vars(solution) | {"paths": None, "schedules": followed}
    write_json(job.output("solution.json"), version | record)
    changes = schedules.changes(followed, given.run_start)
    write_json(job.output("timeline.json"), version | {"changes": changes})


def _knots(problem: ControlProblem, solution: Solution, control: str) -> list[schedules.Knot]:
    if solution.paths is None:
        # With no optimum the control is undefined, and so is all that is simulated under it.
        return [(problem.start, 0.0, math.nan)]
    times, values = solution.paths["time"], solution.paths[control]
    knots = [(time, 0.0, value) for time, value in zip(times, values, strict=True)]
    # A longer horizon carries on at the mean, as controls often fade out before the end.
    mean = np.trapezoid(values, times) / (problem.end - problem.start)
    low, high = problem.free[control]
    after, held = math.nextafter(problem.end, math.inf), np.clip(mean, low, high)
    return [*knots, (after, 0.0, knots[-1][2]), (after, 0.0, float(held))]
