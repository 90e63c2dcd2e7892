"""The fallback for one stiff point: SciPy's LSODA on the same generated kernel."""

import warnings
from types import ModuleType

import numpy as np
from scipy.integrate import LSODA

from hbvmodels.solvers import curves, lanes
from hbvmodels.solvers.compiling import compiled
from hbvmodels.solvers.curves import SMALL_SHARE, Step
from hbvmodels.solvers.intrinsics import call
from hbvmodels.solvers.lanes import NO_PATH, Run, aligned
from hbvmodels.solvers.layout import CLOCK, LANES, STATE
from hbvmodels.solvers.problem import MEAN, NOT_FINITE, TOO_STIFF, Floats, Integers, Records

_MOST_STEPS = 100_000


def solve_again(
    kernel: ModuleType,
    run: Run,
    rtol: float,
    longest_step: float,
    is_infected: Integers,
    records: Records,
    path: int,
) -> None:
    """Replace what the explicit method recorded for this path."""
    states, rows = run.layout.states, run.layout.states + int(np.sum(run.kinds <= MEAN))
    block, out, step = aligned(kernel.ROWS, LANES), aligned(rows, LANES), Step.empty(run, rows)
    paths = np.where(np.arange(LANES) == 0, path, NO_PATH)
    records.failure_cause[path] = 0
    for undefined in (records.failure_time, records.negative_time, records.extinction_time):
        undefined[path] = np.nan
    if run.kept_row[path] != NO_PATH:
        records.kept[run.kept_row[path]] = np.nan
    address = kernel.slopes.address

    def slopes(t: float, y: Floats) -> Floats:
        _slopes(address, block, out, t, y[:states])
        return out[:, 0].copy()

    _load(run, block, paths)
    y, now, cause = block[STATE : STATE + rows, 0].copy(), run.times[0], 0
    stops = {*run.change_times, run.burn_in_end, run.times[-1]}
    for stop in sorted(time for time in stops if now < time <= run.times[-1]):
        _change(run, block, now)
        while now < stop and not cause:
            floors = _floors(y, is_infected)
            solver = LSODA(
                slopes, now, y, stop, max_step=longest_step, rtol=rtol / 10, atol=rtol / 10 * floors
            )
            times, fits, cause = _advance(solver, floors, is_infected)
            _record(run, records, step, block, paths, times, fits, 100 * rtol * floors.max())
            y, now = solver.y, solver.t
    if cause:
        records.failure_time[path], records.failure_cause[path] = now, cause
        return
    _change(run, block, now)
    block[STATE : STATE + rows, 0] = y
    _finish(run, records, step, block, paths)


def _floors(y: Floats, is_infected: Integers) -> Floats:
    """The sizes below which errors stop being relative."""
    sizes = np.abs(y[: len(is_infected)])
    everyone = sizes.sum() or 1.0
    floors = np.full(len(y), everyone * SMALL_SHARE**2)
    infected = sizes[is_infected == 1].sum() or everyone * SMALL_SHARE**2
    floors[: len(sizes)] = np.where(is_infected, infected, everyone) * SMALL_SHARE
    return np.maximum(floors, 1e-285)


def _advance(solver: LSODA, floors: Floats, is_infected: Integers) -> tuple[Floats, Floats, int]:
    """Step until the end, a failure, or a fall in size that calls for new tolerances."""
    times, fits, cause = [solver.t], [], 0
    while solver.status == "running" and min(_floors(solver.y, is_infected) / floors) > 1e-3:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the failure is recorded with the path
            solver.step()
        if not np.isfinite(solver.y).all():
            cause = NOT_FINITE
        elif solver.status == "failed" or solver.t == times[-1] or len(times) > _MOST_STEPS:
            cause = TOO_STIFF
        if cause:
            break
        samples = solver.dense_output()(times[-1] + curves.SHARES * (solver.t - times[-1]))
        fits.append((curves.FIT[:, :, None] * samples.T).sum(axis=1))
        times.append(solver.t)
    return np.array(times), np.array(fits).reshape(len(fits), 5, solver.n), cause


@compiled
def _load(run: Run, block: Floats, paths: Integers) -> None:
    lanes.load_block(run, block, paths)


@compiled
def _change(run: Run, block: Floats, time: float) -> None:
    lanes.apply_changes(run, block, 0, 0, time)
    call(run.prepare, block, block, 0.0, 0.0)


@compiled
def _slopes(address: int, block: Floats, out: Floats, time: float, state: Floats) -> None:
    block[CLOCK, 0] = time
    for row in range(len(state)):
        block[STATE + row, 0] = state[row]
    call(address, block, out, 0.0, 0.0)


@compiled
def _record(
    run: Run,
    records: Records,
    step: Step,
    block: Floats,
    paths: Integers,
    times: Floats,
    fits: Floats,
    slack: float,
) -> None:
    for index in range(len(fits)):
        step.start[0], step.end[0] = times[index], times[index + 1]
        step.length[0], step.slack[0] = step.end[0] - step.start[0], slack
        for row in range(run.layout.states):
            for power in range(5):
                step.curve[row, power, 0] = fits[index, power, row]
        curves.record_step(run, records, step, block, paths)


@compiled
def _finish(run: Run, records: Records, step: Step, block: Floats, paths: Integers) -> None:
    curves.finish_block(run, records, step, block, paths)
