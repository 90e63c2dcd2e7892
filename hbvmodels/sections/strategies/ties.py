"""Differences between strategies that are only the solver's error."""

import itertools

import numpy as np

from hbvmodels.solvers.problem import Floats

# Over a whole run, errors can add up to this many times the tolerance of one step.
_GROWTH = 100


def accuracy(rtol: float) -> float:
    """The share of an integral that a solve does not resolve."""
    return _GROWTH * rtol


def paths_differ(first: Floats, second: Floats) -> bool:
    """By time and compartment. Each has its own scale, as a few may stand beside millions."""
    return bool((np.abs(second - first) > 1e-6 * np.abs(first).max(axis=0)).any())


def tied_totals(terms: Floats, rtol: float) -> tuple[Floats, list[tuple[int, int]]]:
    """Add up terms that are by strategy, term and draw. A later strategy ties with an earlier.

    A difference that is only error would give a ratio of any size, so it becomes a tie. Also
    returns the pairs whose difference at the first draw is too small to trust, tied or not.
    """
    totals, sizes = terms.sum(axis=1), np.abs(terms).sum(axis=1)
    unresolved = []
    for first, second in itertools.combinations(range(len(terms)), 2):
        gap = np.abs(totals[second] - totals[first])
        is_close = np.isfinite(gap) & (gap <= accuracy(rtol) * sizes[first])
        if not is_close.any():
            continue
        gaps = np.abs(terms[second] - terms[first])
        is_alike = (gaps <= accuracy(rtol) * np.abs(terms[first])).all(axis=0)
        is_tied = is_close & (is_alike | (gap <= rtol * sizes[first]))
        totals[second] = np.where(is_tied, totals[first], totals[second])
        if is_close[0] and gap[0] > 0:
            unresolved.append((first, second))
    return totals, unresolved
