"""The forward-backward sweep on Pontryagin's conditions, damped by a search on the objective."""

import math
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from hbvmodels.analysis.control.integration import Integrator
from hbvmodels.analysis.control.problem import Mesh, SolveFailed, Trial

_MOST_SWEEPS = 1500
_MOST_INTERVALS = 20_000
_LEAST_PARTS = 5
_ROUNDING = 1e-14
_SETTLED = 1e-9  # what the Hamiltonian still promises, as a share of what is at stake
_STALLED = 1e-6  # of the objective's size, once the mesh's own error stops further progress


class Sweep:
    def __init__(self, integrator: Integrator, mesh: Mesh) -> None:
        self.dynamics = dynamics = integrator.dynamics
        self.initial = integrator.start.state
        x, u, p, t = dynamics.arguments
        adjoint = ca.SX.sym("adjoint", x.numel())
        hamiltonian = dynamics.running + ca.dot(adjoint, dynamics.numeric.f)
        curvature, slope = ca.hessian(hamiltonian, u)
        self.times, self.values = mesh
        count = len(self.times) - 1
        pull = ca.Function("pull", [x, u, p, t, adjoint], [-ca.gradient(hamiltonian, x)])
        self.forward, self.backward = (step.mapaccum(count) for step in self._steps(pull))
        self.last_adjoint = dynamics.function(ca.gradient(dynamics.ending, x))
        shape = [hamiltonian, ca.densify(slope), ca.densify(ca.vec(curvature))]
        self.hamiltonian = ca.Function("H", [x, u, p, t, adjoint], shape).map(count + 1)

    def _steps(self, pull: Any) -> tuple[Any, Any]:
        """Classical Runge-Kutta over one interval: states and cost forward, adjoints back."""
        dynamics = self.dynamics
        x, _, p, t = dynamics.arguments
        left, right = (ca.SX.sym(name, len(dynamics.names)) for name in ("left", "right"))
        h, end, adjoint = (
            ca.SX.sym("h"),
            ca.SX.sym("end", x.numel()),
            ca.SX.sym("adjoint", x.numel()),
        )

        def at(share: float, state: Any) -> tuple[Any, ...]:
            return state, left + share * (right - left), p, t + share * h

        stages = [dynamics.rates(*at(0, x))]
        for share in (0.5, 0.5, 1):
            stages.append(dynamics.rates(*at(share, x + share * h * stages[-1][0])))
        rise, cost = (
            h * (a + 2 * b + 2 * c + d) / 6 for a, b, c, d in list(zip(*stages, strict=True))[:2]
        )
        shared = ca.vertcat(left, right, p, t, h)
        middle = (x + end) / 2 + h * (stages[0][0] - dynamics.rates(*at(1, end))[0]) / 8
        pulls = [pull(*at(1, end), adjoint)]
        for share, state in ((0.5, middle), (0.5, middle), (0, x)):
            pulls.append(pull(*at(share, state), adjoint - (1 - share) * h * pulls[-1]))
        earlier = adjoint - h * (pulls[0] + 2 * pulls[1] + 2 * pulls[2] + pulls[3]) / 6
        return (
            ca.Function("forward", [x, shared], [x + rise, cost]),
            ca.Function("backward", [adjoint, ca.vertcat(x, end, shared)], [earlier]),
        )

    def _shared(self, controls: np.ndarray) -> np.ndarray:
        return np.column_stack(
            [controls[:-1], controls[1:], self.values, self.times[:-1], np.diff(self.times)]
        )

    def states(self, controls: np.ndarray) -> tuple[np.ndarray, float, float]:
        """The states, the cost and its size."""
        later, costs = (
            each.full() for each in self.forward(self.initial, self._shared(controls).T)
        )
        ending = float(
            self.dynamics.terminal(later[:, -1], controls[-1], self.values[-1], self.times[-1])
        )
        return (
            np.vstack([self.initial, later.T]),
            costs.sum() + ending,
            np.abs(costs).sum() + abs(ending),
        )

    def best_response(self, controls: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, float]:
        """The controls that make the Hamiltonian least, and the fall in its integral."""
        dynamics, count = self.dynamics, controls.shape[1]
        last = self.last_adjoint(states[-1], controls[-1], self.values[-1], self.times[-1]).full()
        inputs = np.column_stack([states[:-1], states[1:], self._shared(controls)])
        adjoints = ca.DM(np.hstack([self.backward(last, inputs[::-1].T).full()[:, ::-1], last]))
        fixed = (
            ca.DM(states.T),
            ca.DM(np.vstack([self.values, self.values[-1]]).T),
            ca.DM(self.times).T,
        )
        best, heights = controls.copy(), []
        for _ in range(40):  # Newton's method, one control after another
            height, slope, curvature = (
                each.full().T for each in self.hamiltonian(fixed[0], best.T, *fixed[1:], adjoints)
            )
            heights.append(height[:, 0])
            curvature, before = curvature.reshape(-1, count, count), best.copy()
            for i in range(count):
                bend = curvature[:, i, i]
                if not ((bend >= 0).all() and bend.any()):
                    raise SolveFailed(
                        f"the Hamiltonian is not strictly convex in {dynamics.names[i]}"
                    )
                push = slope[:, i] + np.einsum("nj,nj->n", curvature[:, i], best - before)
                best[:, i] = np.clip(
                    best[:, i] - push / np.maximum(bend, 1e-300), dynamics.low[i], dynamics.high[i]
                )
            if (np.abs(best - before) <= 1e-10 * np.abs(best).max(axis=0)).all():
                break
        return best, float(np.trapezoid(heights[0] - heights[-1], self.times))


