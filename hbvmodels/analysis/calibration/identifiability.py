"""Whether the data settle each fitted value."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from hbvmodels.analysis.calibration.chains import normal_scores
from hbvmodels.analysis.calibration.posterior import is_flat
from hbvmodels.analysis.distributions import Distribution

_LITTLE_LEARNT = 0.8  # of the prior's spread
_WELL_SETTLED = 0.1  # likewise; below this a trade-off between parameters is harmless
_EXPLAINED = 0.9  # the share of one parameter's variance that the others account for
_NEAR_A_BOUND, _IN_A_TAIL = 0.1, 0.025  # shares of the prior that lie beyond the median
_PRESSED = 0.22  # it is 0.2 where the likelihood is level up to the prior's end, and less if rising
_CONTRADICTED = 0.01  # of the prior's density at its median; for a normal, three sd out


def unsettled(names: Sequence[str], scores: np.ndarray) -> Iterator[tuple[list[str], str]]:
    """The names that the data leave open, with the reason. `scores` has a row for each draw."""
    spread, centre = scores.std(axis=0), np.median(scores, axis=0)
    ranks = normal_scores(scores, axis=0)
    # The trace on the diagonal keeps a perfect trade-off invertible.
    precision = np.linalg.inv(ranks.T @ ranks / len(ranks) + 1e-9 * np.eye(len(names)))
    scale = np.sqrt(np.diag(precision))
    tied = (1 - 1 / scale**2 > _EXPLAINED) & (spread > _WELL_SETTLED)
    partial = np.abs(precision / np.outer(scale, scale))
    # Each is linked to its closest partner, and to any other that is nearly as close.
    closest = (partial - np.eye(len(names))).max(axis=1, keepdims=True)
    _, group = connected_components(tied[:, None] & (partial >= 0.7 * closest), directed=False)
    for number in np.unique(group[tied]):
        if len(together := np.flatnonzero(group == number)) > 1:
            yield [names[index] for index in together.tolist()], "tied"
    for index, name in enumerate(names):
        if spread[index] > _LITTLE_LEARNT and abs(centre[index]) < 0.7 and not tied[index]:
            yield [name], "prior"


def is_at_edge(prior: Distribution, scores: np.ndarray) -> bool:
    """Whether the data press against the prior's end, or lie where it is thin.

    A small share of the prior beyond the estimate is not enough: a wide prior gives that too.
    """
    centre = float(np.median(scores))
    # Measured by the prior's share beyond each draw, the posterior's density is the likelihood.
    nearest, middle = np.quantile(special.ndtr(-np.sign(centre) * scores), [0.1, 0.5])
    if middle > (_NEAR_A_BOUND if is_flat(prior) else _IN_A_TAIL):
        return False
    return bool(nearest < _PRESSED * middle) or _is_thin(prior, centre)


def _is_thin(prior: Distribution, score: float) -> bool:
    """In the value and in its logarithm alike, as a prior may be vague in either."""
    shares = special.ndtr(np.array([[0.0], [score]]) + np.array([-0.1, 0.1]))
    values = prior.quantile(shares)
    with np.errstate(all="ignore"):
        densities = np.diff(shares) / np.diff([values, np.log(values)])
        ratios = densities[:, 1] / densities[:, 0]
    return not (ratios > _CONTRADICTED).any()
