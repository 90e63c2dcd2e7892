"""The forward-backward sweep on Pontryagin's conditions, damped by a search on the objective."""

from typing import Any

import casadi as ca
import numpy as np

from hbvmodels.analysis.control.problem import Dynamics, SolveFailed, Trial

_MOST_SWEEPS = 1500
_MOST_INTERVALS = 20_000
_SETTLED = 1e-9  # what the Hamiltonian still promises, as a share of the objective's size
_STALLED = 1e-6  # the same, once the mesh's own error stops further progress


class Sweep:
    def __init__(self, dynamics: Dynamics, intervals: int) -> None:
        self.dynamics = dynamics
        x, u, p, t = dynamics.arguments
        adjoint = ca.SX.sym("adjoint", x.numel())
        hamiltonian = dynamics.running + ca.dot(adjoint, dynamics.numeric.f)
        curvature, slope = ca.hessian(hamiltonian, u)
        self.times, self.values = dynamics.mesh(max(5 * intervals, self._intervals_for_stability()))
        count = len(self.times) - 1
        pull = ca.Function("pull", [x, u, p, t, adjoint], [-ca.gradient(hamiltonian, x)])
        self.forward, self.backward = (step.mapaccum(count) for step in self._steps(pull))
        self.last_adjoint = dynamics.function(ca.gradient(dynamics.ending, x))
        shape = [hamiltonian, ca.densify(slope), ca.densify(ca.vec(curvature))]
        self.hamiltonian = ca.Function("H", [x, u, p, t, adjoint], shape).map(count + 1)

    def _intervals_for_stability(self) -> int:
        dynamics = self.dynamics
        times, values = dynamics.mesh(50)
        jacobian = dynamics.function(ca.jacobian(dynamics.numeric.f, dynamics.numeric.x))
        fastest = 0.0
        for share in (0.0, 1.0):
            trial = dynamics.integrate(times, values, dynamics.constant(times, share), 1e-6)
            for point in zip(trial.states, trial.controls, values, times, strict=False):
                fastest = max(
                    fastest, np.abs(np.linalg.eigvals(np.nan_to_num(jacobian(*point).full()))).max()
                )
        if (needed := 1.5 * fastest * (times[-1] - times[0])) > _MOST_INTERVALS:
            raise SolveFailed("the model is too stiff for it")
        return int(needed)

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
            each.full() for each in self.forward(self.dynamics.initial, self._shared(controls).T)
        )
        ending = float(
            self.dynamics.terminal(later[:, -1], controls[-1], self.values[-1], self.times[-1])
        )
        return (
            np.vstack([self.dynamics.initial, later.T]),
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
                    best[:, i] - push / (bend + 1e-200), dynamics.low[i], dynamics.high[i]
                )
            if (np.abs(best - before) <= 1e-10 * (dynamics.high - dynamics.low)).all():
                break
        return best, float(np.trapezoid(heights[0] - heights[-1], self.times))


def forward_backward(dynamics: Dynamics, intervals: int) -> Trial:
    sweep = Sweep(dynamics, intervals)
    controls, damping = dynamics.constant(sweep.times, 0.0), 0.5
    states, cost, size = sweep.states(controls)
    for _ in range(_MOST_SWEEPS):
        best, promise = sweep.best_response(controls, states)
        if abs(promise) <= _SETTLED * size:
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
    if sweep.states(best)[1] <= cost + _SETTLED * size:
        controls = best
    return dynamics.integrate(sweep.times, sweep.values, controls)
