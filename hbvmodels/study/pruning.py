"""Dropping stored work that no published study uses."""

import contextlib
import re
from pathlib import Path

from hbvmodels.reading.errors import InputError, Place
from hbvmodels.study.locking import lock_until_exit
from hbvmodels.study.store import MANIFEST, Store, read_json

_OURS = re.compile(r"((?:[0-9a-f]{16}-)?[0-9a-f]{24})(\.json|\.npz|\.log)?")
_DRAFT = re.compile(r"\.[0-9a-f]{32}\.draft")


def prune(results: Path) -> tuple[int, int]:
    """Return how many tasks were dropped, and the bytes freed."""
    store, used = Store(results), set()
    if not store.root.is_dir():
        return 0, 0
    lock_until_exit(store)
    for record in results.glob("*/run.json"):
        data = read_json(record)
        if data is None:
            cause = "is damaged, so what it uses is unknown; run that study again first"
            raise InputError(Place(str(record), 1), cause)
        used |= set(data.get("stored_work", []) if isinstance(data, dict) else [])
    dropped, freed = set(), 0
    for path in sorted(store.root.glob("*/*")):
        match = _OURS.fullmatch(path.name)
        if _DRAFT.fullmatch(path.name):
            freed += _remove(path, [p for p in path.rglob("*") if p.is_file()])
        elif path.parent.name == "list_studies":
            continue  # a few bytes that say the index page is current, which no run.json lists
        elif match and (task := f"{path.parent.name}/{match[1]}") not in used:
            # The manifest goes first, so that a crash here leaves nothing that looks whole.
            listed = (read_json(path / MANIFEST) or {}).get("files", {})
            freed += _remove(path, [path / name for name in (MANIFEST, *listed)])
            dropped.add(task)
    return len(dropped), freed


def _remove(path: Path, contents: list[Path]) -> int:
    """Remove a file, or the given contents of a folder and then whatever that leaves empty."""
    files = [file for file in (path, *contents) if file.is_file()]
    size = sum(file.stat().st_size for file in files)
    for file in files:
        file.unlink()
    for folder in [*sorted(path.rglob("*"), reverse=True), path]:
        with contextlib.suppress(OSError):
            folder.rmdir()
    return size
