"""Reading results off ODE steps. Within a step, every quantity is a quartic in the step's share.

Both ODE methods hand their steps to `record_step`, so saved states, maxima, crossings and averages
mean the same whichever was used.
"""

import math
from typing import NamedTuple

import numpy as np

from hbvmodels.solvers import lanes
from hbvmodels.solvers.compiling import helper, inlined
from hbvmodels.solvers.intrinsics import call, flat, fma, rows_of
from hbvmodels.solvers.lanes import NO_PATH, Run, aligned
from hbvmodels.solvers.layout import CLOCK, FLOOR, LANES, LEVEL, STATE, WATCHED
from hbvmodels.solvers.problem import MAX, Floats, Integers, Records

# Errors are relative down to this share of a compartment's group: the infected, or everyone.
SMALL_SHARE = 1e-4
SHARES = np.linspace(0, 1, 5)
# Coefficients of the quartic through values at those shares.
FIT = (
    np.array(
        [
            [3, 0, 0, 0, 0],
            [-25, 48, -36, 16, -3],
            [70, -208, 228, -112, 22],
            [-80, 288, -384, 224, -48],
            [32, -128, 192, -128, 32],
        ]
    )
    / 3
)


class Step(NamedTuple):
    """One step of each lane. A lane that took none has no length."""

    start: Floats
    length: Floats
    end: Floats
    curve: Floats  # row, power, lane
    slack: Floats  # how far below zero the error allowed could take a compartment
    # Scratch space, and what is carried from step to step:
    share: Floats
    samples: Floats  # share, then the watched expression and each outcome, lane
    fitted: Floats
    centre: Floats
    log_at_burn_in: Floats
    saves: Integers

    @classmethod
    def empty(cls, run: Run, rows: int) -> "Step":
        return cls(
            start=aligned(LANES),
            length=aligned(LANES),
            end=aligned(LANES),
            curve=aligned(rows, 5, LANES),
            slack=aligned(LANES),
            share=aligned(LANES),
            samples=aligned(5, 1 + run.layout.outcomes, LANES),
            fitted=aligned(1, 5, LANES),
            centre=aligned(run.layout.states, LANES),
            log_at_burn_in=aligned(LANES),
            saves=np.zeros(LANES, int),
        )


@inlined
def _at(curve: Floats, row: int, lane: int, share: float) -> float:
    # Unsigned indices and a known width spare the arithmetic that would outweigh these four steps.
    terms, at = rows_of(curve[np.uint64(row)]), np.uint64(lane)
    value = fma(fma(terms[4, at], share, terms[3, at]), share, terms[2, at])
    return float(fma(fma(value, share, terms[1, at]), share, terms[0, at]))


@helper
def _falls_below(curve: Floats, row: int, lane: int, level: float, latest: float) -> float:
    """The share at which a curve falls below a level that it is below at `latest`."""
    low, high = 0.0, latest
    for _ in range(48):
        middle = (low + high) / 2
        low, high = (low, middle) if _at(curve, row, lane, middle) < level else (middle, high)
    return low if low == 0.0 else high


@helper
def _fit(step: Step, row: int, lane: int) -> None:
    for power in range(5):
        step.fitted[0, power, lane] = 0.0
        for index in range(5):
            step.fitted[0, power, lane] += FIT[power, index] * step.samples[index, row, lane]


@helper
def _observe_within(run: Run, step: Step, block: Floats) -> None:
    for row in range(run.layout.states):
        for lane in range(LANES):
            block[STATE + row, lane] = _at(step.curve, row, lane, step.share[lane])
    for lane in range(LANES):
        block[CLOCK, lane] = step.start[lane] + step.share[lane] * step.length[lane]
    call(run.observe, block, block, 0.0, 0.0)


@helper
def record_step(run: Run, records: Records, step: Step, block: Floats, paths: Integers) -> None:
    """Record what happened in one step. The block's state and clock are overwritten."""
    if len(records.kept):
        _save(run, records, step, paths)
    _note_negative(run, records, step, block, paths)
    if run.averages:
        _add_to_averages(run, step, block)
    has_maximum = False
    for kind in run.kinds:
        has_maximum |= kind == MAX
    if not (has_maximum or len(run.cutoffs)):
        return
    for index in range(5):
        for lane in range(LANES):
            step.share[lane] = SHARES[index]
        _observe_within(run, step, block)
        for row in range(1 + run.layout.outcomes):
            source = WATCHED if row == 0 else run.layout.current + row - 1
            for lane in range(LANES):
                step.samples[index, row, lane] = block[source, lane]
    _note_watched(run, records, step, block, paths)
    for outcome in range(run.layout.outcomes):
        if run.kinds[outcome] == MAX:
            _note_maximum(run, step, block, outcome)


@helper
def _save(run: Run, records: Records, step: Step, paths: Integers) -> None:
    times, kept, curve, states = run.times, records.kept, step.curve, run.layout.states
    for lane in range(LANES):
        if step.length[lane] == 0.0 or run.kept_row[paths[lane]] == NO_PATH:
            continue
        save, kept_row, pace = step.saves[lane], run.kept_row[paths[lane]], 1 / step.length[lane]
        while save < len(times) and times[save] <= step.end[lane]:
            share = (times[save] - step.start[lane]) * pace
            saved = flat(kept[kept_row, save])
            for row in range(states):
                saved[np.uint64(row)] = _at(curve, row, lane, share)
            save += 1
        step.saves[lane] = save


