"""The record of what was published in a study's folder. No other file is ever removed."""

import hashlib
from pathlib import Path, PurePosixPath
from typing import Any

from hbvmodels.jobs.store import read_json, write_json

LEDGER = ".published.json"
FORMAT_VERSION = 1


def read_ledger(folder: Path) -> tuple[str | None, dict[str, Any]]:
    """The task that was last published whole, and each file's entry."""
    ledger = read_json(folder / LEDGER) or {}
    inside = {
        name: entry
        for name, entry in ledger.get("files", {}).items()
        if not PurePosixPath(name).is_absolute() and ".." not in PurePosixPath(name).parts
    }
    return ledger.get("task"), inside


def write_ledger(path: Path, task: str | None, files: dict[str, Any]) -> None:
    write_json(path, {"format_version": FORMAT_VERSION, "task": task, "files": files})


def content_hash(path: Path | str) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def entry_for(path: Path, content: str | None) -> dict[str, Any]:
    status = path.stat()
    return {"size": status.st_size, "modified": status.st_mtime_ns, "sha256": content}


def _is_in_place(path: Path, entry: Any) -> bool:
    """A file is read only if its time of change is not the one recorded."""
    if not entry or not path.is_file() or path.stat().st_size != entry["size"]:
        return False
    is_untouched = path.stat().st_mtime_ns == entry.get("modified")
    return is_untouched or content_hash(path) == entry.get("sha256")


def is_published(folder: Path, task: str) -> bool:
    published, files = read_ledger(folder)
    return published == task and all(_is_in_place(folder / k, v) for k, v in files.items())
