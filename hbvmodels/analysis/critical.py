"""The value of a parameter at which a threshold is crossed."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hbvmodels.analysis.steady import abscissa
from hbvmodels.analysis.thresholds import NextGeneration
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
    if ranges is None:
        ranges = {
            name: interval
            for name, each in model.parameters.items()
            if (interval := each.usual_interval)
            and name in engine.numeric.used - model.disease_free_when.keys()
        }
    rows = []
    for of in ["R0", "R0_stochastic"][: 1 + bool(model.noises and len(model.infected) == 1)]:
        for name, (low, high) in ranges.items():
            excess = _excess(engine, of, name, time)
            scanned = np.linspace(low, high, _SCANNED)
            if low > 0:
                scanned = np.union1d(scanned, np.geomspace(low, high, _SCANNED))
            levels = excess(scanned)
            roots = _roots(excess, scanned, levels)
            side = "above" if (levels > 0).any() else "below"
            note = f"none in range: {of} stays {side} 1"
            if np.isnan(levels).any():
                note = f"none in range where {of} is defined"
            rows += [(of, name, root, low, high, "") for root in roots]
            rows += [(of, name, np.nan, low, high, note)] * (not roots)
    return pd.DataFrame(rows, columns=_COLUMNS)


def _excess(
    engine: NextGeneration, of: str, name: str, time: float
) -> Callable[[np.ndarray], np.ndarray]:
    """A growth rate with the sign of the threshold less 1. Unlike R0, it has no poles."""

    def excess(values: np.ndarray) -> np.ndarray:
        at = engine.linearise(*engine.numeric.points({name: values}, time))
        if of == "R0":
            return np.where(at.is_blocked, np.nan, abscissa(at.new - at.transfer))
        return engine.exponent(at, np.zeros(len(values)), 0)[0]["lyapunov_exponent"]

    return excess


def _roots(
    excess: Callable[[np.ndarray], np.ndarray], scanned: np.ndarray, levels: np.ndarray
) -> list[float]:
    roots = scanned[levels == 0].tolist() if (levels != 0).any() else []
    for index in np.flatnonzero(levels[:-1] * levels[1:] < 0):
        low, high = scanned[index : index + 2]
        root = brentq(lambda x: excess(np.array([x]))[0], low, high, xtol=1e-12 * (high - low))
        # A change of sign through a pole is no root.
        if abs(excess(np.array([root]))[0]) < 1e-4 * np.abs(levels[index : index + 2]).max():
            roots.append(root)
    return sorted(roots)
