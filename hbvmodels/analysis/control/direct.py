"""Direct transcription: Radau collocation of order five, solved by IPOPT."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from hbvmodels.analysis.control.integration import Integrator, quietly
from hbvmodels.analysis.control.problem import CasadiOptions, Dynamics, Mesh, SolveFailed, Trial

_DEGREE = 3
_SHARES = ca.collocation_points(_DEGREE, "radau")
_MOST_RISE = 100  # in one interval
_MOST_SOLVES = 8
_OPTIONS: CasadiOptions = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-10,
        "max_iter": 600,
        "mu_strategy": "adaptive",
        "bound_relax_factor": 0.0,
        # The problem is scaled already. Scaling it again stalls IPOPT where groups differ in size.
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
    },
}


class Scales(NamedTuple):
    """IPOPT's tolerances are absolute, so all that it sees must be near one in size.

    It sees a state x as asinh(x / scale), which is like its logarithm above its scale.
    """

    states: np.ndarray
    controls: np.ndarray
    cost: float

    def suit(self, found: "Scales") -> bool:
        with np.errstate(all="ignore"):
            cost = np.log10(np.divide(self.cost, found.cost))
        is_fine = np.r_[found.states > 1e-4 * self.states, found.controls > 1e-3 * self.controls]
        return bool(is_fine.all() and abs(cost) < 2)


def _can_cross_zero(dynamics: Dynamics, trial: Trial) -> np.ndarray:
    """Whether each state may still be drained when it is empty."""
    (times, values), count = trial.mesh, trial.states.shape[1]
    emptied = (np.abs(trial.states).max(axis=0) * (1 - np.eye(count))).T
    rates = dynamics.rates.map(count)
    slopes = [
        np.diag(rates(emptied, controls, values[j], times[j])[0].full())
        for controls in (dynamics.low, dynamics.high)
        for j in (0, len(values) // 2, len(values) - 1)
    ]
    return np.vstack([*slopes, trial.states]).min(axis=0) < 0


def _state_scales(dynamics: Dynamics, trial: Trial) -> np.ndarray:
    """A state's greatest size or, if it stays positive and rises far, the least it rises from."""
    sizes = np.abs(trial.states)
    heights = sizes.max(axis=0)
    heights = np.where(heights > 0, heights, heights[heights > 0].min(initial=1.0))
    sizes = np.where(_can_cross_zero(dynamics, trial), heights, sizes)
    to_come = np.maximum.accumulate(sizes[::-1])[::-1]
    # A leap comes from an inflow, after which the digits before it no longer matter.
    leaps = np.vstack([sizes[1:] > _MOST_RISE * sizes[:-1], np.zeros(len(heights), bool)])
    will_leap = np.logical_or.accumulate(leaps[::-1])[::-1]
    will_rise = (sizes > 0) & (sizes < 1e-3 * to_come) & ~will_leap
    return np.where(will_rise, sizes, heights).min(axis=0)


def _scales_of(dynamics: Dynamics, trial: Trial, before: np.ndarray) -> Scales:
    reach = np.abs(trial.controls - dynamics.idle).max(axis=0)
    controls = np.where(reach > 0, np.minimum(2 * reach, dynamics.high - dynamics.low), before)
    return Scales(_state_scales(dynamics, trial), controls, trial.size)


def _interval(dynamics: Dynamics, scale: np.ndarray) -> Any:
    """One interval's defects, cost and spending, from the states as IPOPT sees them."""
    slopes, _, weights = (each.full() for each in ca.collocation_coeff(_SHARES))
    z, _, p, t = dynamics.arguments
    inner, h = ca.SX.sym("inner", len(scale) * _DEGREE), ca.SX.sym("h")
    left, right = (ca.SX.sym(name, len(dynamics.names)) for name in ("left", "right"))
    nodes = ca.horzcat(z, ca.reshape(inner, len(scale), _DEGREE))
    defects, cost, spent = [], 0, 0
    for j, share in enumerate(_SHARES):
        control, node = left + share * (right - left), nodes[:, j + 1]
        f, running, spending = dynamics.rates(scale * ca.sinh(node), control, p, t + share * h)
        defects.append(ca.mtimes(nodes, slopes[:, j]) - h * f / (scale * ca.cosh(node)))
        cost, spent = cost + h * weights[j, 0] * running, spent + h * weights[j, 0] * spending
    return ca.Function(
        "interval", [z, inner, left, right, p, t, h], [ca.vertcat(*defects), cost, spent]
    )


