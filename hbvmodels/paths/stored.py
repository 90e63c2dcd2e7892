"""Reading a simulation's records back, point by point, from the jobs that hold them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hbvmodels.jobs.store import Task
from hbvmodels.solvers import moments
from hbvmodels.solvers.problem import Integers, Records, Settings, System

_LONGEST_READ, _LONGEST_GAP = 32_000_000, 200_000  # bytes


def _ranges(starts: Integers, counts: Integers) -> Integers:
    """The ranges from each start, of each count, one after another."""
    return np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)


def _read_rows(variable: Any, rows: Integers, into: np.ndarray, places: Integers) -> None:
    """Copy scattered rows, in runs short enough to hold and long enough to be quick."""
    if not len(rows) or not variable.size:
        return
    order = np.argsort(rows, kind="stable")
    rows, places = rows[order], places[order]
    row_bytes = 8 * math.prod(variable.shape[1:])
    breaks = (
        np.diff(rows * row_bytes // _LONGEST_READ) | (np.diff(rows) - 1) * row_bytes // _LONGEST_GAP
    )
    for part in np.split(np.arange(len(rows)), np.flatnonzero(breaks) + 1):
        first, last = rows[part[0]], rows[part[-1]]
        into[places[part]] = variable[first : last + 1][rows[part] - first]


@dataclass(frozen=True)
class StoredPaths:
    """Where a simulation's paths will be, once the tasks that hold them are done."""

    system: System
    settings: Settings
    replicates: int
    bytes_per_point: int
    kernel: Task
    files: list[Task]
    distinct: np.ndarray  # each point's place among those that differ
    pieces: np.ndarray  # by distinct point, then replicate: point, file, unit, first and stop

    @property
    def points(self) -> int:
        return len(self.distinct)

    def read(self, points: Integers) -> Records:
        """Records in which each of these points is one unit with all its replicates."""
        import netCDF4

        distinct, keep = self.distinct[points], min(self.settings.keep_paths, self.replicates)
        low, high = (
            np.searchsorted(self.pieces[:, 0], distinct, side) for side in ("left", "right")
        )
        place = np.repeat(np.arange(len(points)), high - low)
        _, file_of, unit, first, stop = self.pieces[_ranges(low, high - low)].T
        result: dict[str, np.ndarray] = {}
        for number in np.unique(file_of):
            here = np.flatnonzero(file_of == number)
            with netCDF4.Dataset(self.files[number].folder / "paths.nc") as file:
                file.set_auto_mask(False)
                result = result or self._allocate(file, len(points), keep)
                for name in Records._fields:
                    if name == "sums":
                        self._add_sums(file[name], unit[here], result[name], place[here])
                        continue
                    each, offsets = (keep, "kept") if name == "kept" else (self.replicates, "path")
                    counts = np.maximum(np.minimum(stop[here], each) - first[here], 0)
                    rows = _ranges(file[f"{offsets}_offset"][:][unit[here]], counts)
                    places = _ranges(place[here] * each + first[here], counts)
                    _read_rows(file[name], rows, result[name], places)
        return Records(**result)

    def _allocate(self, file: Any, points: int, keep: int) -> dict[str, np.ndarray]:
        rows = dict.fromkeys(Records._fields, points * self.replicates)
        rows |= {"kept": points * keep, "sums": points if len(file["sums"]) else 0}
        return {name: np.zeros((count, *file[name].shape[1:])) for name, count in rows.items()}

    @staticmethod
    def _add_sums(variable: Any, units: Integers, sums: np.ndarray, places: Integers) -> None:
        while len(sums) and len(units):
            # A point may have several units in one file, and takes them one at a time.
            targets, chosen = np.unique(places, return_index=True)
            more = np.empty((len(targets), *sums.shape[1:]))
            _read_rows(variable, units[chosen], more, np.arange(len(targets)))
            sums[targets] = moments.merge(sums[targets], more)
            units, places = np.delete(units, chosen), np.delete(places, chosen)
