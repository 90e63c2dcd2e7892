"""What a stage's `run` is handed: its inputs, the work that it needs, and a folder to write in."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Job:
    inputs: dict[str, Any]
    arrays: dict[str, np.ndarray]
    needs: dict[str, Path]
    folder: Path
    task: str
    results: Path

    def output(self, name: str) -> Path:
        """Files under ensembles/, tables/ and figures/ are published with the study."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def arrays_under(self, prefix: str) -> dict[str, np.ndarray]:
        return {k.removeprefix(prefix): v for k, v in self.arrays.items() if k.startswith(prefix)}
