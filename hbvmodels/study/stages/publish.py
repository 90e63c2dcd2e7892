"""Copy a study's results out of the store under readable names, and remove outdated ones."""

import shutil
from pathlib import Path
from typing import Any

from hbvmodels.study.job import Job
from hbvmodels.study.publishing import is_in_place, read_ledger, write_ledger
from hbvmodels.study.store import MANIFEST, Store, read_json, replacing, write_json

FORMAT_VERSION = 1
_PUBLIC = ("ensembles/", "tables/", "figures/", "report.html")


def run(job: Job) -> None:
    store = Store(job.results)
    folder = job.results / job.inputs["name"]
    tasks = [f"{path.parent.name}/{path.name}" for path in job.needs.values()]
    sources = {
        name: store.folder(task) / name
        for task in tasks
        for name in read_json(store.folder(task) / MANIFEST)["files"]
        if name.startswith(_PUBLIC)
    }
    used = store.with_all_they_need(tasks)
    for task in used:
        if store.log_file(task).is_file():
            sources[f"logs/{task.replace('/', '_')}.log"] = store.log_file(task)
    _, old = read_ledger(folder)
    new: dict[str, Any] = {name: _entry(store, source) for name, source in sources.items()}
    current = {k: v for k, v in old.items() if v == new.get(k) and is_in_place(folder / k, v)}
    # Written first, so that after a crash every file that may be ours is known.
    write_ledger(folder, None, dict.fromkeys([*old, *new, "run.json"]) | current)
    for name in old.keys() - new.keys() - {"run.json"}:
        (folder / name).unlink(missing_ok=True)
    for name in sorted(new.keys() - current.keys(), key=lambda name: name == "report.html"):
        with replacing(folder / name) as draft:
            shutil.copyfile(sources[name], draft)
    record = job.inputs["record"] | job.inputs["tally"] | {"stored_work": [job.task, *used]}
    write_json(folder / "run.json", {"format_version": FORMAT_VERSION} | record)
    new["run.json"] = {"size": (folder / "run.json").stat().st_size}
    write_ledger(folder, job.task, new)


def _entry(store: Store, source: Path) -> dict[str, Any]:
    return {"from": source.relative_to(store.root).as_posix(), "size": source.stat().st_size}
