"""The engine for ordinary differential equations: Dormand-Prince 5(4), with points across lanes.

Each lane has its own clock and step. A point that would need too many goes to `stiff`.
"""

import math
from types import ModuleType
from typing import NamedTuple

import numpy as np

from hbvmodels.solvers import curves, elementary, lanes
from hbvmodels.solvers.compiling import compiled, helper, inlined
from hbvmodels.solvers.curves import SMALL_SHARE, Step
from hbvmodels.solvers.intrinsics import call, flat, fma, rows_of
from hbvmodels.solvers.lanes import NO_PATH, Run, aligned
from hbvmodels.solvers.layout import CLOCK, LANES, STATE
from hbvmodels.solvers.problem import (
    MEAN,
    NOT_FINITE,
    TOO_STIFF,
    Floats,
    Integers,
    Records,
    Settings,
    System,
    Units,
)

_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
_STAGE_1 = (1 / 5,)
_STAGE_2 = (3 / 40, 9 / 40)
_STAGE_3 = (44 / 45, -56 / 15, 32 / 9)
_STAGE_4 = (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729)
_STAGE_5 = (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656)
_SOLUTION = (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)
_ERROR = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_QUARTIC = (
    -12715105075 / 11282082432,
    0.0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)

_REVIEW_EVERY = 1000  # attempts
_MOST_ATTEMPTS = 50_000  # beyond those that stops and the step limit force


class Method(NamedTuple):
    slopes: int  # the generated kernel's address
    rtol: float
    longest_step: float
    is_infected: Integers


class Work(NamedTuple):
    block: Floats
    state: Floats  # compartments, then integrals
    trial: Floats
    slopes: Floats  # stage, row, lane
    error: Floats
    groups: Floats  # the size of everyone, and of the infected
    worst: Floats  # each lane's error over its tolerance
    wanted: Floats  # each lane's next step
    changes: Integers
    active: Integers


def simulate(kernel: ModuleType, system: System, settings: Settings, units: Units) -> Records:
    run = Run.of(kernel, system, settings, units)
    records = Records.empty(system, settings, units, sums=False)
    rows = run.layout.states + int(np.sum(run.kinds <= MEAN))
    # A term in t may be a brief pulse, which a long step would miss.
    longest = (settings.end - settings.start) / (settings.intervals if kernel.USES_TIME else 1)
    infected = [name in system.model.infected for name in system.model.compartments]
    method = Method(kernel.slopes.address, settings.rtol, longest, np.array(infected, int))
    work = Work(
        block=aligned(kernel.ROWS, LANES),
        state=aligned(rows, LANES),
        trial=aligned(rows, LANES),
        slopes=aligned(7, rows, LANES),
        error=aligned(1, LANES),
        groups=aligned(2, LANES),
        worst=aligned(LANES),
        wanted=aligned(LANES),
        changes=np.zeros(LANES, int),
        active=np.zeros(LANES, int),
    )
    step = Step.empty(run, rows)
    _run_blocks(run, method, work, step, records, lanes.in_blocks(len(run.unit)))
    for path in np.flatnonzero(records.failure_cause == TOO_STIFF).tolist():
        from hbvmodels.solvers import stiff

        stiff.solve_again(kernel, run, settings.rtol, longest, method.is_infected, records, path)
    return records


@compiled
def _run_blocks(
    run: Run, method: Method, work: Work, step: Step, records: Records, blocks: Integers
) -> None:
    span = run.times[-1] - run.times[0]
    allowed = _MOST_ATTEMPTS + span / method.longest_step + 2 * len(run.change_times)
    for paths in blocks:
        _start(run, method, work, step, records, paths)
        attempts, active = 0, 1
        while active:
            _attempt(run, method, work, step)
            _judge(run, method, work, step)
            curves.record_step(run, records, step, work.block, paths)
            attempts += 1
            # At this pace, a lane that has not got this far would overrun its allowance.
            due = attempts / allowed - 0.02 if attempts % _REVIEW_EVERY == 0 else -1.0
            active = _move_on(run, method, work, step, records, paths, run.times[0] + due * span)
        _copy(work.state, work.block[STATE:], len(work.state))
        curves.finish_block(run, records, step, work.block, paths)


@inlined
def _copy(source: Floats, target: Floats, rows: int) -> None:
    source, target = flat(source), flat(target)
    for index in range(rows * LANES):
        target[index] = source[index]


