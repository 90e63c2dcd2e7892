"""The stiff method: Rosenbrock steps on wide numbers, with points across lanes.

Each state is a value times a power of two. A step moves that value or, while the state changes
exponentially, its logarithm, so that a state can fall without end in long steps.
"""

import math
from types import ModuleType
from typing import NamedTuple

import numpy as np

from hbvmodels.solvers import elementary, lanes
from hbvmodels.solvers.compiling import compiled, helper, inlined
from hbvmodels.solvers.intrinsics import call, flat, fma
from hbvmodels.solvers.lanes import NO_PATH, Run, aligned
from hbvmodels.solvers.layout import LANES, STATE
from hbvmodels.solvers.ode_methods import curves, rodas, sparse, wide
from hbvmodels.solvers.ode_methods import pace as pacing
from hbvmodels.solvers.ode_methods.curves import Step
from hbvmodels.solvers.ode_methods.pace import Pace
from hbvmodels.solvers.problem import FINAL, NOT_FINITE, TOO_STIFF, Floats, Integers, Records

_MOST_BYTES = 100e6  # of a block's matrices and registers
_PATIENCE = 100_000  # attempts before a lane's pace is judged
_PROBE = 0.4  # the share of a step at which its curve is checked against the equations
_POWERS: Floats = np.arange(1.0, 5.0)
_AT_PROBE, _SLOPE_AT_PROBE = _PROBE**_POWERS, _POWERS * _PROBE ** (_POWERS - 1)
_AT_MIDDLE: Floats = 0.5**_POWERS
_ROUNDINGS = 16  # of a slope, that a step's error may amount to
_LONGEST_LOG_STEP = 4.0  # for a state that a float can hold, so that averages and peaks see it
_LOWEST_RISING = 300.0  # doublings below the reference, past which a rising state is not followed
_UNDEFINED = 1e10  # the error of a step with no result


class Program(NamedTuple):
    """Tapes for `wide.run`. The first registers hold the rows, the time and the parameters."""

    registers: Floats  # their values at first
    slope_tape: Integers
    slopes: Integers  # the register of each row's
    full_tape: Integers
    by_row: Integers  # the registers of the slope, its derivative in time, and its rounding
    jacobian: Integers  # for each derivative: its register, row, column and entry in the matrix
    observing_tape: Integers
    observed: Integers  # the registers of the watched expression and of each outcome
    pattern: sparse.Pattern


class Work(NamedTuple):
    """Arrays by row and lane. `point` and the slopes are in the terms that a step moves."""

    states: int  # the rows after these are integrals
    block: Floats
    registers: wide.Registers
    value: Floats
    power: Floats
    is_log: Floats
    has_log: Integers  # by row alone
    is_rising: Floats
    point: Floats
    stages: Floats
    time_slope: Floats
    rounding: Floats  # the error that rounding alone may give the step
    residual: Floats
    integrands: Floats  # a sum over the step that is finite if they all were
    terms: Floats  # of the step's curve, by power of the share first
    matrix: Floats
    places: Integers
    reference: Floats  # the power below which the tolerance of a rising state widens
    carried: Floats
    log_watched: Floats  # at the end of the burn-in


def solve(
    kernel: ModuleType, program: Program, run: Run, rtol: float, records: Records, paths: Integers
) -> None:
    rows, entries = len(program.slopes), len(program.pattern.columns)
    fitting = _MOST_BYTES // (8 * entries + 16 * len(program.registers))
    width = int(np.clip(min(fitting, len(paths)), 1, LANES))
    registers = wide.Registers(*aligned(2, len(program.registers), width))
    registers.value[:] = program.registers[:, None]
    work = Work(
        states=run.layout.states,
        block=aligned(kernel.ROWS, LANES),
        registers=registers,
        value=aligned(rows, width),
        power=aligned(rows, width),
        is_log=aligned(rows, width),
        has_log=np.zeros(rows, int),
        is_rising=aligned(rows, width),
        point=aligned(rows, width),
        stages=aligned(rodas.STAGES, rows, width),
        time_slope=aligned(rows, width),
        rounding=aligned(rows, width),
        residual=aligned(rows, width),
        integrands=aligned(rows, width),
        terms=aligned(5, rows, width),
        matrix=aligned(entries, width),
        places=np.zeros(rows, int),
        reference=aligned(width),
        carried=aligned(2, width),
        log_watched=aligned(width),
    )
    step, blocks = Step.empty(run, rows, nodes=8), lanes.in_blocks(paths, width)
    _run_blocks(run, Pace.of(kernel, rtol), program, work, step, records, blocks)


