"""Keeping steps short enough to see every feature of a formula of time.

The generated kernel `pulses` bounds each such formula over each lane's step, and halves the step
if a formula could move by more than a given share of its whole range there.
"""

from collections.abc import Iterator
from types import ModuleType

import numpy as np

from hbvmodels.solvers import lanes
from hbvmodels.solvers.compiling import compiled, helper
from hbvmodels.solvers.intrinsics import call
from hbvmodels.solvers.lanes import NO_PATH, Run, aligned
from hbvmodels.solvers.layout import CLOCK, LANES, STEP
from hbvmodels.solvers.problem import Floats, Integers

COARSE = 0.4  # enough for a step to notice a pulse, so that its error control takes over
FINE = 0.005  # enough for a step of first order to measure one
_GROWTH = 1.05  # of successive pieces, so that a falling tail is followed


def address(kernel: ModuleType) -> int:
    return int(kernel.pulses.address) if hasattr(kernel, "pulses") else 0


@helper
def shorten(run: Run, kernel: int, block: Floats, share: Floats) -> None:
    """Halve the block's STEP until it is short enough, from its CLOCK and state."""
    while call(kernel, block, share, run.times[0], run.times[-1]):
        pass


def with_stops(
    kernel: ModuleType, run: Run, step: float, share: float = FINE
) -> Iterator[tuple[Run, Integers]]:
    """For an engine with no error control: runs that also stop within pulses, and their paths.

    A point gains stops only if a step of this length could miss something, and they are its own.
    """
    if not address(kernel):
        yield run, np.arange(len(run.unit))
        return
    units_by_stops: dict[bytes, list[int]] = {}
    block = aligned(kernel.ROWS, LANES)
    first_paths = np.unique(run.unit, return_index=True)[1]
    for paths in lanes.in_blocks(first_paths):
        is_hurried = np.isfinite(_stops(kernel, run, block, paths, step, COARSE)).any(axis=1)
        stops = _stops(kernel, run, block, np.where(is_hurried, paths, NO_PATH), step, share)
        for path, own in zip(paths[paths != NO_PATH], stops, strict=False):
            units_by_stops.setdefault(own[np.isfinite(own)].tobytes(), []).append(run.unit[path])
    for key, units in units_by_stops.items():
        yield _stopping_at(run, np.frombuffer(key)), np.flatnonzero(np.isin(run.unit, units))


def _stopping_at(run: Run, stops: Floats) -> Run:
    times = np.union1d(run.change_times, stops)
    in_force = np.searchsorted(run.change_times, times[:-1], "right") - 1
    values = np.empty((len(run.change_rows), len(in_force)))
    if len(values):  # then the first change is at the start
        values[:] = run.change_values[:, in_force]
    return run._replace(change_times=times, change_values=values)


def _stops(
    kernel: ModuleType, run: Run, block: Floats, paths: Integers, step: float, share: float
) -> Floats:
    """The ends of each lane's pieces that are shorter than `step`, padded with NaN."""
    stops = np.empty((LANES, 0))
    while True:
        counts, changes = np.zeros((2, LANES), int)
        shares = np.full((2, LANES), share)
        _walk(run, address(kernel), block, paths, shares, step, stops, counts, changes)
        if counts.max() <= stops.shape[1]:
            return stops
        stops = np.full((LANES, counts.max()), np.nan)


@compiled
def _walk(
    run: Run,
    kernel: int,
    block: Floats,
    paths: Integers,
    shares: Floats,
    step: float,
    stops: Floats,
    counts: Integers,
    changes: Integers,
) -> None:
    """Count each lane's stops, and write as many as there is room for."""
    lanes.load_block(run, block, paths)
    end, planned, active = run.times[-1], shares[1], 1
    for lane in range(LANES):
        block[CLOCK, lane] = end if paths[lane] == NO_PATH else run.times[0]
        planned[lane] = end - run.times[0]
    while active:
        for lane in range(LANES):
            now = block[CLOCK, lane]
            changes[lane] = lanes.apply_changes(run, block, lane, changes[lane], now)
            block[STEP, lane] = min(planned[lane], min(run.change_times[changes[lane]], end) - now)
        call(run.prepare, block, block, 0.0, 0.0)
        shorten(run, kernel, block, shares)
        active = 0
        for lane in range(LANES):
            now, length = block[CLOCK, lane], block[STEP, lane]
            stop = min(run.change_times[changes[lane]], end)
            if length >= stop - now:
                block[CLOCK, lane] = stop
            else:
                block[CLOCK, lane], planned[lane] = now + length, length * _GROWTH
                if length < step and counts[lane] < stops.shape[1]:
                    stops[lane, counts[lane]] = now + length
                counts[lane] += length < step
            active += block[CLOCK, lane] < end
