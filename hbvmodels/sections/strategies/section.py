"""The tasks that optimise, simulate and compare strategies."""

from typing import Any

from hbvmodels.jobs.store import Task
from hbvmodels.paths.plan import Planned
from hbvmodels.scenario.starts import rounding, starting_below
from hbvmodels.sections.section import Context
from hbvmodels.sections.strategies.resolve import Comparison
from hbvmodels.study.schema_of_file import StudyFile


def plan_strategies(context: Context) -> None:
    study, comparison = context.study, context.study.comparison
    if comparison is None:
        return
    solved = {
        name: _solve(context, name, strategy.problem)
        for name, strategy in comparison.strategies.items()
        if strategy.problem
    }
    tasks = {"control": _plan_control_tables(context, comparison, solved)} if solved else {}
    stored = Planned()
    for name, strategy in comparison.strategies.items():
        simulations = {f"{name}/{role}": each for role, each in strategy.simulations.items()}
        context.simulations.plan(
            simulations, into=stored, control=solved[name] if strategy.free else None
        )
        stored.arrays |= {f"{name}/price/{key}": values for key, values in strategy.prices.items()}
    settings = {
        name
        for each in comparison.strategies.values()
        for name in (*each.constants, *each.scheduled, *each.free)
    }
    target, family = study.file.target, study.model.groups.family_of()
    labels, families = _labels(study.file, comparison), study.model.groups.families
    meanings = {
        name: f"{labels[name]} ({' + '.join(families(counted.flows))})"
        for name, counted in comparison.usual.items()
    } | {name: str(outcome) for name, outcome in study.file.outcomes.items()}
    economics = comparison.valuation and comparison.valuation.inputs
    inputs = {
        "strategies": {
            name: {
                "constants": each.constants,
                "schedules": each.scheduled,
                "free": list(each.free),
            }
            for name, each in comparison.strategies.items()
        },
        "comparator": comparison.comparator,
        "outcomes": comparison.outcomes,
        "meanings": [f"{name} is {each}" for name, each in sorted(meanings.items())],
        "labels": labels,
        "left_out": {k: families(v.doubtful) for k, v in comparison.usual.items() if v.doubtful},
        "economics": economics and economics | {"comparator": comparison.comparator},
        "compartments": dict.fromkeys(study.model.compartments),
        "model": study.model.needed_for([*settings, comparison.target or "0"]).to_json(),
        "settings": dict.fromkeys(name for name in study.model.parameters if name in settings),
        "target": target and {"of": comparison.target, "title": target.title or target.of},
        "replay": study.file.replay and study.file.replay.engine.kind,
        "replay_starts": _replay_starts(comparison),
        "simulations": stored.inputs,
    }
    needs = stored.needs | {f"{name}/solved": task for name, task in solved.items()}
    module = "hbvmodels.sections.strategies.compare"
    tasks["comparison"] = context.store.add(
        "compare_strategies", module, inputs, needs, stored.arrays
    )
    shown = {
        "time_unit": study.model.time_unit,
        "infected": sorted(study.model.groups.families(study.model.infected)),
        "compartments": {name: family.get(name, name) for name in study.model.compartments},
        "target": target and {"title": target.title or target.of, "below": target.below},
        "economics": inputs["economics"],
        "axes": sorted(study.file.control.sweep) if study.file.control else [],
    }
    figures = context.plot("plot_strategies", "hbvmodels.sections.strategies.figures", shown, tasks)
    context.section("strategies", "Strategies", **tasks, figures=figures)


def _replay_starts(comparison: Comparison) -> dict[str, dict[str, bool]]:
    return {
        name: {"is_rounded": bool(rounding(replay)), "is_below": bool(starting_below(replay))}
        for name, each in comparison.strategies.items()
        if (replay := each.simulations.get("replay"))
    }


def _labels(file: StudyFile, comparison: Comparison) -> dict[str, str]:
    """For the outcomes that findings name. Ours and the user's may count from different times."""
    labels = {}
    is_partial = "deaths" in comparison.usual and comparison.usual["deaths"].doubtful
    deaths = "deaths named as such" if is_partial else "deaths of any cause"
    for name, usual in (("cases", "new infections"), ("deaths", deaths)):
        counted = file.outcomes.get(name) or file.economics
        since = "" if not counted or counted.since is None else f" from t = {counted.since:g}"
        labels[name] = (name if name in file.outcomes else usual) + since
    return labels


def _solve(context: Context, name: str, problem: dict[str, Any]) -> Task:
    document = context.study.scenario.document
    own = ("control", "for", name) in document.places
    place = document.place("control", *(("for", name) if own else ()), "budget")
    return context.store.add(
        "optimise_control",
        "hbvmodels.sections.strategies.control.optimise",
        problem,
        unhashed={"budget_place": vars(place), "strategy": name},
        cost={"seconds": 3 * len(problem["model"]["compartments"]) ** 1.5},
    )


def _plan_control_tables(context: Context, comparison: Comparison, solved: dict[str, Task]) -> Task:
    needs = {f"{name}/own": task for name, task in solved.items()}
    for name, strategy in comparison.strategies.items():
        for index, (_, problem) in enumerate(strategy.swept_problems):
            needs[f"{name}/{index}"] = _solve(context, name, problem)
    inputs = {
        name: {"problem": each.problem, "points": [point for point, _ in each.swept_problems]}
        for name, each in comparison.strategies.items()
    }
    return context.store.add(
        "tabulate_control",
        "hbvmodels.sections.strategies.control.tabulate",
        {"strategies": inputs},
        needs,
    )
