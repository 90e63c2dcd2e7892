"""The tasks that work from the model alone, and the check of a study's claims."""

from hbvmodels.model.definition import Model
from hbvmodels.scenario.rate_checks import setting_warnings
from hbvmodels.sections.section import Context
from hbvmodels.sections.theory.extras import choose_extras

_MOST_DRAWS = 1000


def plan_theory(context: Context) -> None:
    study, store = context.study, context.store
    inputs = {
        "model": study.model.without_prose().to_json(),
        "span": list(study.span),
        "warnings": [*study.warnings, *setting_warnings(study)],
        "extras": vars(choose_extras(study.file, study.file.thresholds, study.model)),
        "seed": study.scenario.seed,
        "solve_for": study.file.thresholds.solve_for,
        "also_used": study.used_parameters,
    }
    is_fitted = study.calibration and study.calibration.entry.adopt
    draws = {k: v[:_MOST_DRAWS] for k, v in study.scenario.draws.items() if is_fitted}
    module = "hbvmodels.sections.theory.analyse"
    tasks = {"theory": store.add("analyse_model", module, inputs, arrays=draws)}
    for name, each in study.bifurcations.items():
        tasks[f"bifurcation {name}"] = store.add(
            "trace_bifurcation",
            "hbvmodels.sections.theory.bifurcation",
            vars(each) | {"name": name, "model": each.model.to_json()},
            cost={"seconds": 0.3 * len(each.values)},
        )
    diagrams = {
        name: {
            "parameter": each.parameter,
            "is_log": each.is_log,
            "infected": each.model.infected,
            "family": _families(each.model),
        }
        for name, each in study.bifurcations.items()
    }
    shown = {"bifurcations": diagrams, "time_unit": study.model.time_unit}
    if diagrams or study.model.noises:
        tasks["figures"] = context.plot(
            "plot_theory", "hbvmodels.sections.theory.figures", shown, tasks
        )
    context.section("theory", "Thresholds and equilibria", **tasks)


def _families(model: Model) -> dict[str, str]:
    return {k: v for k, v in model.groups.family_of().items() if k in model.compartments}


def plan_claims(context: Context) -> None:
    study = context.study
    if study.claims:
        needs = {k: task for k, task in context.tasks.items() if not task.stage.startswith("plot_")}
        inputs = {
            "claims": study.claims,
            "seed": study.scenario.seed,
            "solve_for": study.file.thresholds.solve_for,
        }
        task = context.store.add("check_claims", "hbvmodels.sections.claims.check", inputs, needs)
        context.section("claims", "The paper's claims", claims=task)
