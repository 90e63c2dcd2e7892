"""A run's plan, and remembering it, so that a run with nothing to do need not plan at all."""

import sys
import sysconfig
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from hbvmodels import bundle
from hbvmodels.fingerprint import digest
from hbvmodels.jobs.publishing import content_hash, is_published
from hbvmodels.jobs.store import FORMAT_VERSION, Store, read_json, write_json

_FILE = "last_plan.json"


@dataclass(frozen=True)
class Plan:
    tasks: list[str] = field(default_factory=list)  # the last finishes the run
    publications: dict[str, str] = field(default_factory=dict)  # by study

    def unfinished(self, store: Store) -> list[str]:
        return [task for task in self.tasks if not store.is_done(task)]

    def targets(self, store: Store) -> list[str]:
        return sorted({*self.tasks[-1:], *self.unfinished(store)})


def installation() -> str:
    """Changes with any of our files, and when a library is installed or removed."""
    ours = [path for path in bundle.PACKAGE.rglob("*.*") if path.suffix != ".pyc"]
    stats = {str(path): path.stat() for path in [*ours, Path(sysconfig.get_path("purelib"))]}
    return digest({name: (s.st_size, s.st_mtime_ns) for name, s in stats.items()}, sys.version)


def remember(store: Store, request: str, plan: Plan, files: Mapping[str, str]) -> None:
    """`files` has the hash of each of the user's files, as planning read it."""
    record = {"request": request, "files": files, "plan": vars(plan)}
    write_json(store.root / _FILE, {"format_version": FORMAT_VERSION} | record)


def recall_if_done(store: Store, request: str) -> Plan | None:
    """The last plan, if it was for this request and files, and all of it is in place."""
    last = read_json(store.root / _FILE)
    if not last or last["request"] != request:
        return None
    plan = Plan(**last["plan"])
    is_done = (
        all(content_hash(name) == content for name, content in last["files"].items())
        and not plan.unfinished(store)
        and all(store.spec(task) for task in plan.tasks)
        and all(is_published(store.results / k, task) for k, task in plan.publications.items())
        and (store.results / "index.html").is_file()
    )
    return plan if is_done else None
