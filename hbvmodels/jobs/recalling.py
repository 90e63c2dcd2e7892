"""Remembering a run's orders, so that a run with nothing to do need not plan at all."""

import sys
import sysconfig
from dataclasses import dataclass, replace
from pathlib import Path

from hbvmodels import bundle
from hbvmodels.fingerprint import digest
from hbvmodels.jobs.ledger import content_hash, is_published
from hbvmodels.jobs.orders import Order, done_file
from hbvmodels.jobs.store import Store, read_as, write_json

_FILE = "last_plan.json"


@dataclass(frozen=True)
class Run:
    request: str  # a hash of what was asked for, and of the installation
    files: dict[str, str | None]  # the hash of each of the user's files, as planning read it
    orders: list[Order]  # the last finishes the run
    publications: dict[str, Order]  # by study
    format_version: int = 2


def installation() -> str:
    """Changes with any of our files, and when a library is installed or removed."""
    ours = [path for path in bundle.PACKAGE.rglob("*.*") if path.suffix != ".pyc"]
    stats = {str(path): path.stat() for path in [*ours, Path(sysconfig.get_path("purelib"))]}
    return digest({name: (s.st_size, s.st_mtime_ns) for name, s in stats.items()}, sys.version)


def remember(store: Store, run: Run) -> None:
    write_json(store.root / _FILE, run)


def recall_if_done(store: Store, request: str) -> Run | None:
    """The last run, if it was for this request and files, and all of it is in place."""
    run, results = read_as(Run, store.root / _FILE), store.results
    if run is None or run.request != request:
        return None
    is_done = (
        all(content_hash(name) == content for name, content in run.files.items())
        and all(store.is_whole(each.task) and store.spec(each.task) for each in run.orders)
        and all(done_file(results, each.job).exists() for each in run.orders)
        and all(is_published(results / name, each.task) for name, each in run.publications.items())
        and (results / "index.html").is_file()
    )
    return replace(run, orders=[replace(each, why="") for each in run.orders]) if is_done else None
