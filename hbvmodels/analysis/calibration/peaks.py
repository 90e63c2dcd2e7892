"""The shape of the peaks that a search found, as a mixture with a component on each."""

import numpy as np
from scipy import special

from hbvmodels.analysis.calibration.mixture import Mixture
from hbvmodels.analysis.calibration.walkers import Likelihood, log_density, log_prior

_MOST_PEAKS = 32
_SAME_PEAK = 1.0  # squared widths
_NEGLIGIBLE = 30.0  # in log mass, which is far more than a curvature's estimate of it errs
_TRIAL_STEPS = 0.5 ** np.arange(0, 45, 1.5)


def around_peaks(likelihood: Likelihood, peaks: np.ndarray) -> Mixture:
    """Each row of `peaks` has scores and then a log density, of which one at least is finite."""
    peaks = peaks[np.isfinite(peaks[:, -1])]
    shapes: list[Mixture] = []
    log_masses: list[float] = []
    for peak in peaks[np.argsort(-peaks[:, -1], kind="stable")]:
        centre, height = peak[:-1], peak[-1]
        # No peak holds more than it would if its likelihood held over the whole prior.
        if height - log_prior(centre) < max(log_masses, default=-np.inf) - _NEGLIGIBLE:
            continue
        if any(each.squared_distances(centre[None]).item() < _SAME_PEAK for each in shapes):
            continue
        shapes.append(Mixture(np.ones(1), centre[None], _shape(likelihood, centre)[None]))
        log_masses.append(height + shapes[-1].log_volumes.item())
        if len(shapes) == _MOST_PEAKS:
            break
    # Half by mass and half alike, so that a peak whose mass is misjudged is still visited.
    weights = special.softmax(log_masses) + 1 / len(shapes)
    return Mixture.blend(list(zip(weights, shapes, strict=True)))


def _shape(likelihood: Likelihood, centre: np.ndarray) -> np.ndarray:
    """A factor of the covariance that the curvature implies, no wider than the prior's."""
    size, height = len(centre), log_density(likelihood, centre[None]).item()

    def falls(offsets: np.ndarray) -> np.ndarray:
        """To either side."""
        points = centre + np.vstack([offsets, -offsets])
        return height - log_density(likelihood, points).reshape(2, -1)

    steps = np.empty(size)
    for index, axis in enumerate(np.eye(size)):
        sides = falls(_TRIAL_STEPS[:, None] * axis)
        # Beside a cliff only the possible side counts.
        fall = np.where(np.isfinite(sides).all(axis=0), sides.mean(axis=0), sides.min(axis=0))
        steps[index] = _TRIAL_STEPS[fall < 0.5].max(initial=_TRIAL_STEPS[-1])
    axes = np.diag(steps)
    curvature = np.empty((size, size))
    for index, axis in enumerate(axes):
        with np.errstate(invalid="ignore"):
            curvature[index] = (falls(axes + axis) - falls(axes - axis)).sum(axis=0) / 4
    if not np.isfinite(curvature).all():
        return axes
    values, directions = np.linalg.eigh(curvature)
    directions = steps[:, None] * directions
    return directions / np.sqrt(np.maximum(values, (directions**2).sum(axis=0)))
