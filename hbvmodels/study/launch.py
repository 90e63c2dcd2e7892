"""From the workflow's configuration to a plan. Faults in a user's files end the run here."""

import contextlib
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hbvmodels import bundle
from hbvmodels.fingerprint import digest
from hbvmodels.jobs import pruning
from hbvmodels.jobs.locking import lock_until_exit
from hbvmodels.jobs.plan import Plan, installation, recall_if_done, remember
from hbvmodels.jobs.store import Store, Task
from hbvmodels.reading.errors import InputError, Place, suggest
from hbvmodels.reading.text import FILES_READ

_KEYS = ("studies", "results", "job_seconds")
_JOB_SECONDS = {False: 30, True: 600}  # locally, and on a cluster
_CONFIG = Place("config")


def find_study(name: str) -> Path:
    """A file, or else one of the workflow's own, or the name of a shipped study."""
    shipped = {path.stem: path for path in bundle.STUDIES.glob("*.yaml")}
    if os.path.isfile(name):
        return Path(name)
    if name in shipped:
        return shipped[name]
    if os.path.isfile(bundle.ROOT / name):  # as the default list is, whatever `--directory` says
        return bundle.ROOT / name
    nearby = [str(path) for path in Path(name).parent.glob("*.y*ml")]
    raise InputError(Place(name), f"there is no such study{suggest(name, [*nearby, *shipped])}")


@contextlib.contextmanager
def _exiting_on_faults() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(1)  # Snakemake would print a traceback for any exception, SystemExit included


@dataclass(frozen=True)
class Request:
    """What the workflow's configuration asks for."""

    paths: list[Path]
    results: Path
    job_seconds: float

    @property
    def names(self) -> list[str]:
        return [path.stem for path in self.paths]


def results_folder(config: Mapping[str, Any]) -> Path:
    given = config.get("results")
    return Path(os.path.expanduser("results" if given is None else str(given)))


def read_request(config: Mapping[str, Any], is_cluster: bool) -> Request:
    with _exiting_on_faults():
        results = results_folder(config)
        if set("{}") & set(str(results)):
            raise InputError(Place(str(results)), "a results folder cannot have { or } in it")
        return Request(_studies(config), results, _job_seconds(config, is_cluster))


class Planner:
    """Plans in two steps, as what follows from a fit depends on the values that it finds."""

    def __init__(self, request: Request, store: Store, slots: int) -> None:
        """Lock the results folder unless the store is dry, check every study, and plan the fits."""
        self.request, self.store, self.slots = request, store, slots
        self.awaited: list[Task] = []  # to be done before `finish`
        self._key = digest([os.path.abspath(path) for path in request.paths], installation())
        with _exiting_on_faults():
            if not store.is_dry:
                lock_until_exit(store)
                for name in request.names:
                    pruning.remove_drafts(store.results / name)
            self._plan = None if store.forced else recall_if_done(store, self._key)
            if self._plan is None:
                from hbvmodels.study.planning.studies import Studies

                self._studies = Studies(store, request.paths)
                self.awaited = self._studies.unfinished_fits()

    def finish(self) -> Plan:
        if self._plan is None:
            with _exiting_on_faults():
                self._plan = self._studies.plan(self.slots, self.request.job_seconds)
                if not self.store.is_dry:
                    remember(self.store, self._key, self._plan, FILES_READ)
        return self._plan

    def delete(self, names: Sequence[str], is_dry: bool) -> None:
        """Snakemake knows only of manifests, so it would leave every file that they stand for."""
        from hbvmodels.study.report.index import write_index

        store = self.store
        if self.awaited:
            planned = {name: str(task) for name, task in self._studies.fits.items()}
        else:
            planned = self.finish().publications
        with _exiting_on_faults():
            if not is_dry and store.root.is_dir():
                lock_until_exit(store)
            for name in names:
                for path in pruning.published_files(store.results / name):
                    print("Would delete" if is_dry else "Deleting", path, file=sys.stderr)
                if not is_dry:
                    pruning.delete_study(store, name, [planned[name]] if name in planned else [])
            if not is_dry and store.root.is_dir():
                write_index(store.results)


def _studies(config: Mapping[str, Any]) -> list[Path]:
    if unknown := sorted(map(str, config.keys() - set(_KEYS))):
        raise InputError(_CONFIG, f"unknown key '{unknown[0]}'{suggest(unknown[0], _KEYS)}")
    listed = config["studies"] or []
    names = listed if isinstance(listed, list) else str(listed).split(",")
    if paths := [find_study(str(name).strip()) for name in names if str(name).strip()]:
        return list(dict.fromkeys(paths))
    raise InputError(_CONFIG, "`studies` lists no study")


def _job_seconds(config: Mapping[str, Any], is_cluster: bool) -> float:
    given = config.get("job_seconds")
    try:
        if (seconds := float(_JOB_SECONDS[is_cluster] if given is None else given)) > 0:
            return seconds
    except (TypeError, ValueError):
        pass
    raise InputError(_CONFIG, "job_seconds must be a number above zero")
