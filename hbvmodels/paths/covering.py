"""Covering the paths that a simulation wants with stored ones, and packing the rest into jobs."""

import hashlib
import math
from collections.abc import Mapping

import numpy as np

from hbvmodels.solvers.layout import LANES
from hbvmodels.solvers.problem import Floats, Integers

POINT, FILE, UNIT, FIRST, STOP = range(5)  # the columns of a table of pieces


def identify(columns: Mapping[str, Floats], points: int) -> np.ndarray:
    """A 128-bit hash of each point's values."""
    halves = np.zeros((points, 2), np.uint64)
    for name, values in columns.items():
        salts = np.frombuffer(hashlib.sha256(name.encode()).digest()[:16], "<u8")
        word = np.atleast_1d(values).view(np.uint64)[:, None] ^ salts
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)) * 2:
            word = (word ^ (word >> np.uint64(shift))) * np.uint64(factor)
        halves += word
    return halves.view("S16")[:, 0]


def cover(stored: Integers, points: int, replicates: int) -> tuple[Integers, Integers]:
    """Choose stored pieces that tile each point's replicates. Return them, and the gaps.

    Taking the longest piece at each position makes the choice the same in every later run.
    """
    stored = stored[stored[:, STOP] <= replicates]
    stored = stored[np.lexsort((stored[:, FILE], -stored[:, STOP], stored[:, FIRST]))]
    position = np.zeros(points, np.int64)
    chosen, gaps = [stored[:0]], [stored[:0]]
    while (open_points := np.flatnonzero(position < replicates)).size:
        stored = stored[stored[:, FIRST] >= position[stored[:, POINT]]]
        nearest = stored[np.unique(stored[:, POINT], return_index=True)[1]]
        resume = np.full(points, replicates)
        resume[nearest[:, POINT]] = nearest[:, FIRST]
        short = open_points[resume[open_points] > position[open_points]]
        gaps.append(np.column_stack([short, 0 * short, 0 * short, position[short], resume[short]]))
        chosen.append(nearest)
        position = resume
        position[nearest[:, POINT]] = nearest[:, STOP]
    missing = np.concatenate(gaps)
    return np.concatenate(chosen), missing[np.lexsort((missing[:, FIRST], missing[:, POINT]))]


def pack(gaps: Integers, jobs: int) -> list[Integers]:
    """Share the gaps' paths evenly between about this many jobs, dividing long gaps."""
    counts = gaps[:, STOP] - gaps[:, FIRST]
    share = math.ceil(counts.sum() / jobs)
    longest = math.ceil(share / LANES) * LANES
    parts = -(-counts // longest)
    pieces = np.repeat(gaps, parts, axis=0)
    pieces[:, FIRST] += longest * (
        np.arange(len(pieces)) - np.repeat(np.cumsum(parts) - parts, parts)
    )
    pieces[:, STOP] = np.minimum(pieces[:, STOP], pieces[:, FIRST] + longest)
    counts = pieces[:, STOP] - pieces[:, FIRST]
    job = (np.cumsum(counts) - counts / 2) // share
    return np.split(pieces, np.flatnonzero(np.diff(job)) + 1)
