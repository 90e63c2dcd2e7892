"""A sweep, resolved: its points and the simulations that they need."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hbvmodels.model.checking import check_expression, check_order
from hbvmodels.model.definition import INITIAL, TIME, Model
from hbvmodels.reading.document import KeyPath
from hbvmodels.scenario import limits, reserved, schema
from hbvmodels.scenario.point_set import DRAW, PointSet
from hbvmodels.scenario.points import random_starts, read_grid, read_points
from hbvmodels.scenario.scenario import Scenario
from hbvmodels.scenario.simulation import Simulation
from hbvmodels.scenario.starts import start_warnings

_FEW_POINTS = 12


@dataclass(frozen=True)
class Sweep:
    name: str
    title: str
    model: Model
    seed: int
    engine: schema.Engine
    outcomes: dict[str, tuple[str, str]]
    outcomes_by: dict[str, list[str]]
    points: PointSet
    entry: schema.SweepEntry
    # "main", and for a stochastic engine "ode" and perhaps "half_step"
    simulations: dict[str, Simulation]

    @property
    def wants_equilibria(self) -> bool:
        if self.entry.equilibria is not None:
            return self.entry.equilibria
        return len(self.points) <= _FEW_POINTS and not (self.entry.starts or self.model.groups.by)

    @property
    def warnings(self) -> list[str]:
        return start_warnings(f"Sweep {self.name}", self.simulations["main"])

    def description(self) -> dict[str, Any]:
        """What an ensemble needs to say about itself. Mappings keep the file's order."""
        main = self.simulations["main"]
        keys = {"kind", *schema.ENGINE_KEYS[self.engine.kind]} - {"step_check", "replicates"}
        steps = {"dt": main.settings.dt} if "dt" in keys else {}
        varied = {*self.points.axes, *self.points.drawn, *self.model.schedules}
        fixed = {k: v for k, v in self.model.values.items() if k not in varied}
        groups, written = self.model.groups, self.model.outline or self.model
        by = {name: groups.by[name] for name in written.compartments if name in groups.by}
        watched = (self.entry.extinction and self.entry.extinction.of) or written.infected
        return {
            "name": self.name,
            "engine": self.engine.model_dump(include=keys) | steps,
            "seed": self.seed,
            "axes": dict.fromkeys(self.points.axes),
            "drawn": dict.fromkeys(self.points.drawn),
            "groups": {"labels": groups.labels, "by": by | self.outcomes_by},
            "watched": " + ".join(watched),
            "log_axes": self.points.log_axes,
            "is_table": self.points.is_table,
            "labels": self.points.labels,
            "compartments": {name: name in self.model.infected for name in self.model.compartments},
            "outcomes": self.outcomes,
            "time_unit": self.model.time_unit,
            "parameters": {k: v for k, v in fixed.items() if k in main.system.model.parameters},
        }


def read_sweep(name: str, entry: schema.SweepEntry, study: Scenario, at: KeyPath) -> Sweep:
    scenario, engine = study.within(entry, at), entry.engine
    model = scenario.model
    points = _read_any_points(entry, scenario, at)
    _check_collisions(scenario, points, at)
    _check_expected(entry, scenario, len(points), (*at, "expected"))
    settings = scenario.settings(engine, (*at, "engine"))
    burn_in = scenario.burn_in(entry.burn_in, at)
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
    order = points.numbering().ravel()
    return Sweep(
        name=name,
        title=entry.title,
        model=model,
        seed=scenario.seed,
        engine=engine,
        outcomes=scenario.outcomes,
        outcomes_by=scenario.outcomes_by,
        points=points,
        entry=entry,
        simulations={k: replace(v, reading_order=order) for k, v in simulations.items()},
    )


def _read_any_points(entry: schema.SweepEntry, scenario: Scenario, at: KeyPath) -> PointSet:
    model, document = scenario.model, scenario.document
    given = [key for key in ("grid", "points", "starts") if getattr(entry, key)]
    if len(given) > 1:
        raise document.error((*at, given[1]), "give a grid or a table of points or starts, not two")
    if entry.draws and (entry.points or entry.starts):
        raise document.error((*at, "draws"), "`draws` goes with a grid, or alone")
    if entry.starts:
        return random_starts(entry.starts, model, scenario.seed)
    if entry.points:
        where = (*at, "points")
        return read_points(entry.points, model, scenario.seed, document, where)
    grid = read_grid(entry.grid, model, document, (*at, "grid"))
    if not entry.draws:
        return grid
    if len(grid) * entry.draws > limits.MOST_POINTS or DRAW in {*model.names, *scenario.outcomes}:
        cause = (
            f"draws need at most {limits.MOST_POINTS:,} points in all, and the name '{DRAW}' free"
        )
        raise document.error((*at, "draws"), cause)
    drawn = scenario.first_draws(entry.draws, (*at, "draws"))
    if not drawn.keys() - grid.axes.keys():
        raise document.error((*at, "draws"), "the grid sets everything that was fitted")
    axes = grid.axes | {DRAW: np.arange(1.0, entry.draws + 1)}
    return replace(grid, axes=axes, drawn={k: v for k, v in drawn.items() if k not in grid.axes})


def _check_collisions(scenario: Scenario, points: PointSet, at: KeyPath) -> None:
    for name in [*points.axes, *points.drawn]:
        if reserved.collides_as_axis(name, scenario.model) or name in scenario.outcomes:
            cause = f"results have their own '{name}'; rename that parameter to sweep it"
            raise scenario.document.error(
                (*at, "points" if points.is_table else "grid", name), cause
            )


def _check_expected(entry: schema.SweepEntry, scenario: Scenario, points: int, at: KeyPath) -> None:
    model, document = scenario.model, scenario.document
    given = {TIME, *model.parameters, *(INITIAL + name for name in model.compartments)}
    for name, text in entry.expected.items():
        if name in given:
            raise document.error((*at, name), f"'{name}' is already a name in the model")
        check_expression(text, given | entry.expected.keys(), document, (*at, name))
    check_order(entry.expected, document, at)
    if entry.expected and not entry.expected.keys() & model.compartments.keys():
        raise document.error(at, "`expected` gives a formula for no compartment")
    for key in ("expected", "equilibria"):
        if getattr(entry, key) and points > limits.MOST_ANALYSED_POINTS:
            cause = f"`{key}` is limited to sweeps of {limits.MOST_ANALYSED_POINTS:,} points"
            raise document.error((*at[:-1], key), cause)
