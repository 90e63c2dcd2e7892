"""Distributions of uncertain inputs, each as a map from the unit interval."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Distribution:
    """A family with its standard parameters, cut to lie between `low` and `high`."""

    family: str  # uniform, loguniform, normal, lognormal, gamma, beta or triangular
    shape: tuple[float, ...]
    low: float = -math.inf
    high: float = math.inf

    @functools.cached_property
    def _uncut(self) -> Any:
        from scipy import stats  # which takes a second, and most studies need none

        if self.family == "triangular":
            lowest, likeliest, highest = self.shape
            width = highest - lowest
            return stats.triang((likeliest - lowest) / width, lowest, width)
        a, b = self.shape
        families = {
            "uniform": lambda: stats.uniform(a, b - a),
            "loguniform": lambda: stats.loguniform(a, b),
            "normal": lambda: stats.norm(a, b),
            "lognormal": lambda: stats.lognorm(b, scale=math.exp(min(a, 700))),
            "gamma": lambda: stats.gamma(a, scale=b),
            "beta": lambda: stats.beta(a, b),
        }
        return families[self.family]()

    @functools.cached_property
    def _kept_shares(self) -> tuple[float, float]:
        return self.share_below(self.low), self.share_below(self.high)

    @functools.cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(np.clip(self._uncut.support(), self.low, self.high)).all())

    def share_below(self, x: float) -> float:
        """Before the cut."""
        return float(self._uncut.cdf(x))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        first, last = self._kept_shares
        margin = 0.0 if self.is_bounded else 1e-16
        shares = np.clip(first + u * (last - first), margin, 1 - margin)
        return np.clip(self._uncut.ppf(shares), self.low, self.high)

    @property
    def mean(self) -> float:
        first, last = self._kept_shares
        if last - first < 1 - 1e-12:
            return float(self.quantile((np.arange(100_000) + 0.5) / 100_000).mean())
        return float(self._uncut.mean())