def _solve(dynamics: Dynamics, guess: Trial, scales: Scales) -> tuple[np.ndarray, float]:
    """The controls, and the cost that collocation expects of them."""
    (times, values), objective = guess.mesh, dynamics.problem.objective
    count, states = len(values), len(scales.states)
    inner = ca.MX.sym("inner", states * _DEGREE, count)
    steps = ca.MX.sym("steps", len(dynamics.names), count + 1)
    idle, unit = (np.tile(each, (count + 1, 1)) for each in (dynamics.idle, scales.controls))
    u, seen = idle.T + steps * unit.T, np.arcsinh(guess.states / scales.states)
    z = ca.horzcat(seen[0], inner[-states:, :])
    defects, costs, spent = _interval(dynamics, scales.states).map(count)(
        z[:, :-1], inner, u[:, :-1], u[:, 1:], values.T, times[None, :-1], np.diff(times)[None]
    )
    last = scales.states * ca.sinh(z[:, -1])
    cost = ca.sum2(costs) + dynamics.terminal(last, u[:, -1], values[-1], times[-1])
    constraints, lower = [ca.vec(defects)], np.zeros(defects.numel())
    if objective.spending:
        allowance = abs(objective.budget) or guess.spent_size or 1.0
        constraints.append((ca.sum2(spent) - objective.budget) / allowance)
        lower = np.append(lower, -np.inf)
    weight = count / (scales.cost or 1.0)
    program = {"x": ca.veccat(inner, steps), "f": weight * cost, "g": ca.vertcat(*constraints)}
    between = np.hstack([seen[:-1] + share * np.diff(seen, axis=0) for share in _SHARES])
    free = np.full(inner.numel(), np.inf)
    with quietly():
        solver = ca.nlpsol("direct", "ipopt", program, _OPTIONS)
        found = solver(
            x0=np.r_[between.ravel(), ((guess.controls - idle) / unit).ravel()],
            lbx=np.r_[-free, ((dynamics.low - idle) / unit).ravel()],
            ubx=np.r_[free, ((dynamics.high - idle) / unit).ravel()],
            lbg=lower,
            ubg=0,
        )
    if not solver.stats()["success"]:
        status = solver.stats()["return_status"].replace("_", " ").lower()
        raise SolveFailed(f"IPOPT stopped: {status}")
    controls = idle + unit * found["x"].full()[inner.numel() :].reshape(count + 1, -1)
    return controls.clip(dynamics.low, dynamics.high), float(found["f"]) / weight


def _tried(
    integrator: Integrator, mesh: Mesh, controls: np.ndarray, expected: float, unit: np.ndarray
) -> Trial:
    """IPOPT only nears a bound. A control is put on it, unless its small distance matters."""
    dynamics, snapped = integrator.dynamics, controls
    for bound in (dynamics.low, dynamics.high):
        snapped = np.where(np.abs(controls - bound) < 1e-7 * unit, bound, snapped)
    trial = integrator.run(mesh, snapped)
    if trial.cost <= expected + 1e-6 * trial.size or np.array_equal(snapped, controls):
        return trial
    inside = integrator.run(mesh, controls)
    return inside if inside.cost < trial.cost - 1e-6 * trial.size else trial


def transcribe(integrator: Integrator, guess: Trial) -> Trial:
    """On the guess's mesh, and again until the scales that were used suit the answer."""
    dynamics = integrator.dynamics
    widths = dynamics.high - dynamics.low
    scales = _scales_of(dynamics, guess, np.where(widths > 0, widths, 1.0))
    for _ in range(_MOST_SOLVES):
        controls, expected = _solve(dynamics, guess, scales)
        trial = _tried(integrator, guess.mesh, controls, expected, scales.controls)
        found = _scales_of(dynamics, trial, scales.controls)
        is_same = abs(trial.cost - guess.cost) <= 1e-8 * trial.size
        if trial.size < 1e-6 * scales.cost and trial.size <= integrator.resolution(trial):
            return trial  # the objective is zero, as nearly as the controls can tell
        if scales.suit(found) or is_same:
            if not trial.is_foreseen(expected):
                raise SolveFailed("its mesh is too coarse to follow the model")
            return trial
        guess, scales = trial, found
    idle = integrator.run(guess.mesh, dynamics.constant(guess.mesh, dynamics.idle))
    if idle.size == 0 <= trial.cost:
        return idle  # ever smaller controls cost ever less, and none cost nothing
    raise SolveFailed("the sizes of its answer did not settle")