@helper
def _note_negative(run: Run, records: Records, step: Step, block: Floats, paths: Integers) -> None:
    curve, suspects = step.curve, 0
    for row in range(run.layout.states):
        for lane in range(LANES):
            least = min(_at(curve, row, lane, 0.5), _at(curve, row, lane, 1.0))
            suspects += least + step.slack[lane] < block[FLOOR, lane]
    for lane in range(LANES if suspects else 0):
        earliest = 2.0
        for row in range(run.layout.states if step.length[lane] > 0.0 else 0):
            for share in (1.0, 0.5):
                if _at(curve, row, lane, share) + step.slack[lane] < block[FLOOR, lane]:
                    earliest = min(earliest, _falls_below(curve, row, lane, 0.0, share))
        if earliest <= 1.0:
            records.negative_time[paths[lane]] = step.start[lane] + earliest * step.length[lane]
            block[FLOOR, lane] = -math.inf


@helper
def _add_to_averages(run: Run, step: Step, block: Floats) -> None:
    """Gauss's three-point rule, whose error is of higher order than the step's."""
    offset = math.sqrt(0.15)
    for row in range(run.layout.states):
        sums, squares = flat(block[run.layout.sums + row]), flat(block[run.layout.squares + row])
        for lane in range(LANES):
            if step.length[lane] == 0.0 or step.start[lane] < run.burn_in_end:
                continue
            if step.start[lane] == run.burn_in_end:
                step.centre[row, lane] = step.curve[row, 0, lane]
            for share, weight in ((0.5 - offset, 5 / 18), (0.5, 8 / 18), (0.5 + offset, 5 / 18)):
                deviation = _at(step.curve, row, lane, share) - step.centre[row, lane]
                sums[lane] += step.length[lane] * weight * deviation
                squares[lane] += step.length[lane] * weight * deviation * deviation


@helper
def _note_watched(run: Run, records: Records, step: Step, block: Floats, paths: Integers) -> None:
    for lane in range(LANES):
        if step.length[lane] == 0.0:
            continue
        if step.start[lane] == run.burn_in_end:
            step.log_at_burn_in[lane] = lanes.log_if_measurable(step.samples[0, 0, lane])
        for index in range(5):
            while step.samples[index, 0, lane] < block[LEVEL, lane]:
                _fit(step, 0, lane)
                share = _falls_below(step.fitted, 0, lane, block[LEVEL, lane], SHARES[index])
                # Just under this cutoff, so that each lower one gets a time of its own.
                block[WATCHED, lane] = block[LEVEL, lane] * (1 - 1e-15)
                time = step.start[lane] + share * step.length[lane]
                lanes.note_extinction(run, records, block, lane, paths[lane], time)


@helper
def _note_maximum(run: Run, step: Step, block: Floats, outcome: int) -> None:
    """The quartic only says where a peak is. Its height is that of the expression itself there."""
    highest, row, peaks = block[run.layout.running + outcome], 1 + outcome, 0
    for lane in range(LANES):
        step.share[lane] = 0.0
        if step.length[lane] == 0.0:
            continue
        best = 0
        for index in range(5):
            value = step.samples[index, row, lane]
            best = index if value > step.samples[best, row, lane] else best
            if value > highest[lane] or math.isnan(value):
                highest[lane] = value
        _fit(step, row, lane)
        low, high = max(SHARES[best] - 0.25, 0.0), min(SHARES[best] + 0.25, 1.0)
        if _slope(step.fitted, lane, low) > 0.0 > _slope(step.fitted, lane, high):
            for _ in range(30):
                middle = (low + high) / 2
                low, high = (
                    (middle, high) if _slope(step.fitted, lane, middle) > 0 else (low, middle)
                )
            step.share[lane] = low
            peaks += 1
    if peaks:
        _observe_within(run, step, block)
        for lane in range(LANES):
            value = block[run.layout.current + outcome, lane]
            if step.share[lane] > 0.0 and value > highest[lane]:
                highest[lane] = value


@inlined
def _slope(curve: Floats, lane: int, share: float) -> float:
    value = (4 * curve[0, 4, lane] * share + 3 * curve[0, 3, lane]) * share + 2 * curve[0, 2, lane]
    return float(value * share + curve[0, 1, lane])


@helper
def finish_block(run: Run, records: Records, step: Step, block: Floats, paths: Integers) -> None:
    """Record the lanes' results, from a block that holds their final states and integrals."""
    span = run.times[-1] - run.burn_in_end
    for lane in range(LANES):
        block[CLOCK, lane] = run.times[-1]
    call(run.observe, block, block, 0.0, 0.0)
    for lane in range(LANES):
        path = paths[lane]
        if path == NO_PATH or records.failure_cause[path]:
            continue
        lanes.finish_lane(run, records, block, lane, path)
        if len(run.cutoffs):
            rise = lanes.log_if_measurable(block[WATCHED, lane]) - step.log_at_burn_in[lane]
            records.growth_rate[path] = rise / span
        if run.averages:
            lanes.note_averages(run, records, block, lane, path, step.centre, span)
