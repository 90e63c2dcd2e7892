"""What the jobs of a fit hand to one another, and to the planning of the rest."""

from pathlib import Path

import numpy as np

from hbvmodels.jobs.stage import Job
from hbvmodels.jobs.store import read_json, write_json

FORMAT_VERSION = 1
_ARRAYS_VERSION = 2  # only jobs of the same code read these, as it is in their hashes
_ADOPTED = "adopted.json"


def kernel_source(job: Job) -> str:
    return (job.needs["kernel"] / "kernel.py").read_text(encoding="utf-8")


def save(job: Job, **arrays: np.ndarray) -> None:
    np.savez(job.output("arrays.npz"), allow_pickle=False, format_version=_ARRAYS_VERSION, **arrays)


def load_all(job: Job, kind: str) -> list[dict[str, np.ndarray]]:
    found = []
    for role in sorted(role for role in job.needs if role.startswith(f"{kind}/")):
        with np.load(job.needs[role] / "arrays.npz") as file:
            found.append({name: file[name] for name in file.files if name != "format_version"})
    return found


def load_peaks(job: Job) -> np.ndarray:
    return np.vstack([each["peaks"] for each in load_all(job, "peaks")])


def save_adopted(job: Job, values: dict[str, float], draws: dict[str, list[float]]) -> None:
    record = {"format_version": FORMAT_VERSION, "values": values, "draws": draws}
    write_json(job.output(_ADOPTED), record)


def load_adopted(folder: Path) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    record = read_json(folder / _ADOPTED)
    return record["values"], {name: np.array(each) for name, each in record["draws"].items()}
