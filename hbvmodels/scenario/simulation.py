"""One set of paths to simulate: a system, how to run it, and the values at each point."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from hbvmodels.solvers.engines import make_units, run_kernel, write_kernel
from hbvmodels.solvers.problem import Floats, Integers, Records, Settings, System

CHECKED_REPLICATES = 32


@dataclass(frozen=True)
class Simulation:
    solver: str  # a module of `solvers` and of `solvers.codegen`
    options: dict[str, str]  # for the code generator
    system: System
    settings: Settings
    replicates: int
    points: int
    inputs: dict[str, Floats]  # for each of the system's: one value, or one per point
    seeds: Floats  # likewise
    reading_order: Integers | None = None  # of the points, if it is not their own

    def halved(self) -> "Simulation":
        """The first few replicates at half the step, along the same Brownian paths."""
        settings = replace(self.settings, step_parts=2, keep_paths=0)
        return replace(self, settings=settings, replicates=min(self.replicates, CHECKED_REPLICATES))

    @property
    def steps(self) -> float:
        """Of one path. For the engines that choose their own, this is a guess."""
        span = self.settings.end - self.settings.start
        if self.solver == "sde":
            return self.settings.step_parts * span / self.settings.dt
        if self.solver == "ode":
            return 200 + 2 * len(self.settings.change_times)
        values = {name: np.mean(value) for name, value in self.inputs.items()}
        rates = self.system.model.derived(values | {"t": self.settings.start})
        total = np.nansum([abs(rates[name]) for name in self.system.model.flows])
        events = self.settings.size * span * float(total)
        return float(np.nan_to_num(events)) + self.settings.intervals

    @property
    def seconds_per_path(self) -> float:
        model = self.system.model
        terms = len(model.flows) + len(model.compartments) + 2 * len(self.system.outcomes)
        stages = {"srk": 2 + len(model.noises), "euler": 1}.get(self.options.get("scheme", ""), 3)
        per_term = {"sde": 0.2 * stages, "ode": 6.0, "jump": 0.7}[self.solver]
        saving = 4 * self.saved_values
        return 1e-9 * (self.steps * (per_term * terms + len(model.noises)) + saving)

    @property
    def saved_values(self) -> int:
        return (self.settings.intervals + 1) * len(self.system.model.compartments)

    @property
    def bytes_per_path(self) -> int:
        states = len(self.system.model.compartments)
        return 8 * (5 + 3 * states + len(self.system.outcomes) + len(self.settings.cutoffs))

    @property
    def bytes_per_point(self) -> int:
        curves = min(self.settings.keep_paths, self.replicates) + 4 * (self.solver != "ode")
        return self.replicates * self.bytes_per_path + 8 * curves * self.saved_values

    @functools.cached_property
    def source(self) -> str:
        return write_kernel(self.solver, self.system, self.options)

    def read(self, points: Integers) -> Records:
        """Simulate some of the points in this process."""
        inputs = {name: v[points] if v.ndim else v for name, v in self.inputs.items()}
        seeds, first = self.seeds[points] if self.seeds.ndim else self.seeds, 0 * points
        units = make_units(self.system, inputs, seeds, first, first + self.replicates)
        return run_kernel(self.solver, self.source, self.system, self.settings, units)

    def run(self, first_replicate: int = 0) -> Records:
        """Simulate every point in this process."""
        first = np.full(self.points, first_replicate)
        units = make_units(self.system, self.inputs, self.seeds, first, first + self.replicates)
        return run_kernel(self.solver, self.source, self.system, self.settings, units)
