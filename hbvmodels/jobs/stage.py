"""What a stage's `run` is handed: its inputs, the work that it needs, and a folder to write in."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hbvmodels.jobs import versions
from hbvmodels.jobs.store import Store


@dataclass(frozen=True)
class Job:
    inputs: dict[str, Any]
    arrays: dict[str, np.ndarray]
    needs: dict[str, Path]
    folder: Path
    task: str
    results: Path

    @property
    def needed_tasks(self) -> list[str]:
        return [f"{path.parent.name}/{path.name}" for path in self.needs.values()]

    def versions(self) -> dict[str, str]:
        """Of the libraries that this job and all the work behind it ran with."""
        behind = Store(self.results).versions_behind(self.needed_tasks)
        return versions.combined([versions.installed(), *behind])

    def output(self, name: str) -> Path:
        """Files under ensembles/, tables/ and figures/ are published with the study."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def arrays_under(self, prefix: str) -> dict[str, np.ndarray]:
        return {k.removeprefix(prefix): v for k, v in self.arrays.items() if k.startswith(prefix)}
