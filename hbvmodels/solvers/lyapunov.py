"""The top Lyapunov exponent of dY = A Y dt + sum of B Y dW, by simulation."""

import math

import numpy as np
from scipy.linalg import expm

from hbvmodels.solvers import elementary, streams
from hbvmodels.solvers.compiling import compiled, inlined
from hbvmodels.solvers.layout import LANES
from hbvmodels.solvers.normals import fill_normals
from hbvmodels.solvers.problem import Floats
from hbvmodels.solvers.streams import Words

_FEWEST_STEPS, _MOST_STEPS = 10_000, 200_000


def top_exponent(drift: Floats, noises: Floats, seed: int) -> tuple[float, float]:
    """The estimate and its standard error. Two step sizes cancel the bias of first order."""
    noises = np.ascontiguousarray([each for each in noises if each.any()])
    stratonovich = drift - sum(each @ each for each in noises) / 2
    values, vectors = np.linalg.eig(drift)
    order = np.argsort(-values.real)
    start = np.abs(vectors[:, order[0]]) + 1e-3
    dt = 0.1 / (np.abs(values).max() + sum(np.linalg.norm(each, 2) ** 2 for each in noises))
    # Long enough for the direction to forget where it began.
    gap = values.real[order[0]] - values.real[order[1]]
    steps = int(np.clip(100 / (gap * dt + 1e-9), _FEWEST_STEPS, _MOST_STEPS))
    estimates = []
    for run, (length, count) in enumerate(((dt, steps), (2 * dt, steps // 2))):
        state = np.zeros((streams.ROWS, LANES), np.uint64)
        vectors, growth = np.zeros((3, len(drift), LANES)), np.zeros((2, LANES))
        vectors[0] = (start / np.linalg.norm(start))[:, None]
        increments = np.zeros((len(noises) + len(noises) % 2, LANES))
        flow = np.ascontiguousarray(expm(stratonovich * length))
        _follow(flow, noises, length, count, seed, run, state, vectors, increments, growth)
        estimates.append(growth[0] / ((count - count // 5) * length))
    combined = 2 * estimates[0] - estimates[1]
    return float(combined.mean()), float(combined.std(ddof=1) / math.sqrt(LANES))


@inlined
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for row in range(len(matrix)):
        for lane in range(LANES):
            out[row, lane] = 0.0
        for column in range(len(matrix)):
            entry = matrix[row, column]
            for lane in range(LANES if entry else 0):
                out[row, lane] += entry * vector[column, lane]


@compiled
def _follow(
    flow: Floats,
    noises: Floats,
    dt: float,
    steps: int,
    seed: int,
    run: int,
    state: Words,
    vectors: Floats,
    increments: Floats,
    growth: Floats,
) -> None:
    y, term, product, total, square = vectors[0], vectors[1], vectors[2], growth[0], growth[1]
    for lane in range(LANES):
        streams.seed_lane(state, lane, seed, run * LANES + lane, streams.MAIN)
    for step in range(steps):
        if step == steps // 5:
            for lane in range(LANES):
                total[lane] = 0.0
        fill_normals(state, increments, dt)
        for k in range(len(noises)):
            # exp(B dW) y, by its series.
            for power in range(1, 8):
                _multiply(noises[k], y if power == 1 else term, product)
                for row in range(len(y)):
                    for lane in range(LANES):
                        term[row, lane] = product[row, lane] * increments[k, lane] * (1 / power)
                    # This part of the growth has mean zero, and most of the variance.
                    for lane in range(LANES if power == 1 else 0):
                        total[lane] -= y[row, lane] * term[row, lane]
                    for lane in range(LANES):
                        y[row, lane] += term[row, lane]
        _multiply(flow, y, product)
        for lane in range(LANES):
            square[lane] = 0.0
        for row in range(len(y)):
            for lane in range(LANES):
                square[lane] += product[row, lane] ** 2
        for lane in range(LANES):
            total[lane] += elementary.log(square[lane]) / 2
            square[lane] = 1 / math.sqrt(square[lane])
        for row in range(len(y)):
            for lane in range(LANES):
                y[row, lane] = product[row, lane] * square[lane]
