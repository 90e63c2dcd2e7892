"""The tasks of a fit. The rest of a study is planned once they are done."""

from typing import Any

from hbvmodels.jobs.store import Store, Task
from hbvmodels.paths.plan import plan_compiling
from hbvmodels.sections.fit.resolve import Calibration
from hbvmodels.sections.section import Context

_STARTS_IN_A_JOB = 8  # fixed, so that more starts reuse the first whatever the cores


def plan_fit(store: Store, calibration: Calibration, seed: int) -> Task:
    entry, problem = calibration.entry, calibration.problem
    needs = plan_compiling(store, "ode", problem.system.to_json(), {})
    fitted = {"problem": problem.until(calibration.last_fitted).to_json(), "seed": seed}
    seconds = 2e-5 * (len(problem.model.flows) + 100)  # for one block of lanes
    shared: dict[str, Any] = {"also_runs": ["hbvmodels.solvers.ode"]}
    peaks = {
        f"peaks/{first:05}": store.add(
            "search_starts",
            "hbvmodels.study.stages.fit_starts",
            fitted | {"starts": [first, min(first + _STARTS_IN_A_JOB, entry.starts)]},
            needs,
            cost={"seconds": 300 * _STARTS_IN_A_JOB * seconds},
            **shared,
        )
        for first in range(0, entry.starts, _STARTS_IN_A_JOB)
    }
    chains = {
        f"chain/{chain:03}": store.add(
            "sample_posterior",
            "hbvmodels.study.stages.fit_chain",
            fitted | {"chain": chain, "steps": entry.steps},
            needs | peaks,
            cost={
                "seconds": 4 * entry.steps * seconds,
                "megabytes": 10 * len(problem.priors),
            },
            unhashed={"place": vars(calibration.place)},
            **shared,
        )
        for chain in range(entry.chains)
    }
    inputs = {
        "problem": problem.to_json(),
        "seed": seed,
        "labels": calibration.labels,
        "remarks": calibration.remarks,
        "warnings": calibration.warnings,
        **entry.model_dump(include={"until", "draws", "adopt"}),
    }
    module = "hbvmodels.sections.fit.summarise"
    return store.add("summarise_fit", module, inputs, needs | peaks | chains, **shared)


def plan_fit_figures(context: Context, fit: Task) -> None:
    inputs = {"time_unit": context.study.model.time_unit}
    figures = context.plot("plot_fit", "hbvmodels.sections.fit.figures", inputs, {"fit": fit})
    context.section("calibration", "Fit to data", fit=fit, figures=figures)
