"""Global sensitivity indices as tables, with what a reader needs in order to trust them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbvmodels.analysis.sensitivity import indices
from hbvmodels.analysis.sensitivity.designs import rows_per_sample

COLUMNS = ["of", "parameter", "index", "value", "low", "high", "note"]
MAIN_INDEX = {"sobol": "ST", "morris": "mu_star", "prcc": "prcc"}
PRECISION = {"sobol": 0.05, "morris": 0.1, "prcc": 0.1}  # for Morris, of the largest mu_star


@dataclass(frozen=True)
class Output:
    value: np.ndarray  # in each row of the design; for a stochastic engine, a mean
    noise: float = 0.0  # the variance of one replicate about that mean
    replicates: int = 1

    @property
    def defined(self) -> np.ndarray:
        return self.value[np.isfinite(self.value)]

    @property
    def parameter_variance(self) -> float:
        spread = self.defined.var() if len(self.defined) else np.nan
        return float(np.maximum(spread - self.noise / self.replicates, 0.0))

    @property
    def obstacle(self) -> str:
        """Why no index can be given, if so."""
        if not len(self.defined):
            return "the output is undefined at every point"
        if np.ptp(self.defined) <= 1e-11 * np.abs(self.defined).max():
            return "the output is constant, so nothing drives it"
        if self.parameter_variance < 0.25 * self.noise / self.replicates:
            return "simulation noise hides any effect of the inputs; raise replicates"
        return ""


@dataclass(frozen=True)
class Sensitivity:
    method: str
    columns: Mapping[str, np.ndarray]
    seed: int
    second_order: bool = False

    @property
    def rows_each(self) -> int:
        return rows_per_sample(self.method, len(self.columns), self.second_order)

    @property
    def x(self) -> np.ndarray:
        return np.column_stack(list(self.columns.values()))

    def table(self, of: str, output: Output, samples: int) -> pd.DataFrame:
        """From the design's first samples."""
        names, rows = list(self.columns), samples * self.rows_each
        output = Output(output.value[:rows], output.noise, output.replicates)
        found: Iterable[indices.Index]
        if output.obstacle:
            kinds = {"sobol": ["S1", "ST"], "morris": ["mu_star", "sigma"], "prcc": ["prcc"]}
            found = [
                ((i,), k, np.nan, np.nan, np.nan)
                for i in range(len(names))
                for k in kinds[self.method]
            ]
        elif self.method == "sobol":
            noise = output.noise / output.replicates
            found = indices.sobol_indices(
                output.value, len(names), self.second_order, self.seed, noise
            )
        elif self.method == "morris":
            found = indices.morris_indices(self.x[:rows], output.value, self.seed)
        else:
            found = indices.prcc_indices(self.x[:rows], output.value, self.seed)
        reason = output.obstacle or "withheld, as the output is undefined at a point that it uses"
        records = [
            (
                of,
                ":".join(names[i] for i in inputs),
                name,
                value,
                low,
                high,
                reason if np.isnan(value) else "",
            )
            for inputs, name, value, low, high in found
        ]
        return pd.DataFrame(records, columns=COLUMNS)

    def growing(self, of: str, output: Output) -> pd.DataFrame:
        """The indices from all the samples, half of them, a quarter, and so on."""
        total = len(output.value) // self.rows_each
        least = len(self.columns) + 4 if self.method == "prcc" else 4
        sizes = [total >> k for k in range(4, -1, -1) if total >> k >= least or not k]
        return pd.concat([self.table(of, output, size).assign(samples=size) for size in sizes])

    def uncertainty(self, growing: pd.DataFrame) -> float:
        """The widest half-interval, or the largest move since half the samples."""
        judged = growing[growing["index"].isin([MAIN_INDEX[self.method], "S1"])]
        last, *earlier = [rows for _, rows in judged.groupby("samples")][::-1]
        worst = ((last["high"] - last["low"]) / 2).max()
        if earlier:
            worst = np.fmax(worst, (last["value"] - earlier[0]["value"]).abs().max())
        return float(worst / last["value"].max() if self.method == "morris" else worst)
