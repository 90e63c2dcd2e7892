"""A sweep, resolved: its points and the simulations that they need."""

from dataclasses import dataclass, replace
from typing import Any

from hbvmodels.model.definition import Model
from hbvmodels.reading.document import KeyPath
from hbvmodels.study import reserved, schema
from hbvmodels.study.points import PointSet, read_grid, read_points
from hbvmodels.study.scenario import Scenario
from hbvmodels.study.simulation import Simulation


@dataclass(frozen=True)
class Sweep:
    name: str
    title: str
    model: Model
    seed: int
    engine: schema.Engine
    outcomes: dict[str, tuple[str, str]]
    points: PointSet
    asks_extinction: bool
    # "main", and for a stochastic engine "ode" and perhaps "half_step"
    simulations: dict[str, Simulation]

    def description(self) -> dict[str, Any]:
        """What an ensemble needs to say about itself. Mappings keep the file's order."""
        main = self.simulations["main"]
        keys = {"kind", *schema.ENGINE_KEYS[self.engine.kind]} - {"step_check", "replicates"}
        steps = {"dt": main.settings.dt} if "dt" in keys else {}
        fixed = {k: v for k, v in self.model.values.items() if k not in self.points.axes}
        return {
            "name": self.name,
            "engine": self.engine.model_dump(include=keys) | steps,
            "seed": self.seed,
            "axes": dict.fromkeys(self.points.axes),
            "log_axes": self.points.log_axes,
            "is_table": self.points.is_table,
            "labels": self.points.labels,
            "compartments": {name: name in self.model.infected for name in self.model.compartments},
            "outcomes": self.outcomes,
            "time_unit": self.model.time_unit,
            "parameters": {k: v for k, v in fixed.items() if k in main.system.model.parameters},
        }


def read_sweep(name: str, entry: schema.SweepEntry, study: Scenario, at: KeyPath) -> Sweep:
    scenario, document, engine = study.within(entry, at), study.document, entry.engine
    model = scenario.model
    if entry.points is None:
        points = read_grid(entry.grid, model, document, (*at, "grid"))
    elif entry.grid:
        raise document.error((*at, "points"), "give a grid or a table of points, not both")
    else:
        where = (*at, "points")
        points = read_points(entry.points, model, scenario.seed, study.folder, document, where)
    _check_collisions(scenario, points, at)
    settings = scenario.settings(engine, (*at, "engine"))
    span = settings.end - settings.start
    burn_in = span / 2 if entry.burn_in is None else entry.burn_in
    if burn_in >= span:
        cause = f"burn_in = {burn_in:g} leaves nothing of a run that lasts {span:g}"
        raise document.error((*at, "burn_in"), cause)
    watched, cutoffs = scenario.watch(entry.extinction, engine, (*at, "extinction"))
    # Keeping `all` is one setting whatever their number, so more replicates reuse the first.
    asked = 2**53 if entry.keep_paths is None else entry.keep_paths
    keep_paths = 1 if engine.kind == "ode" else asked
    full = replace(settings, burn_in=burn_in, cutoffs=cutoffs, keep_paths=keep_paths)
    columns = points.columns()
    main = scenario.simulation(engine, full, columns, len(points), watched, (*at, "engine"))
    simulations = {"main": main}
    if engine.kind != "ode":
        plain = replace(settings, dt=0.0, size=0.0, keep_paths=1, averages=False)
        simulations["ode"] = replace(scenario, outcomes={}).simulation(
            schema.Engine(), plain, columns, len(points), None, (*at, "engine")
        )
    if main.solver == "sde" and engine.step_check and main.replicates > 1:
        simulations["half_step"] = main.halved()
    return Sweep(
        name=name,
        title=entry.title,
        model=model,
        seed=scenario.seed,
        engine=engine,
        outcomes=scenario.outcomes,
        points=points,
        asks_extinction=entry.extinction is not None,
        simulations=simulations,
    )


def _check_collisions(scenario: Scenario, points: PointSet, at: KeyPath) -> None:
    compartments, document = scenario.model.compartments, scenario.document
    for name in [*compartments, *scenario.outcomes]:
        if reserved.collides_in_ensemble(name, compartments) or name in points.axes:
            places = ((*at, "outcomes", name), ("outcomes", name), (*at, "model"), ("model",))
            where = next((place for place in places if place in document.places), at)
            raise document.error(where, f"results have their own '{name}'; choose another name")
    for name in points.axes:
        if reserved.collides_as_axis(name, compartments):
            cause = f"results have their own '{name}'; rename that parameter to sweep it"
            raise document.error((*at, "points" if points.is_table else "grid", name), cause)