@compiled
def _run_blocks(
    run: Run,
    pace: Pace,
    program: Program,
    work: Work,
    step: Step,
    records: Records,
    blocks: Integers,
) -> None:
    for paths in blocks:
        pacing.start(run, pace, step, records, work.block, paths)
        _start(run, pace, program, work, step)
        attempts, active = 0, 1
        while active:
            _rebase(work)
            if pace.pulses:
                _write_block(work)
            pacing.plan_steps(run, pace, step, work.block)
            _note_burn_in(run, program, work, step)
            _linearise(program, work, step)
            _take_stages(program, work, step)
            _probe(program, work, step)
            _judge(pace, work, step)
            pacing.choose_next(pace, step)
            _write_curves(work, step)
            curves.record_step(run, records, step, work.block, paths, pace.rtol)
            _take_up(pace.rtol, work, step)
            _rescue(pace, program, work, step)
            attempts += 1
            active = _move_on(run, pace, work, step, records, paths, attempts)
        _write_block(work)
        curves.finish_block(run, records, step, work.block, paths)
        _finish(run, program, work, step, records, paths)


@helper
def _start(run: Run, pace: Pace, program: Program, work: Work, step: Step) -> None:
    curves.start_block(run, step, work.block)
    rows, width = work.value.shape
    for row in range(rows):
        for lane in range(width):
            initial = wide.normalised(work.block[STATE + row, lane], 0.0)
            work.value[row, lane], work.power[row, lane] = initial
            work.is_log[row, lane] = work.is_rising[row, lane] = 0.0
    _load_parameters(run, work)
    _load_start(work, step)
    wide.run(program.slope_tape, work.registers)
    for lane in range(width):
        size = speed = 0.0
        for row in range(run.layout.states):
            size += abs(work.block[STATE + row, lane])
            speed += abs(wide.to_float(*_read(work, program.slopes[row], lane)))
        pacing.guess_first_step(run, pace, lane, size, speed)


@inlined
def _read(work: Work, register: int, lane: int) -> wide.Wide:
    return work.registers.value[register, lane], work.registers.power[register, lane]


@helper
def _load_parameters(run: Run, work: Work) -> None:
    rows, width = work.value.shape
    for index in range(run.layout.sums - run.layout.parameters):
        for lane in range(width):
            value = work.block[run.layout.parameters + index, lane]
            work.registers.value[rows + 1 + index, lane] = value


@helper
def _load_start(work: Work, step: Step) -> None:
    rows, width = work.value.shape
    for row in range(rows):
        _copy(work.value[row], work.registers.value[row])
        _copy(work.power[row], work.registers.power[row])
    _copy(step.start[:width], work.registers.value[rows])


@helper
def _copy(source: Floats, target: Floats) -> None:
    for lane in range(len(source)):
        target[lane] = source[lane]


@helper
def _write_block(work: Work) -> None:
    for row in range(len(work.value)):
        for lane in range(work.value.shape[1]):
            size = wide.to_float(work.value[row, lane], work.power[row, lane])
            work.block[STATE + row, lane] = 0.0 if abs(size) < 1e-304 else size


