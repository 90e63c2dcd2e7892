"""Copy a study's results out of the store under readable names, and remove outdated ones."""

import contextlib
import os
import shutil
from pathlib import Path
from typing import Any

from hbvmodels.jobs import versions
from hbvmodels.jobs.publishing import LEDGER, content_hash, entry_for, read_ledger, write_ledger
from hbvmodels.jobs.stage import Job
from hbvmodels.jobs.store import MANIFEST, Store, read_json, replacing, write_json

FORMAT_VERSION = 1
_RECORD, _REPORT = "run.json", "report.html"
_PUBLIC = ("ensembles/", "tables/", "figures/", _REPORT)


def run(job: Job) -> None:
    store = Store(job.results)
    used = store.with_all_they_need(job.needed_tasks)
    sources, versions_by_file = {}, {}
    for task in job.needed_tasks:
        made_with = versions.combined(store.versions_behind([task]))
        for name in read_json(store.folder(task) / MANIFEST)["files"]:
            if name.startswith(_PUBLIC):
                sources[name], versions_by_file[name] = store.folder(task) / name, made_with
    for task in used:
        if store.log_file(task).is_file():
            sources[f"logs/{task.replace('/', '_')}.log"] = store.log_file(task)
    record = {
        "format_version": FORMAT_VERSION,
        "name": job.inputs["name"],
        "versions": versions.combined(store.versions_behind(used)),
        **job.inputs["record"],
        **job.inputs["tally"],
        "versions_by_file": dict(sorted(versions_by_file.items())),
        "stored_work": [job.task, *used],
    }
    sources[_RECORD] = job.output(_RECORD)
    write_json(sources[_RECORD], record)
    publish(sources, job.results / job.inputs["name"], job.task)


def publish(sources: dict[str, Path], folder: Path, task: str) -> None:
    """All is written before anything is replaced, so a full disk leaves the old results whole."""
    _, old = read_ledger(folder)
    entries: dict[str, Any] = {}
    changing = []
    with contextlib.ExitStack() as drafts:  # which take their names in reverse order
        ledger = drafts.enter_context(replacing(folder / LEDGER))
        for name in sorted(sources, key=lambda name: (name != _REPORT, name != _RECORD)):
            path, content = folder / name, content_hash(sources[name])
            if content is None or content_hash(path) != content:
                changing.append(name)
                path = drafts.enter_context(replacing(path))
                _copy(sources[name], path)
            entries[name] = entry_for(path, content)
        write_ledger(ledger, task, entries)
        # After a crash from here on, every file that may be ours is known, and no report misleads.
        write_ledger(folder / LEDGER, None, dict.fromkeys([*old, *entries]))
        if _REPORT in changing:
            (folder / _REPORT).unlink(missing_ok=True)
        for name in old.keys() - entries.keys():
            (folder / name).unlink(missing_ok=True)


def _copy(source: Path, target: Path) -> None:
    shutil.copyfile(source, target)
    with target.open("rb") as file:
        os.fsync(file.fileno())  # a network file system reports a full disk only now
