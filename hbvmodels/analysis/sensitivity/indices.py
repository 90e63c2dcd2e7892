"""Sobol, Morris and PRCC indices of one output, with seeded 95% intervals.

An undefined output is never dropped: every index that would use it is NaN.
"""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
from SALib.analyze import morris, sobol
from scipy.stats import rankdata

from hbvmodels.analysis.sensitivity.designs import MORRIS_LEVELS, salib_seed, unit_problem

RESAMPLES = 200

# The inputs that it is of, the index's name, its value, and its interval.
Index = tuple[tuple[int, ...], str, float, float, float]


def _filled(y: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(y), y, np.mean(y[np.isfinite(y)]))


def sobol_indices(
    y: np.ndarray, inputs: int, second_order: bool, seed: int, noise: float = 0.0
) -> Iterator[Index]:
    """`noise` is the variance that simulation adds to each y. The indices are of the rest."""
    spoiled = ~np.isfinite(y).reshape(-1, inputs * (1 + second_order) + 2).all(axis=0)
    spoiled |= spoiled[0] | spoiled[-1]
    y = _filled(y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = sobol.analyze(
            unit_problem(inputs),
            y,
            second_order,
            num_resamples=RESAMPLES // 2,
            seed=salib_seed(seed),
        )
    share = noise / y.var()

    def index(of: tuple[int, ...], name: str, shift: float = 0.0) -> Index:
        columns = [1 + i for i in of] + [1 + inputs + i for i in of if len(of) > 1]
        scale = np.nan if spoiled[columns].any() else 1 / (1 - share)
        value, margin = (found[name][of] - shift) * scale, found[f"{name}_conf"][of] * scale
        return of, name, value, value - margin, value + margin

    for i in range(inputs):
        yield index((i,), "S1")
        yield index((i,), "ST", share)  # noise adds its whole share to every total index
    if second_order:
        for pair in itertools.combinations(range(inputs), 2):
            yield index(pair, "S2")


def morris_indices(x: np.ndarray, y: np.ndarray, seed: int) -> Iterator[Index]:
    """Effects are changes in the output per range that the design gives an input."""
    inputs = x.shape[1]
    found = morris.analyze(
        unit_problem(inputs), x, _filled(y), num_levels=MORRIS_LEVELS, num_resamples=2, seed=1
    )
    # SALib gives no interval for sigma, so both intervals come from resampling the effects here.
    moves = np.sign(np.diff(x.reshape(-1, inputs + 1, inputs), axis=1))
    rises = np.diff(y.reshape(-1, inputs + 1), axis=1)[:, :, None]
    jump = MORRIS_LEVELS / (2 * (MORRIS_LEVELS - 1))
    effects = np.where(moves != 0, moves * rises, 0.0).sum(axis=1) / jump
    picks = np.random.default_rng(seed).integers(len(effects), size=(RESAMPLES, len(effects)))
    for i in range(inputs):
        again = effects[picks, i]
        for name, values in (
            ("mu_star", np.abs(again).mean(axis=1)),
            ("sigma", again.std(axis=1, ddof=1)),
        ):
            defined = 1.0 if np.isfinite(effects[:, i]).all() else np.nan
            low, high = np.quantile(values, [0.025, 0.975]) * defined
            yield (i,), name, float(found[name][i]) * defined, low, high


def _partial_correlations(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Of each input with each output, with the other inputs held fixed."""
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    precision, covariance = np.linalg.pinv(x.T @ x), x.T @ y
    slopes = precision @ covariance
    total, weight = (y * y).sum(axis=0), np.diag(precision)[:, None]
    unexplained = (total - (slopes * covariance).sum(axis=0)).clip(0)
    # In a perfect fit, an input with no effect has a ratio of two rounding errors.
    has_no_effect = slopes**2 < 1e-20 * total * weight
    with np.errstate(all="ignore"):
        return np.where(has_no_effect, 0, slopes / np.sqrt(slopes**2 + unexplained * weight))


def prcc(x: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """Value, low and high, by input and by column of y."""
    x, y = rankdata(x, axis=0), rankdata(np.where(np.isfinite(y), y, np.nan), axis=0)
    rng = np.random.default_rng(seed)
    picks = (rng.integers(len(x), size=len(x)) for _ in range(RESAMPLES))
    again = [_partial_correlations(x[rows], y[rows]) for rows in picks]
    return np.array([_partial_correlations(x, y), *np.quantile(again, [0.025, 0.975], axis=0)])


def prcc_indices(x: np.ndarray, y: np.ndarray, seed: int) -> Iterator[Index]:
    for i, (value, low, high) in enumerate(prcc(x, y[:, None], seed)[:, :, 0].T):
        yield (i,), "prcc", value, low, high


def turning_inputs(x: np.ndarray, y: np.ndarray) -> list[int]:
    """The inputs along which the output clearly both rises and falls."""
    x, y = rankdata(x, axis=0), rankdata(y)
    regressors = np.column_stack([x, np.ones(len(x))])
    slopes = np.linalg.lstsq(regressors, y)[0]
    residual, turning = y - regressors @ slopes, []
    for i in range(x.shape[1] if len(x) >= 40 else 0):
        bins = np.array_split((residual + slopes[i] * x[:, i])[np.argsort(x[:, i])], 8)
        means = np.array([each.mean() for each in bins])
        error = np.sqrt(2 * np.mean([each.var(ddof=1) / len(each) for each in bins]))
        rise, fall = (
            (means - np.minimum.accumulate(means)).max(),
            (np.maximum.accumulate(means) - means).max(),
        )
        if min(rise, fall) > max(4 * error, 0.01 * len(x)):
            turning.append(i)
    return turning