@helper
def _rebase(work: Work) -> None:
    """Find each lane's reference, and give its rising states powers that are near enough to it."""
    rows, width = work.value.shape
    lowest, highest = work.carried[0], work.carried[1]
    for lane in range(width):
        lowest[lane], highest[lane] = math.inf, -math.inf
    for row in range(work.states):
        value, power, is_rising = work.value[row], work.power[row], work.is_rising[row]
        for lane in range(width):
            exists, own = value[lane] != 0.0, power[lane]
            low, high = lowest[lane], highest[lane]
            lowest[lane] = own if exists & (is_rising[lane] == 0.0) & (own < low) else low
            highest[lane] = own if exists & (own > high) else high
    for lane in range(width):
        smallest = min(lowest[lane], highest[lane]) if highest[lane] > -math.inf else 0.0
        work.reference[lane] = smallest - pacing.RISING_DOUBLINGS
    for row in range(rows):
        for lane in range(width):
            value, power, floor = work.value[row, lane], work.power[row, lane], work.reference[lane]
            if value == 0.0:
                work.is_rising[row, lane], work.is_log[row, lane] = 1.0, 0.0
                work.power[row, lane] = floor
            elif work.is_rising[row, lane] and power < floor - _LOWEST_RISING:
                work.power[row, lane], work.is_log[row, lane] = floor - _LOWEST_RISING, 0.0
                work.value[row, lane] = wide.to_float(value, power - work.power[row, lane])
        work.has_log[row] = work.is_log[row].any()


@helper
def _in_terms_of_step(work: Work, registers: Integers, rates: Floats) -> None:
    """Each row's rate of change at the point that is loaded, as one of its value or its log."""
    values, powers = work.registers
    for row in range(len(rates)):
        value, power, out = values[registers[row]], powers[registers[row]], rates[row]
        own_value, own_power, is_log, base = (
            values[row],
            powers[row],
            work.is_log[row],
            work.power[row],
        )
        for lane in range(len(out) if not work.has_log[row] else 0):
            out[lane] = wide.to_float(value[lane], power[lane] - base[lane])
        for lane in range(len(out) if work.has_log[row] else 0):
            unit, unit_power, plain_power = own_value[lane], own_power[lane], base[lane]
            unit = unit if is_log[lane] > 0.0 else 1.0
            unit_power = unit_power if is_log[lane] > 0.0 else plain_power
            out[lane] = wide.to_float(value[lane] / unit, power[lane] - unit_power)


@helper
def _linearise(program: Program, work: Work, step: Step) -> None:
    """Factorise the step's matrix, and leave the slope at its start in the first stage."""
    rows, width = work.value.shape
    _load_start(work, step)
    wide.run(program.full_tape, work.registers)
    for entry in range(len(work.matrix)):
        for lane in range(width):
            work.matrix[entry, lane] = 0.0
    for index in range(len(program.jacobian)):
        register, row = program.jacobian[index, 0], program.jacobian[index, 1]
        column, entry = program.jacobian[index, 2], work.matrix[program.jacobian[index, 3]]
        value, power = work.registers.value[register], work.registers.power[register]
        size, is_log, size_power = work.value[column], work.is_log[column], work.power[column]
        for lane in range(width):
            unit = size[lane]
            value_moved = value[lane] * (unit if is_log[lane] > 0.0 else 1.0)
            work.carried[0, lane], work.carried[1, lane] = (
                value_moved,
                power[lane] + size_power[lane],
            )
        size, is_log, size_power = work.value[row], work.is_log[row], work.power[row]
        for lane in range(width):
            unit = size[lane]
            quotient = work.carried[0, lane] / (unit if is_log[lane] > 0.0 else 1.0)
            entry[lane] = -_finite(
                wide.to_float(quotient, work.carried[1, lane] - size_power[lane])
            )
    _in_terms_of_step(work, program.by_row[0], work.stages[0])
    _in_terms_of_step(work, program.by_row[1], work.time_slope)
    _in_terms_of_step(work, program.by_row[2], work.rounding)
    for row in range(rows):
        slope, rounding, time_slope = work.stages[0, row], work.rounding[row], work.time_slope[row]
        _copy(work.registers.value[program.by_row[0, row]], work.integrands[row])
        diagonal, is_log = work.matrix[program.pattern.diagonal[row]], work.is_log[row]
        for lane in range(width):
            own_slope, pace = slope[lane], 1 / step.length[lane]
            decay = diagonal[lane] + (own_slope if is_log[lane] > 0.0 else 0.0)
            diagonal[lane] = decay + pace * (1 / rodas.GAMMA)
            noise = _ROUNDINGS * pacing.EPSILON * abs(rounding[lane])
            rounding[lane] = _finite(noise / (pace + abs(decay)))
        for lane in range(width):
            time_slope[lane] = _finite(time_slope[lane] * step.length[lane])
    sparse.factorise(program.pattern, work.matrix, work.places)