def _stable_parts(mesh: Mesh, integrator: Integrator, steady: Sequence[Trial]) -> int:
    """Into how many steps each interval must be divided, under any of these controls."""
    jacobian, lengths = integrator.dynamics.jacobian, np.diff(mesh.times)
    needed = _LEAST_PARTS
    for trial in steady:
        for j in range(len(lengths)):
            point = (trial.states[j], trial.controls[j], mesh.values[j], mesh.times[j])
            rates = np.linalg.eigvals(np.nan_to_num(jacobian(*point).full()))
            needed = max(needed, math.ceil(min(1.5 * lengths[j] * np.abs(rates).max(), 1e9)))
    if needed > _LEAST_PARTS and needed * len(lengths) > _MOST_INTERVALS:
        raise SolveFailed("the model is too stiff for it")
    return needed


def forward_backward(integrator: Integrator, mesh: Mesh, steady: Sequence[Trial]) -> Trial:
    """`steady` holds trials of constant controls on this mesh."""
    mesh = mesh.divided(_stable_parts(mesh, integrator, steady))
    controls = integrator.dynamics.constant(mesh, integrator.dynamics.idle)
    while True:
        sweep = Sweep(integrator, mesh)
        with np.errstate(all="ignore"):
            controls = _settle(sweep, controls)
        trial = integrator.run(mesh, controls)
        if trial.is_foreseen(sweep.states(controls)[1]):
            return trial
        if 2 * len(mesh.values) > _MOST_INTERVALS:
            raise SolveFailed("its steps are too long to follow the model")
        mesh = mesh.divided(2)
        controls = trial.controls_on(mesh)


def _settle(sweep: Sweep, controls: np.ndarray) -> np.ndarray:
    states, cost, size = sweep.states(controls)
    damping, stake = 0.5, 0.0
    for _ in range(_MOST_SWEEPS):
        best, promise = sweep.best_response(controls, states)
        # Most of an objective may be beyond the controls' reach.
        stake = max(stake, abs(promise))
        settled = max(_SETTLED * min(size, stake), _ROUNDING * size)
        if abs(promise) <= settled:
            break
        while damping > 1e-6:
            blend = controls + damping * (best - controls)
            tried = sweep.states(blend)
            if tried[1] < cost - 0.1 * damping * abs(promise):
                controls, (states, cost, size), damping = blend, tried, min(1.0, 1.3 * damping)
                break
            damping /= 2
        else:
            if abs(promise) <= _STALLED * size:
                break
            raise SolveFailed("no damping lowered the objective")
    else:
        raise SolveFailed(f"it did not settle in {_MOST_SWEEPS} sweeps")
    # A damped blend only nears a bound, whereas the best response lies on it.
    return best if sweep.states(best)[1] <= cost + settled else controls
