"""The store: every piece of work, filed under a hash of its inputs and of the code that does it.

<results>/.store/<stage>/<key>.json    what to do; never changed once written
                         <key>.npz     arrays that belong to it
                         <key>.log     what the job printed
                         <key>/        what the job wrote, listed last in its manifest
"""

import contextlib
import hashlib
import json
import os
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hbvmodels.fingerprint import code_fingerprint, digest

if TYPE_CHECKING:  # a run with nothing to do never loads NumPy
    import numpy as np

STORE = ".store"
MANIFEST = "manifest.json"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Task:
    stage: str
    key: str

    def __str__(self) -> str:
        return f"{self.stage}/{self.key}"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to. The file takes its real name only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, data: Any) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(data, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_json(path: Path) -> Any:
    """The file's data, or None if it is missing or damaged."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


def is_whole(folder: Path) -> bool:
    """Whether a job finished here, and its files still have the sizes that it gave them."""
    manifest = read_json(folder / MANIFEST)
    try:
        sizes = manifest["files"].items()
        return all(os.path.getsize(folder / name) == size for name, size in sizes)
    except (OSError, TypeError, KeyError):
        return False


class Store:
    """A dry one plans in memory alone. `forced` holds the stages and manifests to redo."""

    def __init__(self, results: Path, is_dry: bool = False, forced: Iterable[str] = ()) -> None:
        self.results = results
        self.root = results / STORE
        self.is_dry, self.forced = is_dry, set(forced)
        self.tasks: dict[str, dict[str, Any]] = {}  # those planned in this run
        self._outdated: set[str] = set()  # whose manifests a dry store has left in place
        self._is_forced: dict[str, bool] = {}

    def spec(self, task: Task | str) -> Any:
        return self.tasks.get(str(task)) or read_json(self.spec_file(task))

    def is_done(self, task: Task | str) -> bool:
        return str(task) not in self._outdated and is_whole(self.folder(task))

    def is_forced(self, task: Task | str) -> bool:
        """Whether the user asked to redo this task, or any work behind it."""
        name = str(task)
        if self.forced and name not in self._is_forced:
            is_named = self.forced & {name.partition("/")[0], str(self.folder(name) / MANIFEST)}
            self._is_forced[name] = bool(is_named) or any(map(self.is_forced, self.needs(name)))
        return self._is_forced.get(name, False)

    def must_redo(self, task: Task | str) -> bool:
        """Whether a task must run even if its manifest exists."""
        return str(task) in self._outdated or self.is_forced(task)

    def needs(self, task: Task | str) -> list[str]:
        return sorted(set((self.spec(task) or {}).get("needs", {}).values()))

    def folder(self, task: Task | str) -> Path:
        return self.root / str(task)

    def spec_file(self, task: Task | str) -> Path:
        return self.root / f"{task}.json"

    def log_file(self, task: Task | str) -> Path:
        return self.root / f"{task}.log"

    def arrays_file(self, task: Task | str) -> Path:
        return self.root / f"{task}.npz"

    def add(
        self,
        stage: str,
        module: str,
        inputs: Mapping[str, Any],
        needs: Mapping[str, Task] | None = None,
        arrays: Mapping[str, "np.ndarray"] | None = None,
        *,
        also_runs: Sequence[str] = (),
        prefix: str = "",
        cost: Mapping[str, float] | None = None,
        unhashed: Mapping[str, Any] | None = None,
        is_current: Callable[[Task], bool] = lambda _: True,
    ) -> Task:
        """Plan a job that calls `run` in a module.

        `also_runs` names the modules that it loads by name, and `cost` its estimated `seconds` and
        `megabytes`. A job that writes outside the store is redone unless `is_current`.
        """
        modules = [module, *also_runs]
        hashes = {
            name: [str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).hexdigest()]
            for name, array in (arrays or {}).items()
        }
        spec = {
            "format_version": FORMAT_VERSION,
            "modules": modules,
            "code": code_fingerprint(*modules),
            "inputs": inputs,
            "needs": {role: str(task) for role, task in (needs or {}).items()},
            "arrays": hashes,
        }
        task = Task(stage, prefix + digest(spec))
        self.tasks[str(task)] = spec | {
            "inputs": {**inputs, **(unhashed or {})},
            "cost": cost or {},
        }
        is_done = is_whole(self.folder(task)) and is_current(task)
        if self.is_dry:
            if not is_done:
                self._outdated.add(str(task))
        elif not is_done:
            (self.folder(task) / MANIFEST).unlink(missing_ok=True)
            self._write_spec(task, arrays)
        elif self.is_forced(task) or self._has_damaged_spec(task, bool(arrays)):
            self._write_spec(task, arrays)
        return task

    def _has_damaged_spec(self, task: Task, has_arrays: bool) -> bool:
        if has_arrays and not zipfile.is_zipfile(self.arrays_file(task)):
            return True
        return read_json(self.spec_file(task)) is None

    def _write_spec(self, task: Task, arrays: Mapping[str, "np.ndarray"] | None) -> None:
        import numpy as np

        if arrays:
            with replacing(self.arrays_file(task)) as draft, draft.open("wb") as file:
                np.savez(file, allow_pickle=False, **{f"_{k}": v for k, v in arrays.items()})
        write_json(self.spec_file(task), self.tasks[str(task)])

    def arrays(self, task: Task | str, *names: str) -> dict[str, "np.ndarray"]:
        """The named arrays of a task, or all of them."""
        import numpy as np

        with np.load(self.arrays_file(task)) as file:
            return {name: file[f"_{name}"] for name in names or [key[1:] for key in file.files]}

    def with_all_they_need(self, tasks: Iterable[str]) -> list[str]:
        found: set[str] = set()
        pending = list(tasks)
        while pending:
            if (task := pending.pop()) not in found:
                found.add(task)
                pending += self.needs(task)
        return sorted(found)

    def versions_behind(self, tasks: Iterable[str]) -> list[dict[str, str]]:
        """The library versions that each of these tasks, and each that they need, ran with."""
        manifests = (read_json(self.folder(t) / MANIFEST) for t in self.with_all_they_need(tasks))
        return [(manifest or {}).get("versions", {}) for manifest in manifests]

    def finished(self, stage: str, prefix: str) -> list[Task]:
        tasks = [Task(stage, path.stem) for path in (self.root / stage).glob(f"{prefix}*.json")]
        return sorted((task for task in tasks if is_whole(self.folder(task))), key=str)