@helper
def _start(
    run: Run, method: Method, work: Work, step: Step, records: Records, paths: Integers
) -> None:
    lanes.load_block(run, work.block, paths)
    _copy(work.block[STATE:], work.state, len(work.state))
    for lane in range(LANES):
        work.changes[lane] = lanes.apply_changes(run, work.block, lane, 0, run.times[0])
        work.active[lane] = paths[lane] != NO_PATH
        step.start[lane], step.saves[lane] = run.times[0], 0
        if work.active[lane] and run.kept_row[paths[lane]] != NO_PATH:
            # Filled here, not beforehand, so that the scattered writes to come find it in cache.
            kept = flat(records.kept[run.kept_row[paths[lane]]])
            for index in range(len(kept)):
                kept[index] = math.nan
    _restart(run, method, work, step)
    for lane in range(LANES):
        size = speed = 0.0
        for row in range(run.layout.states):
            size, speed = size + abs(work.state[row, lane]), speed + abs(work.slopes[0, row, lane])
        work.wanted[lane] = 1e-3 * (run.times[-1] - run.times[0])
        if 0.0 < 0.05 * size < work.wanted[lane] * speed:
            work.wanted[lane] = 0.05 * size / speed
        if work.active[lane] and not math.isfinite(speed):
            work.active[lane] = 0
            lanes.note_failure(records, paths[lane], run.times[0], NOT_FINITE)


@helper
def _restart(run: Run, method: Method, work: Work, step: Step) -> None:
    """Work out the first slope afresh, as parameters have changed."""
    _copy(work.state, work.block[STATE:], run.layout.states)
    _copy(step.start, work.block[CLOCK], 1)
    call(run.prepare, work.block, work.block, 0.0, 0.0)
    call(method.slopes, work.block, work.slopes[0], 0.0, 0.0)


@inlined
def _weighted(weights: tuple[float, ...], slopes: Floats, rows: int, row: int, lane: int) -> float:
    total = weights[0] * slopes[row, lane]
    for stage in range(1, len(weights)):
        if weights[stage] != 0.0:
            total = fma(weights[stage], slopes[np.uint64(stage * rows + row), lane], total)
    return float(total)


@inlined
def _stage(method: Method, work: Work, step: Step, weights: tuple[float, ...], rows: int) -> None:
    block, state, slopes = rows_of(work.block), rows_of(work.state), rows_of(work.slopes)
    length, node = step.length, _NODES[len(weights) - 1]
    for row in range(rows):
        for lane in range(LANES):
            slope = _weighted(weights, slopes, len(work.state), row, lane)
            block[STATE + row, lane] = fma(length[lane], slope, state[row, lane])
    for lane in range(LANES):
        early = step.start[lane] + node * length[lane]
        block[CLOCK, lane] = step.end[lane] if node == 1.0 else early
    call(method.slopes, work.block, work.slopes[len(weights)], 0.0, 0.0)


@helper
def _attempt(run: Run, method: Method, work: Work, step: Step) -> None:
    for lane in range(LANES):
        start = step.start[lane]
        stop = min(run.change_times[work.changes[lane]], run.times[-1])
        if start < run.burn_in_end:
            stop = min(stop, run.burn_in_end)
        end = start + min(work.wanted[lane], method.longest_step)
        end = stop if end + 0.01 * (end - start) >= stop else end
        step.end[lane] = end if work.active[lane] else start
        step.length[lane] = step.end[lane] - start
    states, rows = run.layout.states, len(work.state)
    _stage(method, work, step, _STAGE_1, states)
    _stage(method, work, step, _STAGE_2, states)
    _stage(method, work, step, _STAGE_3, states)
    _stage(method, work, step, _STAGE_4, states)
    _stage(method, work, step, _STAGE_5, states)
    _stage(method, work, step, _SOLUTION, rows)
    _copy(work.block[STATE:], work.trial, rows)


