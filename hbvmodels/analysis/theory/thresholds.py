"""The reproduction number, and the stochastic threshold, at any number of points."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from hbvmodels.analysis.notes import FROZEN, notes
from hbvmodels.analysis.theory.disease_free import (
    disease_free_state,
    infections_of,
    without_importation,
)
from hbvmodels.analysis.theory.infections import Arrival
from hbvmodels.analysis.theory.matrices import abscissa, invert_transfers, perron
from hbvmodels.analysis.theory.repeating import NOISE_REPEATS, REPEATS, Repeating
from hbvmodels.model.definition import Model, Values
from hbvmodels.model.numeric import Numeric

NOT_SIMULATED = "needs a simulation, which was left out"
_VALUES_AT_ONCE = 5e5
_MOST_VISITS = 1e12  # to one class; beyond this, the way out is lost in rounding


@dataclass(frozen=True)
class Linearised:
    """A model at its disease-free state. Every array has one entry per point."""

    state: np.ndarray
    values: np.ndarray
    jacobian: np.ndarray  # of all the infected classes
    new: np.ndarray  # F, of the transmitting classes
    transfer: np.ndarray  # V, likewise
    obstacles: list[tuple[np.ndarray, str]]

    @property
    def is_blocked(self) -> np.ndarray:
        return np.any([where for where, _ in self.obstacles], axis=0)


class NextGeneration:
    def __init__(self, model: Model) -> None:
        if not model.infected:
            raise ValueError("thresholds need a model that names its `infected` compartments")
        self.model = model
        self.numeric = numeric = Numeric(model)
        self.infections, self.repeating = infections_of(numeric), Repeating(numeric)
        self.classes = self.infections.transmitting()
        self.rows = [numeric.states.index(name) for name in self.classes]
        self.infected = np.flatnonzero(numeric.is_infected)
        self.arrivals_jacobian = ca.jacobian(self._by_class(self.infections.new), numeric.x)
        self._new = numeric.batch(self.arrivals_jacobian[self.rows, self.rows])
        # V is differentiated by itself, since F less the Jacobian loses its digits if R0 is large.
        self.transfers_jacobian = ca.jacobian(self._transfers(), numeric.x)
        self._transfer = numeric.batch(self.transfers_jacobian[self.rows, self.rows])
        doubtful = ca.jacobian(self._by_class(self.infections.doubtful), numeric.x)
        self._doubtful = numeric.batch(ca.diag(doubtful), vector=True)

    def _by_class(self, arrivals: list[Arrival]) -> Any:
        sums = ca.SX.zeros(len(self.numeric.states))
        for each in arrivals:
            sums[self.numeric.states.index(each.target)] += self.numeric.of(each.rate)
        return sums

    def _transfers(self) -> Any:
        """What each compartment loses, other than by new infections."""
        numeric = self.numeric
        changes = numeric.stoichiometry.copy()
        split = [each for each in self.infections.new if each.rate != each.flow]
        for each in self.infections.new:
            if each not in split:
                changes[numeric.states.index(each.target), numeric.flows.index(each.flow)] = 0
        return self._by_class(split) - ca.mtimes(ca.sparsify(ca.DM(changes)), numeric.a)

    def linearise(self, initial: np.ndarray, p: np.ndarray) -> Linearised:
        numeric, p = self.numeric, without_importation(self.numeric, p)
        x, infected = disease_free_state(numeric, initial, p), self.infected
        jacobian = numeric.jacobian(x, p)[:, infected[:, None], infected]
        new, transfer = self._new(x, p), self._transfer(x, p)
        net, gross = numeric.drift(x, p)
        repeats = self.repeating.in_drift(p)
        imported = (np.abs(net) > 1e-12 * gross)[:, infected].any(axis=1)
        unsettled = ~(x >= 0).all(axis=1) & ~imported & ~repeats
        is_smooth = np.isfinite(jacobian).all(axis=(1, 2)) & np.isfinite(new).all(axis=(1, 2))
        singular = ~is_smooth & ~unsettled & ~imported & ~repeats
        obstacles = [
            (np.full(len(x), not self.classes), "no flow is a new infection"),
            (repeats, REPEATS),
            (imported, "infection is imported, so no state is disease-free; see disease_free_when"),
            (unsettled, "without infection the model does not settle; see disease_free"),
            (singular, "a rate has no derivative at the disease-free state"),
        ]
        return Linearised(x, p, jacobian, new, transfer, obstacles)

    def in_parts(self, x: np.ndarray, p: np.ndarray) -> Iterator[Linearised]:
        """As many points at a time as take little memory."""
        count = max(1, int(_VALUES_AT_ONCE / x.shape[1] ** 2))
        for start in range(0, len(x), count):
            yield self.linearise(x[start : start + count], p[start : start + count])

    def reproduction(self, at: Linearised) -> tuple[np.ndarray, np.ndarray, list[tuple[Any, str]]]:
        """R0, the part of it that each transmitting class causes, and why it may be undefined."""
        count, size = at.new.shape[:2]
        stay = invert_transfers(at.transfer)
        with np.errstate(invalid="ignore"):
            visits = np.diagonal(stay * at.transfer, axis1=1, axis2=2)
            ends = (stay >= 0).all(axis=(1, 2)) & (visits < _MOST_VISITS).all(axis=1)
        unclear = ~at.is_blocked & self._doubtful(at.state, at.values).any(axis=1)
        endless = ~at.is_blocked & ~unclear & ~ends
        negative = ~at.is_blocked & ~unclear & (at.new < 0).any(axis=(1, 2))
        good = ~(at.is_blocked | unclear | endless | negative)
        r0, parts = np.full(count, np.nan), np.full((count, size), np.nan)
        if good.any():
            r0[good], parts[good] = _leading(at.new[good], stay[good])
        terms = ", ".join(map(str, self.infections.doubtful[:3]))
        return (
            r0,
            parts,
            [
                (unclear, f"new infections cannot be told from exits ({terms}); give each a flow"),
                (endless, "the infected do not all leave, even with no new infections"),
                (negative, "a rate of new infection is negative"),
            ],
        )

    def exponent(
        self, at: Linearised, r0: np.ndarray, seed: int, simulated: bool = True
    ) -> tuple[dict[str, np.ndarray], list[tuple[Any, str]]]:
        numeric, infected = self.numeric, self.infected
        amplitudes = numeric.diffusion(at.state, at.values)[:, ~numeric.is_sink]
        slopes = np.zeros((len(r0), len(numeric.g), len(infected), len(infected)))
        for index, jacobian in enumerate(numeric.noise_jacobians):
            slopes[:, index] = jacobian(at.state, at.values)[:, infected[:, None], infected]
        restless = ~at.is_blocked & (amplitudes != 0).any(axis=(1, 2))
        rough = ~at.is_blocked & ~restless & ~np.isfinite(slopes).all(axis=(1, 2, 3))
        repeats = ~at.is_blocked & self.repeating.in_noise(at.values)
        defined = ~(at.is_blocked | restless | rough | repeats)
        noisy = defined & (slopes != 0).any(axis=(1, 2, 3))
        exponent = np.where(defined, abscissa(at.jacobian), np.nan)
        error, stochastic = 0.0 * np.abs(exponent), np.where(defined, r0, np.nan)
        several = len(infected) > 1
        if several:
            stochastic[noisy] = exponent[noisy] = np.nan
            for point in np.flatnonzero(noisy & simulated):
                from hbvmodels.solvers.lyapunov import top_exponent

                exponent[point], error[point] = top_exponent(
                    at.jacobian[point], slopes[point], seed
                )
        elif self.classes:
            loss = (slopes[noisy] ** 2).sum(axis=(1, 2, 3)) / 2
            exponent[noisy] -= loss
            with np.errstate(all="ignore"):
                stochastic[noisy] -= loss / at.transfer[noisy, 0, 0]
        how = "is simulated" if simulated else NOT_SIMULATED
        columns = {
            "R0_stochastic": stochastic,
            "lyapunov_exponent": exponent,
            "lyapunov_exponent_se": error,
        }
        return columns, [
            (restless, "no stochastic threshold: noise does not vanish without infection"),
            (rough, "no stochastic threshold: noise has no derivative at the disease-free state"),
            (repeats, f"no stochastic threshold: {NOISE_REPEATS}"),
            (noisy & several, f"R0_stochastic needs one infected class; the exponent {how}"),
        ]

    def caveats(self, at: Linearised) -> list[tuple[Any, str]]:
        switched = ", ".join(
            f"{k} = {v:g}" for k, v in sorted(self.model.disease_free_when.items())
        )
        taken = ", ".join(map(str, self.infections.new))
        is_defined = ~at.is_blocked
        return [
            (bool(switched), f"at {switched}"),
            (is_defined & self.numeric.is_timed, FROZEN),
            (is_defined & self.infections.is_inferred, f"new infections taken to be {taken}"),
        ]

    def table(
        self, x: np.ndarray, p: np.ndarray, seed: int = 0, simulated: bool = True
    ) -> pd.DataFrame:
        tables = []
        for at in self.in_parts(x, p):
            r0, parts, reasons = self.reproduction(at)
            stochastic, more = self.exponent(at, r0, seed, simulated)
            shares = dict(zip(self.classes, parts.T, strict=True))
            names = [name for name in self.model.compartments if name in self.model.infected]
            contributions = {f"R0_from_{name}": shares.get(name, 0.0 * r0) for name in names}
            note = notes([*at.obstacles, *reasons, *more, *self.caveats(at)])
            tables.append(pd.DataFrame({"R0": r0, **stochastic, **contributions, "note": note}))
        return pd.concat(tables, ignore_index=True)


def _leading(new: np.ndarray, stay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spectral radius of F V^-1, and its split by the class in which infections are caused."""
    entry = np.flatnonzero(new.any(axis=(0, 2)))
    if len(entry) <= 1:
        parts = new[:, entry].sum(axis=1) * stay[:, :, entry].sum(axis=2)
        return parts.sum(axis=1), parts
    new, stay = new[:, entry], stay[:, :, entry]
    r0, left, right = perron(new @ stay)
    parts = np.einsum("pi,pij->pj", left, new) * np.einsum("pij,pj->pi", stay, right)
    parts[parts < 1e-30 * parts.max(axis=1, keepdims=True)] = 0.0  # left over from the iteration
    with np.errstate(invalid="ignore"):
        return r0, np.where(r0[:, None] > 0, parts * (r0 / parts.sum(axis=1))[:, None], 0.0)


def thresholds(
    model: Model, points: Values | None = None, *, time: float = 0.0, seed: int = 0
) -> pd.DataFrame:
    """R0, each infected class's part of it, and the stochastic threshold, as in `thresholds.csv`.

    `points` maps parameters, or `initial_X`, to one value or to one for each row.
    """
    engine = NextGeneration(model)
    return engine.table(*engine.numeric.points(points, time), seed)