@inlined
def _finite(derivative: float) -> float:
    """A rate such as sqrt(I) has no derivative at zero, and the error control must do without."""
    return derivative if abs(derivative) < math.inf else 0.0


@helper
def _combine(stages: Floats, weights: Floats, count: int, total: Floats) -> None:
    """A weighted sum of the first stages, taken two at a time."""
    out, first = flat(total), flat(stages[0])
    weight = weights[0] if count % 2 else 0.0
    for index in range(len(out)):
        out[index] = weight * first[index] if count % 2 else 0.0
    for stage in range(count % 2, count, 2):
        one, other = flat(stages[stage]), flat(stages[stage + 1])
        weight, other_weight = weights[stage], weights[stage + 1]
        for index in range(len(out)):
            out[index] = fma(weight, one[index], fma(other_weight, other[index], out[index]))


@helper
def _load_point(work: Work) -> None:
    """Put the states in their registers, after they have moved by `point`."""
    width, moved_value, moved_power = work.value.shape[1], work.carried[0], work.carried[1]
    for row in range(len(work.value)):
        value, power, point, is_log = (
            work.value[row],
            work.power[row],
            work.point[row],
            work.is_log[row],
        )
        new_value, new_power = work.registers.value[row], work.registers.power[row]
        for lane in range(width):
            new_value[lane], new_power[lane] = wide.normalised(
                value[lane] + point[lane], power[lane]
            )
        if not work.has_log[row]:
            continue
        for lane in range(width):
            factor, doublings = wide.exp(point[lane])
            moved_value[lane], moved_power[lane] = factor * value[lane], doublings + power[lane]
        _choose(is_log, moved_value, new_value)
        _choose(is_log, moved_power, new_power)


@helper
def _choose(flags: Floats, chosen: Floats, out: Floats) -> None:
    for lane in range(len(out)):
        flagged, other = chosen[lane], out[lane]
        out[lane] = flagged if flags[lane] > 0.0 else other


@helper
def _slopes(program: Program, work: Work, step: Step, share: float, out: Floats) -> None:
    """At `point`, and at this share of the step."""
    rows, width = work.value.shape
    _load_point(work)
    time = work.registers.value[rows]
    for lane in range(width):
        early, end = step.start[lane] + share * step.length[lane], step.end[lane]
        time[lane] = end if share == 1.0 else early
    wide.run(program.slope_tape, work.registers)
    _in_terms_of_step(work, program.slopes, out)
    for row in range(work.states, rows):
        for lane in range(width):
            work.integrands[row, lane] += work.registers.value[program.slopes[row], lane]


@helper
def _take_stages(program: Program, work: Work, step: Step) -> None:
    rows, width = work.value.shape
    for index in range(rodas.STAGES):
        stage = work.stages[index]
        if index:
            _combine(work.stages, rodas.POINT[index], index, work.point)
            _slopes(program, work, step, rodas.NODES[index], stage)
        pace, time_weight = work.carried[0], rodas.TIME[index]
        for lane in range(width):
            pace[lane] = 1 / step.length[lane]
        _combine(work.stages, rodas.CARRIED[index], index, work.point)
        for row in range(rows):
            slope, carried, time_slope = stage[row], work.point[row], work.time_slope[row]
            for lane in range(width):
                slope[lane] += fma(carried[lane], pace[lane], time_weight * time_slope[lane])
        sparse.solve(program.pattern, work.matrix, stage)
    for power in range(1, 5):
        _combine(work.stages, rodas.CURVE[power - 1], rodas.STAGES, work.terms[power])


