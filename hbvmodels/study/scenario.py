"""Resolving what a study, or one of its sections, says to simulate and how."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hbvmodels.model.definition import TIME, Model
from hbvmodels.model.inheritance import find_model
from hbvmodels.model.loading import (
    check_bounds,
    check_expression,
    check_known,
    check_state,
    read_model,
)
from hbvmodels.reading.document import Document, KeyPath
from hbvmodels.reading.expression import number_text, parse
from hbvmodels.solvers.problem import Floats, Settings, System
from hbvmodels.study import limits, reserved, schema
from hbvmodels.study.simulation import Simulation, inputs_at

DEFAULT_CUTOFF = 1e-6
_USUAL_INTERVALS = 100
_USUAL_DT = 0.01


@dataclass(frozen=True)
class Scenario:
    """A model at a study's values, with the study's time span and outcomes."""

    document: Document
    folder: Path
    model: Model
    seed: int = 0
    time: schema.Time | None = None
    time_at: KeyPath = ()
    outcomes: dict[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def start(self) -> float:
        return self.time.start if self.time else 0.0

    def within(self, section: schema.Scenario, at: KeyPath) -> "Scenario":
        """This scenario with a section's own settings on top. Its own model starts afresh."""
        document, model, outcomes = self.document, self.model, dict(self.outcomes)
        if section.model is not None and not isinstance(section, schema.TopLevel):
            place = document.place(*at, "model")
            model, outcomes = read_model(find_model(section.model, self.folder, place)), {}
        for name, value in section.parameters.items():
            check_known(name, model.parameters, "parameter", document, (*at, "parameters", name))
            check_bounds(model, name, [value], document, (*at, "parameters", name))
        model = model.with_values(section.parameters)
        check_state(model.compartments | section.initial, model, document, (*at, "initial"))
        for name, outcome in section.outcomes.items():
            where = (*at, "outcomes", name)
            if name in model.names | {TIME}:
                raise document.error(where, f"'{name}' is already a name in the model")
            check_expression(outcome.pair[1], model.names | {TIME}, document, where)
            outcomes[name] = outcome.pair
        for name in [*model.compartments, *outcomes]:
            if reserved.collides_as_variable(name, model.compartments):
                where = (*at, "outcomes", name) if name in outcomes else (*at, "model")
                raise document.error(where, f"results have their own '{name}'; choose another name")
        scenario = replace(self, model=model.with_values({}, section.initial), outcomes=outcomes)
        if "seed" in section.model_fields_set:
            scenario = replace(scenario, seed=section.seed)
        if section.time is None:
            return scenario
        if section.time.end <= section.time.start:
            raise document.error((*at, "time", "end"), "time: the end must be after the start")
        return replace(scenario, time=section.time, time_at=(*at, "time"))

    def settings(self, engine: schema.Engine, at: KeyPath) -> Settings:
        """The times and steps of a run by the engine that is given at `at`."""
        if self.time is None:
            raise self.document.error(
                at[:-1], "`time` is needed to simulate, as in time: {end: 100}"
            )
        for key in sorted(engine.model_fields_set - schema.ENGINE_KEYS[engine.kind] - {"kind"}):
            raise self.document.error((*at, key), f"the {engine.kind} engine has no `{key}`")
        span, every = self.time.end - self.time.start, self.time.save_every
        most = limits.MOST_SAVED_VALUES // len(self.model.compartments)
        if not span < math.inf or (every and span / every >= most):
            cause = f"this model is limited to {most:,} saved times; raise save_every"
            raise self.document.error((*self.time_at, "save_every"), cause)
        intervals = _USUAL_INTERVALS
        if every is not None:
            cause = f"save_every = {every:g} does not fit a whole number of times into {span:g}"
            intervals = self._whole(span / every, (*self.time_at, "save_every"), cause)
        dt = 0.0
        if "dt" in schema.ENGINE_KEYS[engine.kind]:
            if span / (engine.dt or _USUAL_DT) > limits.MOST_STEPS_OF_A_PATH:
                cause = f"a path is over the limit of {limits.MOST_STEPS_OF_A_PATH:,} steps"
                raise self.document.error((*at, "dt"), cause)
            if engine.dt and every is None:
                steps = max(round(span / engine.dt), 1)
                fitting = [n for n in range(1, min(steps, 1000, most - 1) + 1) if steps % n == 0]
                intervals = min(fitting, key=lambda n: abs(math.log(n / _USUAL_INTERVALS)))
            gap = span / intervals
            dt = engine.dt or gap / math.ceil(gap / _USUAL_DT - 1e-9)
            cause = (
                f"dt = {dt:g} does not fit a whole number of times between saved times, which are "
                f"{gap:g} apart; try dt: {gap:g}/{math.ceil(gap / dt)}"
            )
            self._whole(gap / dt, (*at, "dt"), cause)
        settings = Settings(self.time.start, self.time.end, intervals, dt=dt, rtol=engine.rtol)
        if not np.all(np.diff(settings.times) > 0):
            raise self.document.error(self.time_at, "the saved times are too close to tell apart")
        return replace(settings, size=engine.size) if engine.kind == "jump" else settings

    def _whole(self, ratio: float, where: KeyPath, cause: str) -> int:
        if round(ratio) < 1 or abs(ratio - round(ratio)) > 1e-9 * ratio:
            raise self.document.error(where, cause)
        return round(ratio)

    def burn_in(self, given: float | None, at: KeyPath) -> float:
        assert self.time is not None
        span = self.time.end - self.time.start
        if given is not None and given >= span:
            cause = f"burn_in = {given:g} leaves nothing of a run that lasts {span:g}"
            raise self.document.error((*at, "burn_in"), cause)
        return span / 2 if given is None else given

    def watch(
        self, extinction: schema.Extinction | None, engine: schema.Engine, at: KeyPath
    ) -> tuple[str | None, list[float]]:
        """The expression whose extinction is recorded, and the cutoffs in falling order."""
        terms = (extinction and extinction.of) or self.model.infected
        if not terms:
            if extinction is not None:
                raise self.document.error(at, "`of` is needed, as the model names no infected")
            return None, []
        for term in terms:
            check_expression(term, self.model.names | {TIME}, self.document, (*at, "of"))
        usual = 0.5 / engine.size if engine.kind == "diffusion" else DEFAULT_CUTOFF
        cutoffs = sorted(set((extinction and extinction.below) or [usual]), reverse=True)
        if cutoffs[-1] < limits.LOWEST_CUTOFF:
            cause = f"a cutoff is under the limit of {limits.LOWEST_CUTOFF:g}"
            raise self.document.error((*at, "below"), cause)
        return str(parse(" + ".join(terms))), [0.0] if engine.kind == "jump" else cutoffs

    def simulation(
        self,
        engine: schema.Engine,
        settings: Settings,
        columns: Mapping[str, Floats],
        points: int,
        watched: str | None,
        at: KeyPath,
    ) -> Simulation:
        model = self.model
        if engine.kind == "diffusion":
            model = with_demographic_noise(model, engine.size)
        solver = "sde" if engine.kind == "diffusion" else engine.kind
        system = System.of(model, self.outcomes, watched, noisy=solver == "sde")
        scheme = "euler" if engine.kind == "diffusion" else engine.scheme
        simulation = Simulation(
            solver=solver,
            options={"scheme": scheme, "boundary": engine.boundary} if solver == "sde" else {},
            system=system,
            settings=settings,
            replicates=1 if solver == "ode" else engine.replicates,
            points=points,
            inputs=inputs_at(system, model, columns),
            seeds=np.asarray(0 if solver == "ode" else columns.get("seed", self.seed), float),
        )
        self._check_start(simulation, at)
        self._check_size(simulation, at[:-1])
        if scheme == "positive":
            from hbvmodels.solvers.codegen.positive import obstacle

            if reason := obstacle(system.model):
                cause = f"the positive scheme cannot be used, as {reason}; use auto"
                raise self.document.error((*at, "scheme"), cause)
        return simulation

    def _check_start(self, simulation: Simulation, at: KeyPath) -> None:
        for name in self.model.compartments:
            values = simulation.inputs[name]
            if not np.all((values >= 0) & (values < np.inf)):
                cause = f"the initial value of {name} is negative or undefined at some point"
                raise self.document.error(at[:-1], cause)
            counts = values * simulation.settings.size
            if np.any((counts > 0) & (np.round(counts) == 0)) or np.any(counts > 2**52):
                cause = f"size times the initial {name} does not round to a count from 1 to 2^52"
                raise self.document.error((*at, "size"), cause)

    def _check_size(self, simulation: Simulation, at: KeyPath) -> None:
        paths, per_point = simulation.points * simulation.replicates, simulation.bytes_per_point
        for what, amount, limit in (
            ("paths", paths, limits.MOST_PATHS),
            ("steps", paths * simulation.steps, limits.MOST_STEPS),
            ("stored bytes for one point", per_point, limits.MOST_BYTES_OF_A_POINT),
            ("stored bytes", per_point * simulation.points, limits.MOST_BYTES),
        ):
            if amount > limit:
                cause = f"this needs {amount:.3g} {what}, over the limit of {limit:.3g}"
                raise self.document.error(at, cause)


def with_demographic_noise(model: Model, size: float) -> Model:
    """The diffusion approximation: each flow has a noise of its own, of variance rate/size."""
    flows = {
        name: replace(flow, noise={name: f"sqrt(max({name}, 0)/{number_text(size)})"})
        if flow.rate != "0"
        else replace(flow, noise={})
        for name, flow in model.flows.items()
    }
    return replace(model, flows=flows)