@helper
def _judge(run: Run, method: Method, work: Work, step: Step) -> None:
    """Measure each lane's error, choose its next step, and give a rejected step no length."""
    states, rows = run.layout.states, len(work.state)
    state, trial, slopes = rows_of(work.state), rows_of(work.trial), rows_of(work.slopes)
    groups, worst, length = rows_of(work.groups), flat(work.worst), flat(step.length)
    for lane in range(LANES):
        groups[0, lane] = groups[1, lane] = worst[lane] = 0.0
    for row in range(states):
        for group in range(1 + method.is_infected[row]):
            for lane in range(LANES):
                groups[group, lane] += elementary.larger(
                    abs(state[row, lane]), abs(trial[row, lane])
                )
    error, rtol = rows_of(work.error), method.rtol
    for row in range(rows):
        for lane in range(LANES):
            error[0, lane] = abs(length[lane] * _weighted(_ERROR, slopes, rows, row, lane))
        # An integral that starts from nothing is measured against a trace of the population.
        group = flat(work.groups[method.is_infected[row] if row < states else 0])
        share = SMALL_SHARE if row < states else SMALL_SHARE**3
        # An undefined outcome stays undefined, but does not stop the path.
        undefined = 1e10 if row < states else 0.0
        for lane in range(LANES):
            size = elementary.larger(abs(state[row, lane]), abs(trial[row, lane]))
            ratio = error[0, lane] / fma(rtol, fma(share, group[lane], size), 1e-300)
            ratio = ratio if ratio + size < math.inf else undefined
            worst[lane] = elementary.larger(worst[lane], ratio)
    slack, wanted = flat(step.slack), flat(work.wanted)
    for lane in range(LANES):
        slack[lane] = 100 * rtol * SMALL_SHARE * groups[0, lane]
    _fit_curves(work, step, states)
    for lane in range(LANES):
        error[0, lane] = elementary.log(worst[lane] + 1e-10)
    for lane in range(LANES):
        error[0, lane] = 0.9 * elementary.exp(-0.2 * error[0, lane])
    for lane in range(LANES):
        growth, before, tried = error[0, lane], wanted[lane], length[lane]
        proposed = tried * elementary.smaller(elementary.larger(growth, 0.2), 10.0)
        # A step cut short by a stop says little about how long the next can be.
        wanted[lane] = elementary.larger(proposed, before if growth > 1.0 else 0.0)
        length[lane] = tried if worst[lane] <= 1.0 else 0.0


@inlined
def _fit_curves(work: Work, step: Step, states: int) -> None:
    rows, length = len(work.state), flat(step.length)
    state, trial, slopes = rows_of(work.state), rows_of(work.trial), rows_of(work.slopes)
    for row in range(states):
        terms = rows_of(step.curve[row])
        for lane in range(LANES):
            terms[4, lane] = length[lane] * _weighted(_QUARTIC, slopes, rows, row, lane)
        for lane in range(LANES):
            start, quartic = state[row, lane], terms[4, lane]
            rise = trial[row, lane] - start
            first = length[lane] * slopes[row, lane]
            last = length[lane] * slopes[np.uint64(6 * rows + row), lane]
            terms[0, lane], terms[1, lane] = start, first
            terms[2, lane] = 3 * rise - 2 * first - last + quartic
            terms[3, lane] = first + last - 2 * (rise + quartic)


@helper
def _move_on(
    run: Run, method: Method, work: Work, step: Step, records: Records, paths: Integers, due: float
) -> int:
    """Take up the accepted steps, and return how many lanes still have steps to take."""
    state, trial, length = rows_of(work.state), rows_of(work.trial), step.length
    first, last = rows_of(work.slopes[0]), rows_of(work.slopes[6])
    for row in range(len(work.state)):
        for lane in range(LANES):
            old, new, old_slope, new_slope = (
                state[row, lane],
                trial[row, lane],
                first[row, lane],
                last[row, lane],
            )
            moved = length[lane] > 0.0
            state[row, lane] = new if moved else old
            first[row, lane] = new_slope if moved else old_slope
    active, changed = 0, False
    for lane in range(LANES):
        if not work.active[lane]:
            continue
        now = step.start[lane] = step.end[lane] if length[lane] > 0.0 else step.start[lane]
        if run.change_times[work.changes[lane]] <= now:
            work.changes[lane] = lanes.apply_changes(run, work.block, lane, work.changes[lane], now)
            changed = True
        if now >= run.times[-1]:
            work.active[lane] = 0
        elif now < due or now + work.wanted[lane] / 16 == now:
            work.active[lane] = 0
            lanes.note_failure(records, paths[lane], now, TOO_STIFF)
        active += work.active[lane]
    if changed:
        _restart(run, method, work, step)
    return active
