"""The tasks of local and global sensitivity analysis."""

from hbvmodels.sections.section import Context
from hbvmodels.sections.sensitivity.resolve import RELATIVE_STEP
from hbvmodels.sections.theory.extras import wants_elasticities


def plan_sensitivity(context: Context) -> None:
    study, store = context.study, context.store
    tasks, shown = {}, {}
    if study.model.parameters and wants_elasticities(study.file, study.model):
        stored = context.simulations.plan({"nudged": study.nudged} if study.nudged else {})
        inputs = {
            "model": study.model.without_prose().to_json(),
            "time": study.scenario.start,
            "step": RELATIVE_STEP,
            "has_global": bool(study.sensitivity),
            "simulations": stored.inputs,
        }
        module = "hbvmodels.sections.sensitivity.elasticities"
        tasks["local"] = store.add(
            "differentiate_results", module, inputs, stored.needs, stored.arrays
        )
    for name, plan in study.sensitivity.items():
        stored = context.simulations.plan(
            {"main": plan.simulation} if plan.simulation else {}, context.tally
        )
        values = sum(column.size for column in plan.columns.values())
        tasks[f"global {name}"] = store.add(
            "estimate_indices",
            "hbvmodels.sections.sensitivity.estimate",
            plan.inputs | {"title": plan.title, "simulations": stored.inputs},
            stored.needs,
            stored.arrays | {f"input/{key}": column for key, column in plan.columns.items()},
            cost={"seconds": 1e-5 * values, "megabytes": 1e-4 * values},
        )
        shown[name] = {"title": plan.title, "method": plan.inputs["method"]}
    if tasks:
        inputs = {
            "analyses": shown,
            "time_unit": study.model.time_unit,
            "infected": study.model.infected,
        }
        figures = context.plot(
            "plot_sensitivity", "hbvmodels.sections.sensitivity.figures", inputs, tasks
        )
        context.section("sensitivity", "Sensitivity", **tasks, figures=figures)