@helper
def _probe(program: Program, work: Work, step: Step) -> None:
    """The error inside the step. A stiff state can be right at both ends and wrong between."""
    rows, width = work.value.shape
    _combine(work.terms[1:], _AT_PROBE, 4, work.point)
    _slopes(program, work, step, _PROBE, work.residual)
    _combine(work.terms[1:], _SLOPE_AT_PROBE, 4, work.point)
    for row in range(rows):
        slope, residual = work.point[row], work.residual[row]
        for lane in range(width):
            residual[lane] -= slope[lane] / step.length[lane]
    sparse.solve(program.pattern, work.matrix, work.residual)
    _combine(work.stages, rodas.POINT[rodas.STAGES], rodas.STAGES, work.point)


@inlined
def _widening(reference: float, power: float) -> float:
    return wide.two_to(np.floor(elementary.larger(reference - power, 0.0) / 8))


@helper
def _judge(pace: Pace, work: Work, step: Step) -> None:
    """Measure each lane's worst error. `point` holds how far the step moves each row."""
    rows, width = work.value.shape
    ratios, sizes, states = work.carried[0], work.carried[1], work.states
    for row in range(rows):
        value, power, is_log = work.value[row], work.power[row], work.is_log[row]
        moved, is_rising = work.point[row], work.is_rising[row]
        for lane in range(width):
            size = elementary.larger(abs(value[lane]), abs(value[lane] + moved[lane]))
            own_power = wide.normalised(
                abs(value[lane]) if is_log[lane] > 0.0 else size, power[lane]
            )[1]
            widening = _widening(work.reference[lane], own_power)
            # Below the range of floats, it is the logarithm whose relative error is held.
            depth = elementary.larger(power[lane] * (wide.LN2 / curves.LOWEST_LOG), 1.0)
            size = depth if is_log[lane] > 0.0 else size
            sizes[lane] = size * (widening if is_rising[lane] > 0.0 else 1.0)
        last, residual, rounding = work.stages[-1, row], work.residual[row], work.rounding[row]
        for lane in range(width):
            error, before = (
                elementary.highest(abs(last[lane]), abs(residual[lane])),
                abs(value[lane]),
            )
            ratios[lane] = pacing.error_ratio(
                error,
                math.inf if is_log[lane] > 0.0 else before,
                abs(moved[lane]),
                fma(pace.rtol, sizes[lane], rounding[lane]),
                pace.blur[0, lane],
                pace.blur[1, lane],
            )
        log = work.terms[0, row]
        for lane in range(width if work.has_log[row] and row < states else 0):
            log[lane] = fma(power[lane], wide.LN2, elementary.log(abs(value[lane])))
        for lane in range(width if work.has_log[row] and row < states else 0):
            reach = _visible_reach(work.terms, row, lane) * (1 / _LONGEST_LOG_STEP)
            too_far = reach * (reach * reach) ** 2 if is_log[lane] > 0.0 else 0.0
            ratios[lane] = elementary.larger(too_far, ratios[lane])
        for lane in range(width):
            ratios[lane] = ratios[lane] if ratios[lane] + sizes[lane] < math.inf else _UNDEFINED
        # An undefined outcome stays undefined, but does not stop the path.
        for lane in range(width):
            counts = math.isfinite(work.integrands[row, lane] + value[lane]) or row < states
            pace.worst[lane] = elementary.larger(pace.worst[lane], ratios[lane] if counts else 0.0)


@inlined
def _visible_reach(terms: Floats, row: int, lane: int) -> float:
    """How far a log moves while in the range of floats. Bernstein's coefficients bound it."""
    first, second, third = terms[1, row, lane], terms[2, row, lane], terms[3, row, lane]
    low = high = 0.0
    for bound in (
        first / 4,
        first / 2 + second * (1 / 6),
        0.75 * first + second / 2 + third / 4,
        first + second + third + terms[4, row, lane],
    ):
        low, high = elementary.smaller(low, bound), elementary.larger(high, bound)
    floor = curves.LOWEST_LOG - 50.0 - terms[0, row, lane]
    return elementary.larger(high, floor) - elementary.larger(low, floor)


