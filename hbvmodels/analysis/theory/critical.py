"""The value of a parameter at which a threshold is crossed."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hbvmodels.analysis.notes import FROZEN, notes
from hbvmodels.analysis.theory.matrices import abscissa
from hbvmodels.analysis.theory.thresholds import Linearised, NextGeneration
from hbvmodels.model.definition import Model

_SCANNED = 201
_COLUMNS = ["of", "parameter", "value", "searched_from", "searched_to", "note"]


def critical_values(
    model: Model, ranges: Mapping[str, Sequence[float]] | None = None, *, time: float = 0.0
) -> pd.DataFrame:
    """Where R0, and R0_stochastic if it differs, equal 1, as in `critical_values.csv`.

    By default every parameter with a `range`, and every control with `bounds`, is searched.
    """
    engine = NextGeneration(model)
    thresholds = ["R0", "R0_stochastic"] if model.noises and len(model.infected) == 1 else ["R0"]
    rows = []
    for of in thresholds:
        for name, (low, high) in (usual_ranges(model) if ranges is None else ranges).items():
            roots, note = _search(_Excess(engine, of, name, time), low, high)
            rows += [(of, name, root, low, high, note) for root in roots or [np.nan]]
    return pd.DataFrame(rows, columns=_COLUMNS)


def usual_ranges(model: Model) -> dict[str, Sequence[float]]:
    texts = [text for flow in model.flows.values() for text in (flow.rate, *flow.noise.values())]
    used = model.dependencies(texts) - model.disease_free_when.keys()
    return {
        name: each.usual_interval
        for name, each in model.parameters.items()
        if each.usual_interval and name in used
    }


@dataclass
class _Excess:
    """A growth rate with the sign of the threshold less 1. Unlike R0, it has no poles."""

    engine: NextGeneration
    of: str
    name: str
    time: float
    obstacle: str = ""  # the last reason that it had for being undefined

    def __call__(self, values: np.ndarray) -> np.ndarray:
        points = self.engine.numeric.points({self.name: values}, self.time)
        return np.concatenate([self._of(at) for at in self.engine.in_parts(*points)])

    def at(self, value: float) -> float:
        return float(self(np.array([value]))[0])

    def _of(self, at: Linearised) -> np.ndarray:
        reasons = at.obstacles
        if self.of == "R0":
            levels = abscissa(at.new - at.transfer)
        else:
            columns, more = self.engine.exponent(at, np.zeros(len(at.state)), 0)
            levels, reasons = columns["lyapunov_exponent"], reasons + more
        self.obstacle = max(notes(reasons), key=len) or self.obstacle
        return np.where(at.is_blocked, np.nan, levels)


def _search(excess: _Excess, low: float, high: float) -> tuple[list[float], str]:
    scanned = np.linspace(low, high, _SCANNED)
    if low > 0:
        scanned = np.union1d(scanned, np.geomspace(low, high, _SCANNED))
    elif high > 0:
        scanned = np.union1d(scanned, high * np.geomspace(1e-24, 1e-3, _SCANNED // 8))
    levels = excess(scanned)
    if roots := _roots(excess, scanned, levels):
        return roots, FROZEN if excess.engine.numeric.is_timed else ""
    if np.isnan(levels).all():
        return [], f"{excess.of} is undefined: {excess.obstacle}"
    if np.isnan(levels).any():
        return [], f"none in range where {excess.of} is defined; elsewhere {excess.obstacle}"
    return [], f"none in range: {excess.of} stays {'above' if (levels > 0).any() else 'below'} 1"


def _roots(excess: _Excess, scanned: np.ndarray, levels: np.ndarray) -> list[float]:
    is_zero = np.r_[False, levels == 0, False]
    # A stretch of zeros is a threshold that does not depend on the parameter there.
    roots = scanned[is_zero[1:-1] & ~is_zero[:-2] & ~is_zero[2:]].tolist()
    for index in np.flatnonzero(np.sign(levels[:-1]) * np.sign(levels[1:]) < 0):
        low, high = scanned[index : index + 2]
        with contextlib.suppress(ValueError):  # undefined somewhere between
            root = brentq(excess.at, low, high, xtol=1e-14 * (high - low), rtol=1e-13, disp=False)
            # A change of sign through a pole is no root.
            if abs(excess.at(root)) < 1e-4 * np.abs(levels[index : index + 2]).max():
                roots.append(root)
    return sorted(roots)
