"""The control problem of each strategy, at the study's values and at any that it sweeps."""

import itertools
from dataclasses import replace

import numpy as np

from hbvmodels.model.checking import check_known
from hbvmodels.model.definition import TIME, Parameter
from hbvmodels.model.objective import Objective
from hbvmodels.scenario.columns import COLUMNS
from hbvmodels.scenario.points import read_grid
from hbvmodels.scenario.scenario import Scenario
from hbvmodels.sections.strategies.economics.valuation import Valuation
from hbvmodels.sections.strategies.schema import Control
from hbvmodels.sections.strategies.settings import Strategy

_MOST_PROBLEMS = 2000


def add_problems(
    strategies: dict[str, Strategy],
    control: Control,
    scenario: Scenario,
    valuation: Valuation | None,
) -> None:
    model, document = scenario.windowed, scenario.document
    assert scenario.time is not None
    for name in control.weights.keys() & (model.names | {TIME}):
        raise document.error(
            ("control", "weights", name), f"'{name}' is already a name in the model"
        )
    for name in control.for_strategies:
        check_known(name, strategies, "strategy", document, ("control", "for", name))
    since = (
        control.since if control.since is not None or not valuation else valuation.inputs["since"]
    )
    scenario.counting_from(since, ("control", "from"))
    weights = {name: Parameter(value) for name, value in control.weights.items()}
    rates = {
        k: v
        for k, v in (valuation.rates if valuation else {}).items()
        if k not in {*model.names, *weights}
    }
    model = replace(
        model, parameters=model.parameters | weights, definitions=model.definitions | rates
    )
    for name in control.sweep:
        check_known(
            name, model.parameters, "weight or parameter", document, ("control", "sweep", name)
        )
        if name in COLUMNS["control"].split():
            raise document.error(("control", "sweep", name), f"results have their own '{name}'")
    axes = dict(
        sorted(read_grid(control.sweep, model, document, ("control", "sweep")).axes.items())
    )
    if np.prod([len(each) for each in axes.values()]) * len(strategies) > _MOST_PROBLEMS:
        raise document.error(("control", "sweep"), f"over the limit of {_MOST_PROBLEMS:,} problems")
    for name, strategy in strategies.items():
        goal = control.for_strategies.get(name, control)
        at = ("control", "for", name) if name in control.for_strategies else ("control",)
        plain, sense = (
            replace(scenario, model=model).plain,
            "minimise" if goal.minimise else "maximise",
        )
        budget = (
            (plain(goal.budget.of, (*at, "budget")), goal.budget.at_most) if goal.budget else ()
        )
        integrand = plain(getattr(goal, sense), (*at, sense))
        objective = Objective(
            integrand, plain(goal.terminal, (*at, "terminal")), not goal.minimise, *budget
        )
        if model.dependencies([objective.terminal]) & strategy.free.keys():
            raise document.error(
                (*at, "terminal"), "a terminal cost cannot use an optimised control"
            )
        problem = {
            "objective": vars(objective),
            "run_start": scenario.start,
            "start": scenario.start if since is None else since,
            "end": scenario.time.end,
            "free": strategy.free,
            "scheduled": strategy.scheduled,
            "intervals": control.intervals,
        }
        own = model.with_values(strategy.constants).needed_for(
            [*objective.expressions, *strategy.free, *strategy.scheduled]
        )
        strategy.problem = problem | {"model": own.to_json()}
        for values in itertools.product(*axes.values()) if axes else ():
            point = dict(zip(axes, map(float, values), strict=True))
            used = {
                k: v
                for k, v in point.items()
                if k in own.parameters and k not in strategy.constants
            }
            strategy.swept_problems.append(
                (point, problem | {"model": own.with_values(used).without_prose().to_json()})
            )
