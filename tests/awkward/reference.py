"""An independent solve of an awkward model: LSODA on the logarithm of every state.

It knows where each pulse and change is, and shares no code with the engine.
"""

import itertools
import math
import warnings

import numba
import numpy as np
from scipy.integrate import odeint

SHAPES = ["", "season", "bell", "tent"]
BELL_REACH = 9  # widths, past which a bell is under 1e-35 and is left out
NOTHING = -1e300  # the log of an empty compartment


@numba.njit
def log_rates(logs, elapsed, origin, factors, over, constants, shapes):
    rates = constants.copy()
    for term in range(len(rates)):
        kind, a, b = shapes[term]
        if kind == 1:
            rates[term] += math.log(1 + a * math.cos(2 * math.pi * (origin + elapsed) / b))
        elif kind == 2:
            rates[term] -= ((origin - a + elapsed) / b) ** 2
        elif kind == 3:
            inside = min(origin - (a - b) + elapsed, a + b - origin - elapsed)
            rates[term] += math.log(max(inside / b, 1e-300))
        total = 0.0
        for row in range(len(logs)):
            if factors[term, row]:
                rates[term] += logs[row]
            if over[term, row]:
                total += math.exp(logs[row])
        if total:
            rates[term] -= math.log(total)
    return rates


@numba.njit
def slopes(logs, elapsed, origin, factors, over, constants, shapes, changes, is_empty):
    logs = np.where(is_empty, NOTHING, logs)
    rates, out = log_rates(logs, elapsed, origin, factors, over, constants, shapes), 0 * logs
    for term in range(len(rates)):
        for row in range(len(logs)):
            if changes[term, row] and not is_empty[row]:
                out[row] += changes[term, row] * math.exp(min(rates[term] - logs[row], 300.0))
    return out


class Reference:
    """Its rows are each compartment in each place, and then the integral of `integrated`."""

    def __init__(self, model, integrated):
        self.model = model
        self.rows = list(itertools.product(model.initial, range(model.places)))
        self.copies = [
            (term, place, partner)
            for term in model.terms
            for place in range(model.places)
            for partner in (range(model.places) if term.pooled else [None])
        ]
        shape = len(self.copies) + model.places, len(self.rows) + 1
        self.factors, self.over, self.changes = np.zeros((3, *shape))
        self.shapes = np.zeros((shape[0], 3))
        for number, (term, place, partner) in enumerate(self.copies):
            for table, names in ((self.factors, term.factors), (self.over, term.over)):
                table[number, [self.rows.index((name, place)) for name in names]] = 1
            if term.pooled:
                self.factors[number, self.rows.index((term.pooled, partner))] = 1
            for name, change in ((term.source, -1), (term.target, 1)):
                if name:
                    self.changes[number, self.rows.index((name, place))] = change
            if term.shape:
                kind, a, b = term.shape
                self.shapes[number] = SHAPES.index(kind), model.values[a], model.values[b]
        for place in range(model.places):
            self.factors[len(self.copies) + place, self.rows.index((integrated, place))] = 1
            self.changes[len(self.copies) + place, -1] = 1

    def breaks(self):
        model = self.model
        times = {time for steps in model.steps.values() for time in steps}
        for kind, centre, width in self.shapes[self.shapes[:, 0] > 1]:
            reach = BELL_REACH if kind == 2 else 1
            times |= {centre - reach * width, centre, centre + reach * width}
        end = model.start + model.span
        return [model.start, *sorted(time for time in times if model.start < time < end), end]

    def constants(self, time):
        values = np.ones(len(self.shapes))
        for number, (term, place, _) in enumerate(self.copies):
            value = self.model.values[term.parameter]
            for since, later in sorted(self.model.steps.get(term.parameter, {}).items()):
                value = later if since <= time else value
            kind, centre, width = self.shapes[number]
            is_off = kind > 1 and abs(time - centre) > width * (BELL_REACH if kind == 2 else 1)
            values[number] = 0 if is_off else np.broadcast_to(value, self.model.places)[place]
        with np.errstate(divide="ignore"):
            return np.log(values)

    def logs(self, times, tolerance=1e-12):
        """By time and row. NaN where LSODA gave up."""
        initial = [self.model.initial[name] for name, _ in self.rows]
        with np.errstate(divide="ignore"):
            state = np.maximum(np.log([*initial, 0.0]), NOTHING)
        found = np.where((times == self.model.start)[:, None], state, np.nan)
        for begin, end in itertools.pairwise(self.breaks()):
            tables = begin, self.factors, self.over, self.constants((begin + end) / 2), self.shapes
            state, instant = self._filled(state, tables, 1e-14 * (end - begin))
            is_empty = state <= NOTHING
            inside = (times > begin) & (times <= end)
            grid = np.r_[instant, np.maximum(times[inside] - begin, instant), end - begin]
            with warnings.catch_warnings(record=True) as complaints:
                warnings.simplefilter("always")
                solved = odeint(
                    slopes,
                    np.where(is_empty, 0, state),
                    grid,
                    (*tables, self.changes, is_empty),
                    rtol=tolerance / 10,
                    atol=tolerance,
                    h0=instant / 1000,
                    hmax=(end - begin) / 100,
                    tcrit=[end - begin],
                    mxstep=200_000,
                )
            if complaints:
                break
            solved = np.where(is_empty, NOTHING, solved)
            found[inside], state = solved[1:-1], solved[-1]
        return found

    def _filled(self, state, tables, instant):
        """Give empty compartments what one instant brings them, so that they have a log."""
        filled = state
        for _ in range(12):
            brought = log_rates(filled, instant, *tables) + math.log(instant)
            gains = np.where(self.changes > 0, brought[:, None], -np.inf).max(axis=0)
            filled = np.maximum(state, np.where(gains > NOTHING / 10, gains, NOTHING))
        return filled, instant
