"""Distributions of uncertain inputs, each as a map from the unit interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Distribution:
    """A family with its standard parameters, cut to lie between `low` and `high`."""

    family: str  # uniform, loguniform, normal, lognormal, gamma, beta or triangular
    shape: tuple[float, ...]
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_bounded(self) -> bool:
        return bool(
            np.isfinite(self._quantile(np.array([0.0, 1.0])).clip(self.low, self.high)).all()
        )

    def share_below(self, x: float) -> float:
        """Before the cut."""
        a, b, *rest = self.shape
        with np.errstate(all="ignore"):
            log = np.log(max(x, 0.0))
            if self.family == "triangular":
                (c,), x = rest, min(max(x, a), rest[0])
                rising = (x - a) ** 2 / ((c - a) * (b - a)) if x < b else None
                return rising if rising is not None else 1 - (c - x) ** 2 / ((c - a) * (c - b) or 1)
            share = {
                "uniform": lambda: (x - a) / (b - a),
                "loguniform": lambda: (log - np.log(a)) / np.log(b / a),
                "normal": lambda: special.ndtr((x - a) / b),
                "lognormal": lambda: special.ndtr((log - a) / b),
                "gamma": lambda: special.gammainc(a, max(x, 0.0) / b),
                "beta": lambda: special.betainc(a, b, min(max(x, 0.0), 1.0)),
            }[self.family]()
        return float(np.clip(share, 0, 1))

    def _quantile(self, u: np.ndarray) -> np.ndarray:
        a, b, *rest = self.shape
        if self.family == "triangular":
            (c,) = rest
            rising, falling = (
                a + np.sqrt(u * (c - a) * (b - a)),
                c - np.sqrt((1 - u) * (c - a) * (c - b)),
            )
            return np.where(u * (c - a) < b - a, rising, falling)
        return {
            "uniform": lambda: a + u * (b - a),
            "loguniform": lambda: a * (b / a) ** u,
            "normal": lambda: a + b * special.ndtri(u),
            "lognormal": lambda: np.exp(a + b * special.ndtri(u)),
            "gamma": lambda: b * special.gammaincinv(a, u),
            "beta": lambda: special.betaincinv(a, b, u),
        }[self.family]()

    def quantile(self, u: np.ndarray) -> np.ndarray:
        first, last = self.share_below(self.low), self.share_below(self.high)
        inside = np.clip(
            first + u * (last - first), *((0, 1) if self.is_bounded else (1e-16, 1 - 1e-16))
        )
        return self._quantile(inside).clip(self.low, self.high)

    @property
    def mean(self) -> float:
        a, b, *rest = self.shape
        if self.share_below(self.high) - self.share_below(self.low) < 1 - 1e-12:
            return float(self.quantile((np.arange(100_000) + 0.5) / 100_000).mean())
        return {
            "uniform": lambda: (a + b) / 2,
            "loguniform": lambda: (b - a) / math.log(b / a),
            "normal": lambda: a,
            "lognormal": lambda: math.exp(min(a + b * b / 2, 700)),
            "gamma": lambda: a * b,
            "beta": lambda: a / (a + b),
            "triangular": lambda: (a + b + rest[0]) / 3,
        }[self.family]()
