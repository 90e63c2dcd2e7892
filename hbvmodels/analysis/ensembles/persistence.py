"""Time averages and stationary variances."""

import pandas as pd
import xarray as xr

from hbvmodels.analysis.ensembles.grouped import with_group_columns
from hbvmodels.analysis.ensembles.points import (
    FAILED,
    by_point,
    mean_and_error,
    path_notes,
    sampling_error,
    tidy,
)
from hbvmodels.analysis.notes import notes


def persistence(ensemble: xr.Dataset) -> pd.DataFrame:
    """One row per point and compartment, as in `<sweep>_persistence.csv`.

    Errors come from the spread between replicates, so correlation in time does not shrink them.
    """
    usable = (by_point(ensemble, "status") != FAILED)[:, :, None]
    averages = by_point(ensemble, "time_average")
    mean, mean_error = mean_and_error(averages, usable)
    count = usable.sum(axis=1, keepdims=True)
    between = (averages - mean[:, None]) ** 2 * count / (count - 1).clip(1)
    variance, variance_error = mean_and_error(by_point(ensemble, "time_variance") + between, usable)
    columns = {
        "mean": mean,
        "mean_se": sampling_error(ensemble, mean, mean_error),
        "variance": variance,
        "variance_se": sampling_error(ensemble, variance, variance_error),
        "note": notes(path_notes(ensemble)),
    }
    table = tidy(ensemble, "compartment", list(ensemble["compartment"].to_numpy()), columns)
    return with_group_columns(table, "compartment", ensemble)
