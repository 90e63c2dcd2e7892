"""The tasks of local and global sensitivity analysis."""

from hbvmodels.study.extras import wants_elasticities
from hbvmodels.study.planning.context import Context
from hbvmodels.study.sensitivity import RELATIVE_STEP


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
        module = "hbvmodels.study.stages.elasticities"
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
            "hbvmodels.study.stages.sensitivity",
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
            "plot_sensitivity", "hbvmodels.report.sensitivity_figures", inputs, tasks
        )
        context.section("sensitivity", "Sensitivity", **tasks, figures=figures)
