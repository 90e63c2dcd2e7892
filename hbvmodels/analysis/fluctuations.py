"""Small fluctuations about a stable equilibrium: variances and power spectra, by noise source."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import solve_continuous_lyapunov

from hbvmodels.analysis.equilibria import Equilibrium, Search, search_at, usual_starts
from hbvmodels.model.definition import Model
from hbvmodels.model.numeric import Numeric

TOTAL = "all sources"


class NoFluctuations(ValueError):
    """There is nothing to linearise about; the message says why."""


@dataclass(frozen=True)
class LinearNoise:
    """du = J u dt + G dW, in the directions that no conserved total fixes."""

    compartments: list[str]
    level: np.ndarray
    basis: np.ndarray  # compartment, direction
    jacobian: np.ndarray
    sources: dict[str, np.ndarray]

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        """By angular frequency, compartment and source. Its integral over 2π is the variance."""
        amplitudes = np.column_stack(list(self.sources.values()))
        identity = np.eye(len(self.jacobian))
        responses = [
            np.linalg.solve(1j * w * identity - self.jacobian, amplitudes) for w in frequencies
        ]
        return np.abs(self.basis @ np.array(responses)) ** 2

    def frequencies(self, decades: float, count: int) -> np.ndarray:
        """Around the model's own rates, and denser where it resonates."""
        rates = np.linalg.eigvals(self.jacobian)
        wide = np.geomspace(abs(rates).min() / 10**decades, abs(rates).max() * 10**decades, count)
        offsets = np.sinh(np.linspace(-5, 5, count // 4))
        sharp = [r.imag + r.real * offsets for r in rates if r.imag > -5 * r.real]
        return np.unique(np.concatenate([wide, *sharp]).clip(wide[0]))

    def variances(self) -> pd.DataFrame:
        """From the Lyapunov equation and, as a check on it, from the spectrum's integral."""
        solved = [
            solve_continuous_lyapunov(self.jacobian, -np.outer(g, g)) for g in self.sources.values()
        ]
        variance = np.column_stack([np.diag(self.basis @ each @ self.basis.T) for each in solved])
        w = self.frequencies(7, 1200 if len(self.jacobian) < 30 else 200)
        integral = np.trapezoid(self.spectrum(w) * w[:, None, None], np.log(w), axis=0) / np.pi
        sources = [TOTAL, *self.sources]
        return pd.DataFrame(
            {
                "compartment": np.repeat(self.compartments, len(sources)),
                "source": np.tile(sources, len(self.compartments)),
                "level": np.repeat(self.level, len(sources)),
                "variance": _with_total(variance.clip(0)).ravel(),
                "spectrum_integral": _with_total(integral).ravel(),
            }
        )

    def spectra(self) -> pd.DataFrame:
        w = self.frequencies(1.5, 160)
        power = self.spectrum(w).sum(axis=2)
        return pd.DataFrame(
            {
                "compartment": np.repeat(self.compartments, len(w)),
                "frequency": np.tile(w, len(self.compartments)),
                "power": power.T.ravel(),
            }
        )


def _with_total(parts: np.ndarray) -> np.ndarray:
    return np.column_stack([parts.sum(axis=1), parts])


def linear_noise(
    search: Search,
    found: list[Equilibrium],
    size: float | None = None,
    near: np.ndarray | None = None,
) -> LinearNoise:
    """About the stable equilibrium nearest to a state, by default where the ODE settles."""
    numeric, rows = search.numeric, search.rows
    stable = [each.state for each in found if each.is_stable]
    if not stable:
        raise NoFluctuations("no equilibrium is stable")
    target = search.landmarks[-1] if near is None else near
    x = np.nan_to_num(min(stable, key=lambda state: np.nansum(np.abs(state - target))))[None]
    if size is None:
        names, amplitudes = numeric.model.noises, numeric.diffusion(x, search.p)[0]
    else:
        rates = numeric.rates(x, search.p)[0].clip(0)
        names, amplitudes = numeric.flows, numeric.stoichiometry * np.sqrt(rates / size)
    if not amplitudes[rows].any():
        raise NoFluctuations("there is no noise at the stable equilibrium")
    if (
        np.abs(search.conserved.T @ amplitudes[rows]).max(initial=0)
        > 1e-9 * np.abs(amplitudes).max()
    ):
        raise NoFluctuations("noise moves a total that nothing pulls back, so variances grow")
    moving = [numeric.states[row] for row in rows]
    shown = [name for name in numeric.model.compartments if name in moving]
    order = [moving.index(name) for name in shown]
    return LinearNoise(
        compartments=shown,
        level=x[0, rows][order],
        basis=search.free[order],
        jacobian=search.free.T @ search.jacobian(x)[0] @ search.free,
        sources=dict(zip(names, amplitudes[rows].T @ search.free, strict=True)),
    )


def _about(
    model: Model, values: Mapping[str, float] | None, size: float | None, time: float
) -> LinearNoise:
    search = search_at(Numeric(model), values, time)
    return linear_noise(search, search.find(usual_starts(search.numeric)), size)


def fluctuations(
    model: Model,
    values: Mapping[str, float] | None = None,
    *,
    size: float | None = None,
    time: float = 0.0,
) -> pd.DataFrame:
    """Each compartment's variance, by Wiener process or, given a population `size`, by flow."""
    return _about(model, values, size, time).variances()


def spectra(
    model: Model,
    values: Mapping[str, float] | None = None,
    *,
    size: float | None = None,
    time: float = 0.0,
) -> pd.DataFrame:
    """Each compartment's power spectrum, against angular frequency."""
    return _about(model, values, size, time).spectra()
