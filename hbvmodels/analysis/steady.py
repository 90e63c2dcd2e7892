"""Following many points at once to the steady states that they approach."""

import numpy as np

from hbvmodels.model.numeric import Numeric

_MOST_STEPS = 400


def solve_each(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve a stack of linear systems. A singular one gives NaN, and leaves the others alone."""
    with np.errstate(all="ignore"):
        regular = np.isfinite(matrices).all(axis=(1, 2))
        regular[regular] = np.linalg.slogdet(matrices[regular])[0] != 0
    solution = np.full(right.shape, np.nan)
    solution[regular] = np.linalg.solve(matrices[regular], right[regular])
    return solution


def abscissa(matrices: np.ndarray) -> np.ndarray:
    """The largest real part of each matrix's eigenvalues."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    result = np.full(len(matrices), np.nan)
    result[finite] = np.linalg.eigvals(matrices[finite]).real.max(axis=1, initial=-np.inf)
    return result


def settle(numeric: Numeric, x: np.ndarray, p: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """The steady state that each point reaches with only some compartments moving, or NaN.

    Implicit Euler steps lengthen until they are Newton's. They keep every conserved total, and
    stay short while the state is unstable, so that they leave it as the true solution does.
    """
    x, rows = x.copy(), np.flatnonzero(moving)
    judged = ~numeric.is_sink[rows]
    reach = np.full(len(x), 0.5)  # the step, over the time scale of the fastest rate
    pending = np.arange(len(x) if judged.any() else 0)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            if not len(pending):
                break
            here, values = x[pending], p[pending]
            net, gross = (each[:, rows] for each in numeric.drift(here, values))
            jacobian = numeric.jacobian(here, values)[:, rows[:, None], rows]
            speed = np.abs(jacobian).sum(axis=1).max(axis=1)
            total = np.abs(here[:, rows[judged]]).sum(axis=1)
            noise = 1e-13 * gross + 1e-17 * (speed * total)[:, None]
            steady = (np.abs(net) <= noise)[:, judged].all(axis=1) | (
                (total < 1e-200) & (reach[pending] > 1e6)
            )
            lost = ~steady & ~np.isfinite(net.sum(axis=1) + speed)
            length = _safe_length(jacobian, reach[pending] / np.where(speed > 0, speed, 1.0))
            matrices = np.eye(len(rows)) / length[:, None, None] - jacobian
            change = solve_each(matrices, net[:, :, None])[:, :, 0]
            trial = here.copy()
            trial[:, rows] += change
            # How far the step strayed from the linear model that it was built on.
            strayed = numeric.drift(trial, values)[0][:, rows] - change / length[:, None]
            correction = np.abs(solve_each(matrices, strayed[:, :, None])).sum(axis=(1, 2))
            accepted = ~steady & (correction <= 0.1 * np.abs(change).sum(axis=1) + 1e-14 * total)
            x[pending[accepted]] = trial[accepted]
            reach[pending] = np.minimum(reach[pending] * np.where(accepted, 6.0, 0.1), 1e8)
            x[pending[lost]] = np.nan
            pending = pending[~steady & ~lost]
    x[pending] = np.nan
    return x


def _safe_length(jacobian: np.ndarray, length: np.ndarray) -> np.ndarray:
    diagonal = np.diagonal(jacobian, axis1=1, axis2=2)
    # Gershgorin's bound spares ordinary compartments the cost of eigenvalues.
    growth = (np.abs(jacobian).sum(axis=1) - np.abs(diagonal) + diagonal).max(axis=1)
    doubtful = growth * length > 0.5
    growth[doubtful] = abscissa(jacobian[doubtful])
    return np.where(growth * length > 0.5, 0.5 / growth, length)
