"""Posteriors in scores that can be drawn from exactly, and a fit of them without a model.

`python -m tests.posteriors RUNS [NAME ...]` compares repeated fits with the errors that they claim.
"""

import sys

import numpy as np
from scipy import stats

from hbvmodels.analysis.calibration.chains import mixing, side_by_side
from hbvmodels.analysis.calibration.modes import find_modes
from hbvmodels.analysis.calibration.sampling import sample
from hbvmodels.analysis.calibration.search import climb
from hbvmodels.analysis.calibration.walkers import log_prior


class Normals:
    """A mixture, from each mode's mass, centre, and sd or factor of its covariance."""

    def __init__(self, *modes):
        self.masses = np.array([mass for mass, _, _ in modes])
        self.centres = np.array([np.atleast_1d(centre) for _, centre, _ in modes], float)
        self.size = self.centres.shape[1]
        self.factors = [s if np.ndim(s) == 2 else s * np.eye(self.size) for _, _, s in modes]
        self.inverses = np.linalg.inv(self.factors)
        self.heights = np.log(self.masses) - np.linalg.slogdet(self.factors)[1]

    def log_density(self, x):
        whitened = (x - self.centres[:, None]) @ self.inverses.transpose(0, 2, 1)
        return np.logaddexp.reduce(self.heights[:, None] + log_prior(whitened))

    def draw(self, count, rng):
        modes = rng.choice(len(self.masses), count, p=self.masses)
        normals = rng.standard_normal((count, self.size))
        each = [c + normals @ f.T for c, f in zip(self.centres, self.factors, strict=True)]
        return np.array(each)[modes, np.arange(count)]


class Banana:
    """The second score lies within `width` of a parabola in the first."""

    masses, centres = np.ones(1), ()

    def __init__(self, size, width):
        self.size, self.widths = size, np.r_[0.6, width, np.full(size - 2, 0.2)]

    def _bend(self, x):
        return np.outer(x[:, 0] ** 2 - 0.5, np.arange(self.size) == 1)

    def log_density(self, x):
        return log_prior((x - self._bend(x)) / self.widths)

    def draw(self, count, rng):
        x = self.widths * rng.standard_normal((count, self.size))
        return x + self._bend(x)


class Funnel:
    """The first score sets the others' spread, as a fitted error's size does."""

    masses, centres = np.ones(1), ()

    def __init__(self, size):
        self.size = size

    def log_density(self, x):
        spread = 0.05 * np.exp(2 * x[:, 0].clip(-20, 20))
        rest = stats.norm.logpdf(x[:, 1:], 0, spread[:, None]).sum(axis=1)
        return rest - 0.5 * (x[:, 0] / 0.5) ** 2

    def draw(self, count, rng):
        x = rng.standard_normal((count, self.size))
        return np.column_stack([0.5 * x[:, 0], 0.05 * np.exp(x[:, :1]) * x[:, 1:]])


def tilted(size, thinnest, widest, seed=0):
    """A factor of a covariance whose axes run from thin to wide, in random directions."""
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((size, size)))[0]
    return turn * np.geomspace(thinnest, widest, size)


ONES = np.ones(50)
KNOWN = {
    "normal": Normals((1, 0.3, 0.1)),
    "needle": Normals((1, 0.3, 1e-8)),
    "correlated_5": Normals((1, 0.3 * ONES[:5], tilted(5, 1e-4, 0.5))),
    "correlated_20": Normals((1, 0.3 * ONES[:20], tilted(20, 1e-2, 0.5))),
    "banana": Banana(2, 0.05),
    "thin_banana": Banana(2, 0.005),
    "banana_8": Banana(8, 0.05),
    "funnel_5": Funnel(5),
    "narrow_and_broad": Normals((0.4, -1, 1e-4), (0.6, 1, 0.3)),
    "narrow_and_broad_10": Normals(
        (0.3, -0.6 * ONES[:10], 0.03), (0.7, 0.6 * ONES[:10], tilted(10, 0.1, 0.4))
    ),
    "three_modes": Normals(
        (0.05, [-1, 1], 0.02), (0.25, [1, 1], 0.2), (0.7, [0, -1], tilted(2, 0.002, 0.2))
    ),
    "tall_but_light": Normals((1e-4, -1, 1e-7), (1 - 1e-4, 1, 0.3)),
}


def fit(posterior, seed, starts=4, chains=2, steps=3000):
    """Scores by chain, step and walker; how each has mixed; and the chains.

    The search is given the narrowest mode, whose basin is a needle's. It must find the others.
    """

    def likelihood(scores):
        return posterior.log_density(scores) - log_prior(scores)

    peaks = np.array([climb(likelihood, posterior.size, seed, start) for start in range(starts)])
    if len(posterior.centres) > 1:
        narrowest = posterior.centres[None, np.argmax(posterior.heights - np.log(posterior.masses))]
        peaks = np.vstack([peaks, np.c_[narrowest, posterior.log_density(narrowest)]])
    found = [sample(likelihood, peaks, seed, chain, steps) for chain in range(chains)]
    walks, _ = side_by_side(found)
    return walks, [mixing(walks[..., index]) for index in range(posterior.size)], found


def standard_errors(walks, mixed, exact):
    """How far the reported quantiles are from those of exact draws, by score and level."""
    levels = np.array([0.025, 0.5, 0.975])
    found = []
    for index, each in enumerate(mixed):
        shares = (exact[:, index, None] < np.quantile(walks[..., index], levels)).mean(axis=0)
        variance = levels * (1 - levels) * (1 / each.effective_draws + 1 / len(exact))
        found.append((shares - levels) / np.sqrt(variance))
    return np.array(found)


def mode_shares(scores):
    return np.bincount(find_modes([scores], np.random.default_rng(0))) / len(scores)


def repeat(name, runs):
    """Errors in claimed standard errors: their variance is 1 if effective draws are right."""
    posterior = KNOWN[name]
    exact, errors, right = posterior.draw(1_000_000, np.random.default_rng(0)), [], 0
    for seed in range(runs):
        walks, mixed, _ = fit(posterior, seed)
        if not any(each.fault for each in mixed):
            errors.append(standard_errors(walks, mixed, exact))
        shares = mode_shares(walks.reshape(-1, posterior.size))
        right += len(shares) == (posterior.masses > 0.01).sum()
    variance, bias = np.var(errors, axis=0, ddof=1).mean(axis=0), np.mean(errors, axis=0)
    print(
        f"{name}: {len(errors)} of {runs} converged and {right} counted the modes; variance at "
        f"2.5%, 50% and 97.5% {variance.round(2)}; largest bias {np.abs(bias).max():.1f}",
        flush=True,
    )


if __name__ == "__main__":
    for each in sys.argv[2:] or KNOWN:
        repeat(each, int(sys.argv[1]))
