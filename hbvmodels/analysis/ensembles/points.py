"""Reading an ensemble point by point, and laying results out as tidy tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hbvmodels.analysis.ensembles.names import WITHOUT_NOISE
from hbvmodels.analysis.notes import ROUNDED, is_rounded
from hbvmodels.solvers.engines import Engine, engine_named

FAILED = 2


def engine_of(ensemble: xr.Dataset) -> Engine:
    return engine_named(ensemble.attrs["engine"])


def axes_of(ensemble: xr.Dataset) -> list[str]:
    """Those that a selection has left as dimensions."""
    return [name for name in ensemble.attrs["axes"].split() if name in ensemble.dims]


def by_point(ensemble: xr.Dataset, name: str) -> np.ndarray:
    """A variable with its axes flattened into one, which comes first."""
    axes = axes_of(ensemble)
    values = ensemble[name].transpose(*axes, ...).to_numpy()
    return values.reshape(int(np.prod(values.shape[: len(axes)])), *values.shape[len(axes) :])


def point_columns(ensemble: xr.Dataset) -> dict[str, np.ndarray]:
    axes = axes_of(ensemble)
    if axes == ["point"]:
        extra = [str(name) for name, each in ensemble.coords.items() if each.dims == ("point",)]
        return {name: ensemble[name].to_numpy() for name in dict.fromkeys(["point", *extra])}
    meshes = np.meshgrid(*(ensemble[name].to_numpy() for name in axes), indexing="ij")
    columns = {name: mesh.ravel() for name, mesh in zip(axes, meshes, strict=True)}
    for name, each in ensemble.coords.items():
        if each.dims == ("draw",) and "draw" in axes:
            columns[str(name)] = each.sel(draw=columns["draw"]).to_numpy()
    return columns


def tidy(
    ensemble: xr.Dataset, key: str, keys: Sequence[Any], columns: Mapping[str, ArrayLike]
) -> pd.DataFrame:
    """One row per point and key, from columns that broadcast to that shape."""
    shape = (len(by_point(ensemble, "status")), len(keys))
    table = {name: np.repeat(values, len(keys)) for name, values in point_columns(ensemble).items()}
    table[key] = np.tile(keys, shape[0])
    table |= {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
    return pd.DataFrame(table)


def mean_and_error(values: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and standard error over the usable replicates, which lie along the second axis."""
    usable = np.broadcast_to(usable, values.shape)
    count = usable.sum(axis=1)
    with np.errstate(all="ignore"):
        mean = np.where(usable, values, 0).sum(axis=1) / count
        squares = np.where(usable, (values - mean[:, None]) ** 2, 0).sum(axis=1)
        error = np.sqrt(squares / (count * (count - 1.0)))
    return np.where(np.isfinite(mean), mean, np.nan), np.where(np.isfinite(error), error, np.nan)


def path_notes(ensemble: xr.Dataset) -> list[tuple[Any, str]]:
    """What every table of a sweep says about a point's paths, as columns."""
    failed = by_point(ensemble, "status") == FAILED
    negative = np.isfinite(by_point(ensemble, "negative_time"))
    single = engine_of(ensemble).is_random and ensemble.sizes["replicate"] == 1
    return [
        (failed.all(axis=1)[:, None], "every path failed"),
        ((failed.any(axis=1) & ~failed.all(axis=1))[:, None], "failed paths are left out"),
        (negative.any(axis=1)[:, None], "includes paths that went negative"),
        (single, "one replicate gives no standard error"),
        (_starts_rounded(ensemble)[:, None], ROUNDED),
    ]


def without_noise(ensemble: xr.Dataset) -> list[str]:
    """The variables that hold the ODE's solution, which starts from the values as given."""
    timed = (str(k) for k, v in ensemble.data_vars.items() if "time" in v.dims)
    return [
        name for name in timed if name.endswith(WITHOUT_NOISE) and "path" not in ensemble[name].dims
    ]


def _starts_rounded(ensemble: xr.Dataset) -> np.ndarray:
    found = np.zeros(len(by_point(ensemble, "status")), bool)
    if engine_of(ensemble).counts_people:
        for name in without_noise(ensemble):
            counts = by_point(ensemble.isel(time=0), name) * ensemble.attrs["size"]
            found |= is_rounded(counts).reshape(len(found), -1).any(axis=1)
    return found


def sampling_error(ensemble: xr.Dataset, value: np.ndarray, error: np.ndarray) -> np.ndarray:
    """An ODE's single path has none."""
    return error if engine_of(ensemble).is_random else np.abs(0.0 * value)