@helper
def _rescue(pace: Pace, program: Program, work: Work, step: Step) -> None:
    """Where even the shortest step fails, a state may be too small for an inflow that has begun.

    Such a state leaves its logarithm, and is given a trace of what one step would bring it.
    """
    rows, width = work.value.shape
    stuck = 0
    for lane in range(width):
        stuck += _is_stuck(pace, step, lane)
    if not stuck:
        return
    registers = work.registers
    _load_start(work, step)
    wide.run(program.slope_tape, registers)
    for row in range(rows):
        for lane in range(width):
            value, power = _read(work, program.slopes[row], lane)
            gain = value * (step.end[lane] - step.start[lane]), power
            ahead = wide.add((work.value[row, lane], work.power[row, lane]), gain)
            work.point[row, lane], work.residual[row, lane] = ahead
    for row in range(rows):
        _copy(work.point[row], registers.value[row])
        _copy(work.residual[row], registers.power[row])
    _copy(step.end[:width], registers.value[rows])
    wide.run(program.slope_tape, registers)
    for lane in range(width):
        tried = step.end[lane] - step.start[lane]
        for row in range(rows if _is_stuck(pace, step, lane) else 0):
            value, power = _read(work, program.slopes[row], lane)
            value, power = wide.normalised(value * tried, power)
            is_flooded = 0.0 < abs(value) < math.inf and power > work.power[row, lane] + 100
            if is_flooded:
                work.value[row, lane], work.power[row, lane] = value, power - 70
            if is_flooded or work.is_log[row, lane]:
                work.is_log[row, lane], pace.wanted[lane] = 0.0, tried


@inlined
def _is_stuck(pace: Pace, step: Step, lane: int) -> bool:
    is_short = step.end[lane] - step.start[lane] <= pacing.instant(pace, step, lane)
    return bool(pace.active[lane] and step.length[lane] == 0.0 and is_short)


@helper
def _write_curves(work: Work, step: Step) -> None:
    width, unsure = work.value.shape[1], work.carried[0]
    for lane in range(width):
        step.lane_has_log[lane] = 0
        unsure[lane] = wide.to_float(pacing.UNSURE, work.reference[lane])
    for row in range(work.states):
        value, power, is_log = work.value[row], work.power[row], work.is_log[row]
        for index in range(5):
            plain, curve = (
                work.terms[index, row] if index else value,
                step.curve[row, index, :width],
            )
            for lane in range(width):
                curve[lane] = wide.to_float(plain[lane], power[lane])
            if work.has_log[row]:
                _choose(is_log, work.terms[index, row], curve)
        step.row_has_log[row], log_sign = work.has_log[row], step.log_sign[row]
        for lane in range(width):
            log_sign[lane] = math.copysign(is_log[lane], value[lane])
        for lane in range(width):
            step.lane_has_log[lane] |= is_log[lane] > 0.0
        rounding, noise, is_rising = work.rounding[row], step.noise[row], work.is_rising[row]
        for lane in range(width):
            more = wide.to_float(rounding[lane], power[lane])
            more = more if (step.length[lane] > 0.0) & (is_log[lane] == 0.0) else 0.0
            noise[lane] = elementary.larger(noise[lane] + more, unsure[lane] * is_rising[lane])


@helper
def _take_up(rtol: float, work: Work, step: Step) -> None:
    """Move the states by the accepted steps, and choose in what terms the next will move each."""
    rows, width = work.value.shape
    least_move = rtol**0.2 / 2  # about half of what a step on the value itself can manage
    taken, next_flags, other = step.length[:width], work.carried[0], work.carried[1]
    _load_point(work)
    _combine(work.terms[1:], _AT_MIDDLE, 4, work.residual)
    for row in range(rows):
        value, power, is_log = work.value[row], work.power[row], work.is_log[row]
        middle, end, is_rising = work.residual[row], work.point[row], work.is_rising[row]
        for lane in range(width):
            falls = end[lane] * (1.0 if is_log[lane] > 0.0 else 2 * value[lane] + end[lane]) < 0.0
            is_sure = _widening(work.reference[lane], power[lane]) < pacing.TRUSTED_WIDENING
            next_flags[lane] = is_rising[lane] * (0.0 if falls & is_sure else 1.0)
        _choose(taken, next_flags, is_rising)
        for lane in range(width):
            next_flags[lane] = _suits_log(
                value[lane], middle[lane], end[lane], is_log[lane] > 0.0, least_move
            )
        _choose(taken, next_flags, is_log)
        new_value, new_power = work.registers.value[row], work.registers.power[row]
        for lane in range(width):
            next_flags[lane], other[lane] = wide.normalised(new_value[lane], new_power[lane])
        _choose(taken, next_flags, value)
        _choose(taken, other, power)


