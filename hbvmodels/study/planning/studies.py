"""The plan of a whole run: every study's tasks, its report, and their publication."""

from collections.abc import Sequence
from pathlib import Path

from hbvmodels import bundle
from hbvmodels.fingerprint import digest
from hbvmodels.jobs.plan import Plan
from hbvmodels.jobs.publishing import is_published
from hbvmodels.jobs.store import Store, Task
from hbvmodels.paths.plan import SimulationPlanner
from hbvmodels.reading.errors import InputError, Place
from hbvmodels.sections.fit.files import load_adopted
from hbvmodels.sections.fit.section import plan_fit, plan_fit_figures
from hbvmodels.sections.section import Context
from hbvmodels.sections.sensitivity.section import plan_sensitivity
from hbvmodels.sections.strategies.section import plan_strategies
from hbvmodels.sections.sweep.section import plan_sweep
from hbvmodels.sections.theory.section import plan_claims, plan_theory
from hbvmodels.study.loading import Study, load_study


class Studies:
    """Every study of a run, read and checked, with its fit planned."""

    def __init__(self, store: Store, paths: Sequence[Path]) -> None:
        self.store, self.studies = store, list[Study]()
        for path in paths:
            if any(path.stem.casefold() == study.name.casefold() for study in self.studies):
                cause = f"another study of this run is also named '{path.stem}'; rename one"
                raise InputError(Place(str(path), 1), cause)
            self.studies.append(load_study(path))
        self.studies.sort(key=lambda study: study.name.casefold())
        self.fits = {
            study.name: plan_fit(store, study.calibration, study.scenario.seed)
            for study in self.studies
            if study.calibration
        }

    def unfinished_fits(self) -> list[Task]:
        """A forced fit may find other values, but a dry run can only go by those that it has."""
        store = self.store
        return [
            task
            for task in self.fits.values()
            if not store.is_done(task) or (store.is_forced(task) and not store.is_dry)
        ]

    def plan(self, cores: int, job_seconds: float) -> Plan:
        store, published = self.store, {}
        simulations = SimulationPlanner(store, cores, job_seconds)
        for study in self.studies:
            fit = self.fits.get(study.name)
            fitted = study.with_fit(*load_adopted(store.folder(fit))) if fit else study
            published[study.name] = _plan_study(Context(fitted, store, simulations), fit)
        return _with_index(store, published)


def _with_index(store: Store, published: dict[str, Task]) -> Plan:
    changing = not all(map(store.is_done, published.values()))
    final = store.add(
        "list_studies",
        "hbvmodels.study.report.index",
        {"templates": _templates()},
        published,
        is_current=lambda _: not changing and (store.results / "index.html").is_file(),
    )
    tasks = sorted({*store.tasks, *store.with_all_they_need([str(final)])} - {str(final)})
    return Plan([*tasks, str(final)], {name: str(task) for name, task in published.items()})


def _plan_study(context: Context, fit: Task | None) -> Task:
    study, store = context.study, context.store
    if fit:
        plan_fit_figures(context, fit)
    plan_theory(context)
    for sweep in study.sweeps.values():
        plan_sweep(context, sweep)
    plan_sensitivity(context)
    plan_strategies(context)
    plan_claims(context)
    inputs = {
        "name": study.name,
        "question": study.file.question,
        "model": study.model.to_json(),
        "seed": study.scenario.seed,
        "titles": context.titles,
        "versions": {},
        "templates": _templates(),
    }
    report = store.add("write_report", "hbvmodels.study.report.page", inputs, context.tasks)
    return store.add(
        "publish_study",
        "hbvmodels.study.stages.publish",
        {"name": study.name, "record": study.resolved()},
        context.tasks | {"report": report},
        unhashed={"tally": vars(context.tally)},
        is_current=lambda task: is_published(store.results / study.name, str(task)),
    )


def _templates() -> str:
    files = (bundle.PACKAGE / "report" / "templates").iterdir()
    return digest({file.name: file.read_text(encoding="utf-8") for file in files})
