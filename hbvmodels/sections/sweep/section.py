"""The tasks of one sweep."""

from hbvmodels.sections.section import Context
from hbvmodels.sections.sweep.resolve import Sweep

_RANDOMNESS = {
    "ode": "no noise",
    "sde": "environmental noise",
    "jump": "demographic noise",
    "diffusion": "demographic noise, approximated",
}


def plan_sweep(context: Context, sweep: Sweep) -> None:
    stored = context.simulations.plan(sweep.simulations, context.tally)
    main = sweep.simulations["main"]
    size = main.points * main.bytes_per_point
    cost = {"seconds": size / 5e6, "megabytes": 5e-6 * main.bytes_per_point}
    ensemble = context.store.add(
        "gather_ensemble",
        "hbvmodels.paths.gather",
        {"description": sweep.description(), "simulations": stored.inputs},
        stored.needs,
        stored.arrays
        | {f"axis/{k}": v for k, v in (sweep.points.axes | sweep.points.drawn).items()},
        cost=cost,
    )
    title = f"{sweep.title or f'Sweep {sweep.name}'} ({_RANDOMNESS[sweep.engine.kind]})"
    inputs = {
        "name": sweep.name,
        "title": title,
        "asks_extinction": sweep.entry.extinction is not None,
        "has_starts": sweep.entry.starts is not None,
        "has_draws": bool(sweep.points.drawn),
    }
    theory = {
        "model": sweep.model.without_prose().to_json(),
        "equilibria": sweep.wants_equilibria,
        "expected": sweep.entry.expected,
        "thresholds": sweep.entry.thresholds,
    }
    needs = {"ensemble": ensemble}
    needs["statistics"] = context.store.add(
        "tabulate_sweep", "hbvmodels.sections.sweep.tabulate", inputs | theory, needs, cost=cost
    )
    figures = context.plot("plot_sweep", "hbvmodels.sections.sweep.figures.choosing", inputs, needs)
    context.section(f"sweep {sweep.name}", title, figures=figures, **needs)
