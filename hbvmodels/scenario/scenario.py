"""Resolving what a study, or one of its sections, says to simulate and how."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hbvmodels.model import schedules
from hbvmodels.model.checking import check_expression, check_known, located
from hbvmodels.model.definition import INITIAL, TIME, Model, Parameter, Schedule
from hbvmodels.model.demographic import with_demographic_noise
from hbvmodels.model.groups import Selection
from hbvmodels.model.inheritance import find_model
from hbvmodels.model.loading import read_model
from hbvmodels.model.tables.sources import Reader
from hbvmodels.reading.document import Document, KeyPath
from hbvmodels.reading.expression import number_text, parse
from hbvmodels.scenario import limits, reserved, schema
from hbvmodels.scenario.feasibility import check_size, check_start
from hbvmodels.scenario.overrides import with_initial, with_parameters
from hbvmodels.scenario.points import variable_names
from hbvmodels.scenario.simulation import Simulation
from hbvmodels.solvers.problem import Floats, Settings, System

_IN_A_NAME = str.maketrans(".-+", "_mp")
FITTED = "fitted"  # the source of a value that a fit gave
DEFAULT_CUTOFF = 1e-6
_USUAL_INTERVALS = 100
_USUAL_DT = 0.01


@dataclass(frozen=True)
class Scenario:
    """A model at a study's values, with the study's time span and outcomes."""

    document: Document
    model: Model
    seed: int = 0
    time: schema.Time | None = None
    time_at: KeyPath = ()
    outcomes: dict[str, tuple[str, str]] = field(default_factory=dict)  # under plain names
    outcomes_by: dict[str, list[str]] = field(default_factory=dict)  # of those that keep groups
    windows: dict[str, float] = field(default_factory=dict)  # names that turn 1 at these times
    draws: dict[str, Floats] = field(default_factory=dict)  # from a fit

    @property
    def start(self) -> float:
        return self.time.start if self.time else 0.0

    @property
    def reader(self) -> Reader:
        return Reader(self.model.groups, self.model.time_unit, self.document)

    def plain(self, expression: str, where: KeyPath, group: Selection | None = None) -> str:
        """An expression of the model's names, checked and written without groups."""
        groups = self.model.groups
        with located(self.document, where):
            text = groups.expand(expression, group)
            narrowed = [k for k, v in (group or {}).items() if len(v) < len(groups.labels[k])]
            groups.check_counted_once(parse(expression), narrowed)
            for each in narrowed:
                if each not in groups.dimensions(parse(expression)):
                    raise ValueError(
                        f"{expression} is the same for every {each}. A bare sum() covers everyone; "
                        "name the kinds of group to add up, as in sum(x, age)"
                    )
        check_expression(text, {*self.model.names, *groups.by, TIME}, self.document, where)
        return text

    def within(self, section: schema.Scenario, at: KeyPath) -> "Scenario":
        """This scenario with a section's own settings on top. Its own model starts afresh."""
        document, scenario = self.document, self
        if section.model is not None and not isinstance(section, schema.TopLevel):
            place = document.place(*at, "model")
            path = find_model(section.model, Path(place.file).parent, place)
            model = read_model(path, document.tables)
            scenario = Scenario(document, model, self.seed, self.time, self.time_at)
        if "seed" in section.model_fields_set:
            scenario = replace(scenario, seed=section.seed)
        if section.time is not None:
            if section.time.end <= section.time.start:
                raise document.error((*at, "time", "end"), "time: the end must be after the start")
            scenario = replace(scenario, time=section.time, time_at=(*at, "time"))
        model = with_parameters(scenario.model, section.parameters, document, (*at, "parameters"))
        model = with_initial(
            model.frozen_at(scenario.start), section.initial, document, (*at, "initial")
        )
        members = model.groups.members
        own = {each for name in section.parameters for each in members(name)}
        own |= {INITIAL + each for name in section.initial for each in members(name)}
        draws = {name: values for name, values in scenario.draws.items() if name not in own}
        scenario = replace(scenario, model=model, draws=draws)
        for name, outcome in section.outcomes.items():
            scenario = scenario._with_outcome(name, outcome, (*at, "outcomes", name))
        reserved.check_names(model, [*scenario.outcomes, *scenario.outcomes_by], document, at)
        return scenario

    def _with_outcome(self, name: str, outcome: schema.Outcome, where: KeyPath) -> "Scenario":
        groups, (kind, expression) = self.model.groups, outcome.pair
        for each in outcome.by:
            check_known(each, groups.labels, "group", self.document, (*where, "by"))
        by = [each for each in groups.labels if each in outcome.by]
        replaced = dict(groups.each(name, self.outcomes_by.get(name, [])))
        outcomes = {key: pair for key, pair in self.outcomes.items() if key not in replaced}
        scenario, window = self.counting_from(outcome.since, (*where, "from"))
        taken = {*self.model.names, *groups.by, *groups.labels, TIME}
        for member, group in groups.each(name, by):
            if {name, member} & taken or member in outcomes:
                raise self.document.error(where, f"'{name}' is already a name in the model")
            text = self.plain(expression, where, group)
            outcomes[member] = kind, str(parse(f"({text})*{window}")) if window else text
        outcomes_by = {k: v for k, v in (self.outcomes_by | {name: by}).items() if v}
        return replace(scenario, outcomes=outcomes, outcomes_by=outcomes_by)

    def counting_from(self, time: float | None, where: KeyPath) -> tuple["Scenario", str]:
        """With a name that is 0 until this time and then 1, if there is a time."""
        if time is None:
            return self, ""
        if self.time and not self.time.start <= time < self.time.end:
            raise self.document.error(where, f"`from` is {time:g}, which is outside the run")
        name = f"{schedules.PREFIX}from_{number_text(time).translate(_IN_A_NAME)}"
        return replace(self, windows=self.windows | {name: time}), name

    @property
    def windowed(self) -> Model:
        """The model, with the names that `counting_from` made."""
        model, windows = self.model, self.windows
        return replace(
            model,
            parameters=model.parameters | dict.fromkeys(windows, Parameter(0.0)),
            schedules=model.schedules
            | {k: Schedule([t], [1.0], before=0.0) for k, t in windows.items()},
        )

    def with_fit(self, values: Mapping[str, float], draws: Mapping[str, Floats]) -> "Scenario":
        """Names that only the fit's errors use are left out."""
        model, known = self.model, variable_names(self.model)
        initial = {
            x: number_text(values[INITIAL + x]) for x in model.compartments if INITIAL + x in values
        }
        adopted = {name: value for name, value in values.items() if name in model.parameters}
        model = model.with_values(adopted, initial, source=FITTED)
        return replace(self, model=model, draws={k: v for k, v in draws.items() if k in known})

    def first_draws(self, count: int, where: KeyPath) -> dict[str, Floats]:
        available = min(map(len, self.draws.values()), default=0)
        if not available:
            raise self.document.error(where, "`draws` needs a `calibration` of this model")
        if count > available:
            cause = f"the calibration keeps only {available:,} draws; raise its `draws`"
            raise self.document.error(where, cause)
        return {name: values[:count] for name, values in self.draws.items()}

    def check_schedules(self) -> None:
        for name, schedule in self.model.schedules.items():
            if schedule.before is None and schedule.times[0] > self.start:
                cause = (
                    f"the run starts at {self.start:g}, but the schedule of "
                    f"{name.removeprefix(schedules.own_value(''))} begins at {schedule.times[0]:g};"
                    " start later, or give a `value` beside it for the time before"
                )
                raise self.document.error((*self.time_at, "start"), cause)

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
        terms = (
            [self.plain(term, (*at, "of")) for term in terms]
            if terms is not self.model.infected
            else terms
        )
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
        self.check_schedules()
        model = self.windowed
        if engine.kind == "diffusion":
            model = with_demographic_noise(model, engine.size)
        solver = "sde" if engine.kind == "diffusion" else engine.kind
        # Only the schedules that this system uses make it stop, or rerun when they are edited.
        used = System.of(model, self.outcomes, watched, solver == "sde").model.parameters
        model = replace(model, schedules={k: v for k, v in model.schedules.items() if k in used})
        plain, timeline = schedules.following(model, settings.start, settings.end)
        system, values = System.of(plain, self.outcomes, watched, solver == "sde"), plain.values
        values |= model.values_at(columns)
        scheme = "euler" if engine.kind == "diffusion" else engine.scheme
        simulation = Simulation(
            solver=solver,
            options={"scheme": scheme, "boundary": engine.boundary} if solver == "sde" else {},
            system=system,
            settings=settings.changing(timeline),
            replicates=1 if solver == "ode" else engine.replicates,
            points=points,
            inputs={name: np.asarray(values[name], float) + 0.0 for name in system.inputs},
            seeds=np.asarray(0 if solver == "ode" else columns.get("seed", self.seed), float),
        )
        check_start(simulation, self.document, at)
        check_size(simulation, self.document, at[:-1])
        if scheme == "positive":
            from hbvmodels.solvers.codegen.positive import obstacle

            if reason := obstacle(system.model):
                cause = f"the positive scheme cannot be used, as {reason}; use auto"
                raise self.document.error((*at, "scheme"), cause)
        return simulation