@inlined
def _suits_log(value: float, middle: float, end: float, was_log: bool, least_move: float) -> bool:
    """Whether a state that moved by `middle` and then `end` was much straighter in its log."""
    # The logs of its growth in each half of the step, to second order.
    first = middle if was_log else middle / (value + middle / 2)
    second = end - middle if was_log else (end - middle) / (value + (middle + end) / 2)
    log_bend, plain_bend = second - first, second - first + (first * first + second * second) / 2
    is_exponential = (abs(first + second) > least_move) & (abs(log_bend) < abs(plain_bend) / 4)
    keeps_sign = (value + end) * value > 0.0
    is_far = abs(first) + abs(second) > 1.0
    return (is_exponential | is_far) if was_log else (is_exponential & keeps_sign)


@helper
def _move_on(
    run: Run, pace: Pace, work: Work, step: Step, records: Records, paths: Integers, attempts: int
) -> int:
    """Return how many lanes still have steps to take."""
    active, changed = 0, False
    for lane in range(work.value.shape[1]):
        if not pace.active[lane]:
            continue
        changed |= pacing.advance(run, pace, step, work.block, lane)
        cause = 0
        if pace.active[lane] and pacing.has_collapsed(pace, step, lane):
            cause = NOT_FINITE if pace.worst[lane] == _UNDEFINED else TOO_STIFF
        if attempts > _PATIENCE and pacing.is_hopeless(run, pace, step, lane, attempts):
            cause = TOO_STIFF
        for row in range(work.states):
            if work.power[row, lane] > 1023.0:
                cause = NOT_FINITE
        if cause:
            pace.active[lane] = 0
            lanes.note_failure(records, paths[lane], step.start[lane], cause)
        active += pace.active[lane]
    if changed:
        call(run.prepare, work.block, work.block, 0.0, 0.0)
        _load_parameters(run, work)
    return active


@helper
def _note_burn_in(run: Run, program: Program, work: Work, step: Step) -> None:
    due = 0
    for lane in range(len(work.log_watched)):
        due += step.start[lane] == run.burn_in_end
    if due and len(run.cutoffs):
        _load_start(work, step)
        wide.run(program.observing_tape, work.registers)
        for lane in range(len(work.log_watched)):
            if step.start[lane] == run.burn_in_end:
                work.log_watched[lane] = _log_watched(program, work, lane)


@inlined
def _log_watched(program: Program, work: Work, lane: int) -> float:
    watched = _read(work, program.observed[0], lane)
    return wide.log(watched) if watched[0] > 0.0 else math.nan


@helper
def _finish(
    run: Run, program: Program, work: Work, step: Step, records: Records, paths: Integers
) -> None:
    """Growth rates and final outcomes come from the wide states, which floats may not hold."""
    _load_start(work, step)
    wide.run(program.observing_tape, work.registers)
    for lane in range(len(work.log_watched)):
        path = paths[lane]
        if path == NO_PATH or records.failure_cause[path]:
            continue
        if len(run.cutoffs):
            rise = _log_watched(program, work, lane) - work.log_watched[lane]
            records.growth_rate[path] = rise / (run.times[-1] - run.burn_in_end)
        for index in range(run.layout.outcomes):
            if run.kinds[index] == FINAL:
                final = _read(work, program.observed[1 + index], lane)
                records.outcomes[path, index] = wide.to_float(*final)
