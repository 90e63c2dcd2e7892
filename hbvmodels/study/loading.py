"""Reading a study file, and everything that it names, before any job starts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hbvmodels.model.definition import USUAL_SPAN, Model
from hbvmodels.model.inheritance import find_model
from hbvmodels.model.loading import read_model
from hbvmodels.reading.document import Document, read_document
from hbvmodels.reading.errors import InputError, Place
from hbvmodels.reading.schema import validate
from hbvmodels.scenario.columns import COLUMNS, OF_A_FIT, OF_A_SAMPLE, OF_STRATEGIES, columns_of
from hbvmodels.scenario.scenario import Scenario
from hbvmodels.scenario.simulation import Simulation
from hbvmodels.scenario.starts import start_warnings
from hbvmodels.sections.claims.resolve import read_claim, sweep_tables
from hbvmodels.sections.fit.resolve import Calibration, read_calibration
from hbvmodels.sections.sensitivity.resolve import (
    SensitivityPlan,
    nudged_simulation,
    read_sensitivity,
)
from hbvmodels.sections.strategies.economics.discounting import with_study_rates
from hbvmodels.sections.strategies.resolve import Comparison, read_strategies
from hbvmodels.sections.sweep.resolve import Sweep, read_sweep
from hbvmodels.sections.theory.extras import wants_elasticities
from hbvmodels.sections.theory.resolve import Bifurcation, check_thresholds, read_bifurcation
from hbvmodels.solvers.problem import Floats
from hbvmodels.study.schema_of_file import StudyFile


@dataclass(frozen=True)
class Study:
    name: str
    file: StudyFile
    scenario: Scenario
    sweeps: dict[str, Sweep]
    bifurcations: dict[str, Bifurcation]
    sensitivity: dict[str, SensitivityPlan]
    nudged: Simulation | None
    comparison: Comparison | None
    claims: list[dict[str, Any]]
    calibration: Calibration | None
    unfitted: Scenario

    def with_fit(self, values: dict[str, float], draws: dict[str, Floats]) -> "Study":
        return _resolve(self.name, self.file, self.unfitted, self.calibration, (values, draws))

    @property
    def model(self) -> Model:
        return self.scenario.model

    @property
    def used_parameters(self) -> list[str]:
        """The parameters that the study uses, whether or not the flows do."""
        texts = [text for _, text in self.scenario.outcomes.values()]
        if self.comparison and self.comparison.valuation:
            texts += self.comparison.valuation.rates.values()
        for strategy in self.comparison.strategies.values() if self.comparison else ():
            texts += strategy.problem["model"]["parameters"] if strategy.problem else []
        texts += self.calibration.problem.model.parameters if self.calibration else []
        return sorted(self.model.dependencies(texts) & self.model.parameters.keys())

    @property
    def span(self) -> tuple[float, float]:
        time = self.scenario.time
        return (time.start, time.end) if time else USUAL_SPAN

    @property
    def warnings(self) -> list[str]:
        """Of its tables and its parts, and of schedules that its run misses."""
        family, time = self.model.groups.family_of(), self.scenario.time
        sentences = [
            f"The schedule of {family.get(name, name)} {reason}, so it never changes in the run."
            for name, schedule in self.model.schedules.items()
            if time and (reason := schedule.misses(time.start, time.end))
        ]
        sentences += self.scenario.document.tables.warnings
        sentences += self.comparison.warnings if self.comparison else []
        sentences += [each for sweep in self.sweeps.values() for each in sweep.warnings]
        for name, plan in self.sensitivity.items():
            if plan.simulation:
                sentences += start_warnings(f"Sensitivity {name}", plan.simulation)
        return sorted(set(sentences))

    def simulations(self) -> dict[str, list[Simulation]]:
        """For each part of the study, its main simulation and then any that go with it."""
        parts = {f"sweep {k}": list(v.simulations.values()) for k, v in self.sweeps.items()}
        for name, strategy in self.comparison.strategies.items() if self.comparison else ():
            parts[f"strategy {name}"] = list(strategy.simulations.values())[::-1]
        return parts | {
            f"sensitivity {k}": [v.simulation] for k, v in self.sensitivity.items() if v.simulation
        }

    def resolved(self) -> dict[str, Any]:
        """The inputs with every default filled in, for the record."""
        study = self.file.model_dump(by_alias=True, exclude_none=True, exclude={"model", "claims"})
        for name, sweep in self.sweeps.items():
            main, axes = sweep.simulations["main"], sweep.points.axes
            study["sweeps"][name] = sweep.description() | {
                "title": sweep.title,
                "model": sweep.model.name,
                "axes": {axis: values[:1000].tolist() for axis, values in axes.items()},
                "labels": sweep.points.labels[:1000],
                "points": main.points,
                "replicates": main.replicates,
                "settings": vars(main.settings),
            }
        return {"study": study, "model": self.model.to_json()}


def load_study(path: Path) -> Study:
    document = read_document(path)
    if path.stem.startswith(".") or path.stem.casefold() in ("index.html", "readme.md"):
        raise InputError(Place(str(path), 1), "this file's name cannot name a results folder")
    file = validate(StudyFile, document)
    document.tables.where = file.where
    model = read_model(
        find_model(file.model, path.parent, document.place("model")), document.tables
    )
    scenario = with_study_rates(file, Scenario(document, model).within(file, ()))
    _check_file_names(file, document)
    if not file.calibration:
        return _resolve(path.stem, file, scenario, None, None)
    calibration = read_calibration(file.calibration, scenario, ("calibration",))
    return _resolve(path.stem, file, scenario, calibration, calibration.stand_in())


def _resolve(
    study_name: str,
    file: StudyFile,
    unfitted: Scenario,
    calibration: Calibration | None,
    fit: tuple[dict[str, float], dict[str, Floats]] | None,
) -> Study:
    scenario = unfitted
    if calibration and fit:
        scenario = unfitted.with_fit(fit[0] if calibration.entry.adopt else {}, fit[1])
    model = scenario.model
    check_thresholds(file.thresholds, scenario)
    sweeps = {k: read_sweep(k, v, scenario, ("sweeps", k)) for k, v in file.sweeps.items()}
    bifurcations = {
        name: read_bifurcation(entry, scenario, ("bifurcations", name))
        for name, entry in file.bifurcations.items()
    }
    saved = {
        name: columns for sweep in sweeps.values() for name, columns in sweep_tables(sweep).items()
    }
    for name, each in bifurcations.items():
        saved[f"{name}_bifurcation"] = [each.parameter, *columns_of("bifurcation", each.model)]
    sensitivity = {
        name: read_sensitivity(name, entry, scenario, ("sensitivity", name))
        for name, entry in file.sensitivity.items()
    }
    saved |= {
        f"{name}_{kind}": COLUMNS[kind].split() for name in sensitivity for kind in OF_A_SAMPLE
    }
    if comparison := read_strategies(file, scenario):
        saved |= {kind: COLUMNS[kind].split() for kind in OF_STRATEGIES}
        saved["strategy_paths"] = ["strategy", "time", *model.compartments, *model.parameters]
    if calibration:
        saved |= {kind: [*COLUMNS[kind].split(), *model.groups.labels] for kind in OF_A_FIT}
    claims = [
        read_claim(claim, scenario, saved, ("claims", index))
        for index, claim in enumerate(file.claims)
    ]
    _check_where(scenario.document)
    return Study(
        study_name,
        file,
        scenario,
        sweeps,
        bifurcations,
        sensitivity,
        nudged_simulation(scenario) if wants_elasticities(file, model) else None,
        comparison,
        claims,
        calibration,
        unfitted,
    )


def _check_where(document: Document) -> None:
    tables = document.tables
    if unmet := [name for name in tables.where if name not in tables.columns_met]:
        raise document.error(
            ("where", unmet[0]), f"no table of this study has a column '{unmet[0]}'"
        )


def _check_file_names(file: StudyFile, document: Document) -> None:
    for section in ("sweeps", "bifurcations", "sensitivity"):
        seen: set[str] = set()
        for name in getattr(file, section):
            if name.casefold() in seen:
                cause = f"'{name}' differs from another only in letter case, so files would clash"
                raise document.error((section, name), cause)
            seen.add(name.casefold())
