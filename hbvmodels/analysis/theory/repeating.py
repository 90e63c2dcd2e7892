"""Rates that repeat over time, which no frozen value can stand for."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import casadi as ca
import numpy as np

from hbvmodels.model.definition import TIME, USUAL_SPAN, Model, Schedule
from hbvmodels.model.numeric import Numeric
from hbvmodels.reading.expression import Expression, parse

REPEATS = "rates repeat over time, so no frozen value stands for the long run"
NOISE_REPEATS = "noise repeats over time, so no frozen value stands for the long run"

_PERIODIC = ("sin", "cos")
_FEWEST_SWINGS = 4
_FIRST_YEAR = 1800  # later times are taken for calendar years
# As shares of the usual value. Yearly data wobble, and that is no season.
_LEAST_SWING, _LEAST_YEARLY_SWING = 0.02, 0.5


class Repeating:
    def __init__(self, numeric: Numeric) -> None:
        self.numeric, model = numeric, numeric.model
        names = [name for name, each in model.schedules.items() if _schedule_repeats(each)]
        if TIME in numeric.used and _formulas_repeat(model, numeric.used):
            names.append(TIME)
        self._causes = [numeric.parameters.index(name) for name in names]

    def in_drift(self, p: np.ndarray) -> np.ndarray:
        return self._in(self.numeric.f, p)

    def in_noise(self, p: np.ndarray) -> np.ndarray:
        return self._in(ca.horzcat(ca.SX(len(self.numeric.states), 0), *self.numeric.g), p)

    def _in(self, equations: Any, p: np.ndarray) -> np.ndarray:
        """For each point. An amplitude of zero switches a season off, and a tally has no effect."""
        numeric = self.numeric
        if not self._causes:
            return np.zeros(len(p), bool)
        equations = equations[np.flatnonzero(~numeric.is_sink).tolist(), :]
        is_off = p == 0
        is_off[:, [*self._causes, -1]] = False
        patterns, which = np.unique(is_off, axis=0, return_inverse=True)
        answers = []
        for pattern in patterns:
            values = ca.SX(numeric.p)
            for column in np.flatnonzero(pattern).tolist():
                values[column] = 0
            left = ca.substitute(equations, numeric.p, values)
            answers.append(ca.depends_on(left, numeric.p[self._causes]))
        return np.array(answers)[which.ravel()]


def _schedule_repeats(schedule: Schedule) -> bool:
    is_yearly = schedule.times[0] > _FIRST_YEAR and (np.diff(schedule.times) >= 1).all()
    return _repeats(schedule.values, _LEAST_YEARLY_SWING if is_yearly else _LEAST_SWING)


def _repeats(values: Sequence[float] | np.ndarray, least_swing: float = _LEAST_SWING) -> bool:
    """Whether values go twice through one cycle, or swing up and down again and again."""
    levels = np.asarray(values, float)
    levels = levels[np.isfinite(levels)]
    levels = levels[np.diff(levels, prepend=np.nan) != 0]
    if len(levels) < 4:
        return False
    for period in np.flatnonzero(levels[1 : len(levels) // 2 + 1] == levels[0]) + 1:
        if (levels[period:] == levels[:-period]).all():
            return True
    rises = np.diff(levels) > 0
    ends = levels[np.r_[True, rises[1:] != rises[:-1], True]]
    return _swings(ends, least_swing * np.median(np.abs(ends))) >= _FEWEST_SWINGS


def _swings(levels: np.ndarray, least: float) -> int:
    """How many times they rise or fall by this much, each time against the direction before."""
    count, direction, low, high = 0, 0, levels[0], levels[0]
    for level in levels:
        low, high = min(low, level), max(high, level)
        if direction <= 0 and level - low > least:
            count, direction, high = count + 1, 1, level
        elif direction >= 0 and high - level > least:
            count, direction, low = count + 1, -1, level
    return count


def _nodes(node: Expression) -> Iterator[Expression]:
    yield node
    for part in node.parts:
        yield from _nodes(part)


def _formulas_repeat(model: Model, used: set[str]) -> bool:
    """Whether a formula has a sine of time, or is a train of pulses."""
    texts = [text for name, text in model.formulas.items() if name in used or name in model.flows]
    texts += [text for flow in model.flows.values() for text in flow.noise.values()]
    is_timed = functools.cache(lambda name: TIME in model.dependencies([name]))
    timed = [parse(text) for text in texts if any(map(is_timed, parse(text).names))]
    nodes = [node for formula in timed for node in _nodes(formula)]
    for node in nodes:
        if node.kind == "call" and node.label in _PERIODIC and any(map(is_timed, node.names)):
            return True
    # A pulse may be too short for any grid, but its time is among the formula's numbers.
    state = {name: 1 / (index + 2) ** 2 for index, name in enumerate(sorted(model.compartments))}
    with np.errstate(all="ignore"):
        known = model.derived(model.values | state | {TIME: 0.0}) | {"pi": np.float64(np.pi)}
        known = {name: np.float64(value) for name, value in known.items()}
        marks = np.unique([n.evaluate(known) for n in nodes if not any(map(is_timed, n.names))])
        times = np.union1d(marks[np.isfinite(marks)], np.linspace(*USUAL_SPAN, 201))
        times = np.union1d(times, (times[1:] + times[:-1]) / 2)
        known |= model.derived(model.values | state | {TIME: times})
        return any(_repeats(formula.evaluate(known)) for formula in timed)
