"""Dividing a posterior's draws into modes, wherever a deep valley lies between them."""

import itertools

import numpy as np

from hbvmodels.analysis.calibration.mixture import fit_mixture

_DEPTH = 3.0  # times thinner than the draws on either side; as between normals four sd apart
_BIN = 0.005  # the share of all draws in each
_FEWEST_BINS = 2  # in a mode
_MOST_DRAWS = 20_000


def find_modes(views: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Each draw's mode, from the heaviest at 0. Each view has them in its own coordinates."""
    count = len(views[0])
    modes, pending = [], [np.arange(count)]
    while pending:
        rows = pending.pop()
        is_beyond = _divide([view[rows] for view in views], _BIN * count / len(rows), rng)
        if is_beyond is None:
            modes.append(rows)
        else:
            pending += [rows[~is_beyond], rows[is_beyond]]
    labels = np.empty(count, int)
    for number, rows in enumerate(sorted(modes, key=len, reverse=True)):
        labels[rows] = number
    return labels


def _divide(views: list[np.ndarray], share: float, rng: np.random.Generator) -> np.ndarray | None:
    """Which draws lie beyond the deepest valley, if one is deep enough."""
    deepest, is_beyond = _DEPTH, None
    for view in views:
        some = rng.permutation(view)[:_MOST_DRAWS]
        for direction in _directions(some, rng):
            depth, cut = _valley(np.sort(some @ direction), share)
            if depth > deepest:
                deepest, is_beyond = depth, view @ direction > cut
    return is_beyond


def _directions(points: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """The axes, and for each pair of clusters the direction that best tells them apart."""
    directions = list(np.eye(points.shape[1]))
    if len(directions) > 1:
        mixture = fit_mixture(points, rng)
        covariances = mixture.factors @ mixture.factors.transpose(0, 2, 1)
        for a, b in itertools.combinations(range(len(covariances)), 2):
            apart = mixture.centres[a] - mixture.centres[b]
            directions.append(np.linalg.solve(covariances[a] + covariances[b], apart))
    return directions


def _valley(ordered: np.ndarray, share: float) -> tuple[float, float]:
    """The depth and place of the deepest. Bins hold equal shares, so width stands for thinness."""
    ends = np.linspace(0, len(ordered) - 1, round(1 / share) + 1).round().astype(int)
    widths = np.diff(ordered[ends])
    inner = np.arange(_FEWEST_BINS, len(widths) - _FEWEST_BINS)
    # Only the widest bin of its neighbourhood can be a valley's floor.
    floors = inner[(widths[inner] >= widths[inner - 1]) & (widths[inner] >= widths[inner + 1])]
    floors = floors[widths[floors] > _DEPTH * widths.min()]
    depth, cut = 0.0, 0.0
    for index in sorted(floors, key=lambda each: -widths[each])[:10]:
        usual = max(_usual(widths[:index]), _usual(widths[index + 1 :]))
        if usual > 0 and widths[index] > depth * usual:
            inside = ordered[ends[index] : ends[index + 1] + 1]
            gap = np.diff(inside).argmax()
            depth, cut = widths[index] / usual, inside[gap : gap + 2].mean()
    return depth, cut


def _usual(widths: np.ndarray) -> float:
    """The lower median, as a small mode's outer bin is all tail."""
    return float(np.sort(widths)[(len(widths) - 1) // 2])
