"""The record of what was published in a study's folder. No other file is ever removed."""

import os
from pathlib import Path, PurePosixPath
from typing import Any

from hbvmodels.study.store import read_json, write_json

_LEDGER = ".published.json"
FORMAT_VERSION = 1


def read_ledger(folder: Path) -> tuple[str | None, dict[str, Any]]:
    """The task that was last published whole, and each file's origin and size."""
    ledger = read_json(folder / _LEDGER) or {}
    inside = {
        name: entry
        for name, entry in ledger.get("files", {}).items()
        if not PurePosixPath(name).is_absolute() and ".." not in PurePosixPath(name).parts
    }
    return ledger.get("task"), inside


def write_ledger(folder: Path, task: str | None, files: dict[str, Any]) -> None:
    write_json(folder / _LEDGER, {"format_version": FORMAT_VERSION, "task": task, "files": files})


def is_in_place(path: Path, entry: Any) -> bool:
    return bool(entry) and os.path.isfile(path) and os.path.getsize(path) == entry["size"]


def is_published(folder: Path, task: str) -> bool:
    published, files = read_ledger(folder)
    return published == task and all(is_in_place(folder / k, v) for k, v in files.items())
