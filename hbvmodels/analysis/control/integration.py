"""What given controls lead to, by CVODES, which neither method uses to find its answer.

Each state's error is held to a share of its own size, whatever the sizes of the others.
"""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from hbvmodels.analysis.control.problem import (
    CasadiOptions,
    Dynamics,
    Mesh,
    SolveFailed,
    Start,
    Trial,
)

TOLERANCE = 1e-10
_FLOOR = 1e-14  # the absolute error allowed in an interval, as a share of a state's size there
_SUM_FLOOR = 1e-12  # the same for an integral, as a share of its mean over the intervals
_HEADROOM = 1e-6  # lets a state fall this much further without a second try
_SMALLEST = 1e-280  # a state below this is taken for zero
_UNKNOWN = 1e200
_MOST_TRIES = 30

# The state at an interval's end, the cost and spending in it, and the states' floors.
_Crossing = tuple[np.ndarray, np.ndarray, np.ndarray]


class _StepFailed(Exception):
    pass


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """CasADi prints a failed function's inputs, whatever its options say."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        yield


class Integrator:
    def __init__(self, dynamics: Dynamics, start: Start) -> None:
        self.dynamics, self.start = dynamics, start
        x, _, p, _ = dynamics.arguments
        count = x.numel()
        left, right = (ca.SX.sym(name, len(dynamics.names)) for name in ("left", "right"))
        share, time, length = (ca.SX.sym(name) for name in ("share", "time", "length"))
        interval = ca.vertcat(left, right, p, time, length)
        # States, cost and spending are each counted in units of their own floor. A state at zero
        # is kept from acting on the others until something flows in, lest rounding should seed it.
        floors, is_awake = ca.SX.sym("floors", count + 2), ca.SX.sym("is_awake", count)
        at = (left + share * (right - left), p, time + share * length)
        f, running, spending = dynamics.rates(x * floors[:count] * is_awake, *at)
        system = {
            "t": share,
            "x": x,
            "p": ca.vertcat(interval, floors, is_awake),
            "ode": length * f / floors[:count],
            "quad": length * ca.vertcat(running, spending) / floors[count:],
        }
        options: CasadiOptions = {
            "reltol": TOLERANCE,
            "abstol": 1.0,
            "quad_err_con": True,
            "max_num_steps": 30_000,
            "linear_solver": "csparse",
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        self._stepper = ca.integrator("step", "cvodes", system, 0.0, 1.0, options)
        self._buffer: Any = self._stepper.buffer()
        numeric = dynamics.numeric
        gross = ca.mtimes(ca.sparsify(ca.DM(np.abs(numeric.stoichiometry))), ca.fabs(numeric.a))
        turnover = dynamics.function(ca.densify(gross))(x, left, p, time)
        self._turnover = ca.Function("turnover", [x, interval], [length * turnover])
        self._sizes = np.full(2, _UNKNOWN)  # of the cost and the spending, as last seen

    def run(self, mesh: Mesh, controls: np.ndarray) -> Trial:
        """The integrals' floors are shares of their sizes, which only a first try can tell."""
        try:
            trial = self._run(mesh, controls)
        except SolveFailed:
            if (self._sizes == _UNKNOWN).all():
                raise
            self._sizes = np.full(2, _UNKNOWN)
            trial = self._run(mesh, controls)
        while True:
            assumed, sizes = self._sizes, np.array([trial.size, trial.spent_size])
            self._sizes = np.where(sizes > 0, sizes, assumed)
            if (self._sizes >= 1e-2 * assumed).all():
                return trial
            try:
                trial = self._run(mesh, controls)
            except SolveFailed:  # an integrand is only rounding error
                return trial

    @quietly()
    def _run(self, mesh: Mesh, controls: np.ndarray) -> Trial:
        times, values = mesh
        sum_floors = _SUM_FLOOR * self._sizes / len(values)
        intervals = np.column_stack(
            [controls[:-1], controls[1:], values, times[:-1], np.diff(times)]
        )
        states, sums = [self.start.state], []
        doubt, heights = self.start.doubt, np.abs(self.start.state)
        for j, interval in enumerate(intervals):
            state, added, floors = self._cross(states[-1], interval, sum_floors)
            state = np.where(np.abs(state) < _SMALLEST, 0.0, state)
            heights = np.maximum(heights, np.abs(state))
            doubt = np.maximum(doubt, np.where(states[-1] != 0, floors, 0.0))
            doubt = np.where(doubt > 1e-6 * np.abs(state), doubt, 0.0)
            if doubt.any():
                point = (state, controls[j + 1], values[j], times[j + 1])
                doubt = self._grown(doubt, heights, point, times[j + 1] - times[j])
            states.append(state)
            sums.append(added)
        ending = float(self.dynamics.terminal(states[-1], controls[-1], values[-1], times[-1]))
        (cost, spent), (size, spent_size) = np.sum(sums, axis=0), np.abs(sums).sum(axis=0)
        if not np.isfinite(cost + ending + spent):
            raise SolveFailed("the objective is undefined")
        cost, size = cost + ending, size + abs(ending)
        return Trial(mesh, controls, np.array(states), cost, size, spent, spent_size, doubt)

    def resolution(self, trial: Trial) -> float:
        """How much the cost moves with the controls' last trusted digit."""
        nudged = trial.controls - 1e-7 * (trial.controls - self.dynamics.idle)
        return abs(self.run(trial.mesh, nudged).cost - trial.cost)

    def _cross(self, state: np.ndarray, interval: np.ndarray, sum_floors: np.ndarray) -> _Crossing:
        sizes = np.abs(state)
        rough = _FLOOR * (sizes.max() or 1.0)
        floors = np.where(sizes > 0, _HEADROOM * _FLOOR * sizes, rough)
        with contextlib.suppress(_StepFailed):
            floors = np.concatenate([floors, sum_floors])
            return self._refined(state, interval, floors, np.zeros(len(state)))
        # A sudden inflow to a tiny state, or flows that cancel, leave no digits to hold on to.
        turnover = np.nan_to_num(self._turnover(state, interval).full()[:, 0], posinf=0.0)
        for slack in (1.0, 1e3, 1e6):
            least = slack * np.maximum(sizes, turnover)
            floors = np.maximum(slack * rough, _FLOOR * least)
            with contextlib.suppress(_StepFailed):
                return self._refined(state, interval, np.r_[floors, slack * sum_floors], least)
        raise SolveFailed("the model could not be integrated under these controls")

    def _refined(
        self, state: np.ndarray, interval: np.ndarray, floors: np.ndarray, least: np.ndarray
    ) -> _Crossing:
        """Integrate again until each floor is far below the size that its state ends with."""
        is_awake = state != 0
        for _ in range(_MOST_TRIES + len(state)):
            floors = np.maximum(floors, _FLOOR * _SMALLEST)
            found = (
                self._step(state / floors[:-2], np.concatenate([interval, floors, is_awake]))
                * floors
            )
            sizes = np.abs(found[:-2])
            wanted = _FLOOR * np.maximum(np.maximum(sizes, least), _SMALLEST)
            is_coarse = np.where(is_awake, floors[:-2] > 100 * wanted, sizes > _SMALLEST)
            if not is_coarse.any():
                return found[:-2], found[-2:], floors[:-2]
            floors[:-2] = np.where(is_coarse, wanted, floors[:-2])
            is_awake |= is_coarse
        raise _StepFailed

    def _step(self, state: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Through CasADi's buffers, which is many times faster than converting to its matrices."""
        found = np.full(len(state) + 2, np.nan)
        buffer, evaluate = self._buffer
        buffer.set_arg(self._stepper.index_in("x0"), state.data)
        buffer.set_arg(self._stepper.index_in("p"), values.data)
        buffer.set_res(self._stepper.index_out("xf"), found[:-2].data)
        buffer.set_res(self._stepper.index_out("qf"), found[-2:].data)
        try:
            evaluate()
        except RuntimeError:
            raise _StepFailed from None
        if buffer.ret() or not np.isfinite(found).all():
            raise _StepFailed
        return found

    def _grown(
        self, doubt: np.ndarray, heights: np.ndarray, point: tuple[object, ...], length: float
    ) -> np.ndarray:
        """States that have lost their digits do no harm unless they come to grow by themselves."""
        lost = np.flatnonzero(doubt)
        block = np.nan_to_num(self.dynamics.jacobian(*point).full()[np.ix_(lost, lost)])
        if (rate := np.linalg.eigvals(block).real.max()) <= 0:
            return doubt
        doubt = doubt * np.exp(min(rate * length, 700.0))
        if (matters := doubt > 1e-6 * heights)[heights > 0].any():
            name = self.dynamics.numeric.states[np.argmax(matters & (heights > 0))]
            raise SolveFailed(f"{name} falls too low to be followed, and may then grow again")
        return doubt
