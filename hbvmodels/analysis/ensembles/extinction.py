"""The chance and time of extinction, and the growth rate that needs no cutoff."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import betaincinv

from hbvmodels.analysis.ensembles.points import (
    FAILED,
    by_point,
    engine_of,
    mean_and_error,
    path_notes,
    sampling_error,
    tidy,
)
from hbvmodels.analysis.notes import STARTS_BELOW, notes


def binomial_interval(hits: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's 95% interval."""
    low = np.where(hits == 0, 0.0, betaincinv(hits, trials - hits + 1, 0.025))
    high = np.where(hits == trials, 1.0, betaincinv(hits + 1, trials - hits, 0.975))
    return np.where(trials > 0, low, np.nan), np.where(trials > 0, high, np.nan)


def survival(times: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The share of paths not yet extinct, with its interval. A censored time is NaN.

    Every path is censored at the same time, so this is the Kaplan-Meier estimate.
    """
    alive = len(times) - np.searchsorted(np.sort(times), at, side="right")
    return alive / len(times), *binomial_interval(alive, np.full(len(at), len(times)))


def _quantile_times(times: np.ndarray, counted: np.ndarray) -> list[np.ndarray]:
    """The median, and the order statistics that bound it with 95% confidence."""
    ranks = np.empty((3, len(counted)), int)
    for count in np.unique(counted):
        hits = np.arange(1, count + 1)
        outside = np.count_nonzero(betaincinv(hits, count - hits + 1, 0.975) < 0.5)
        ranks[:, counted == count] = np.array(
            [[(count + 1) // 2], [outside], [count + 1 - outside]]
        )
    # Rank 0 and the rank past the last stand for "not bounded".
    ordered = np.pad(np.sort(times, axis=1), ((0, 0), (1, 1), (0, 0)), constant_values=np.nan)
    return [ordered[np.arange(len(counted)), rank] for rank in ranks]


def extinction(ensemble: xr.Dataset) -> pd.DataFrame:
    """One row per point and cutoff, as in `<sweep>_extinction.csv`."""
    if "extinction_time" not in ensemble:
        raise ValueError("nothing was watched: name the infected, or give `extinction: {of: ...}`")
    if "cutoff" not in ensemble.dims:
        ensemble = ensemble.assign(
            extinction_time=ensemble["extinction_time"].expand_dims("cutoff", axis=-1)
        )
    cutoffs, engine = ensemble["cutoff"].to_numpy(), engine_of(ensemble)
    usable = by_point(ensemble, "status") != FAILED
    counted = usable.sum(axis=1)
    times = np.where(usable[:, :, None], by_point(ensemble, "extinction_time"), np.nan)
    at_end = by_point(ensemble, "watched_at_end")[:, :, None]
    hits, trials = np.isfinite(times).sum(axis=1), counted[:, None] + np.zeros(len(cutoffs), int)
    with np.errstate(invalid="ignore"):
        chance = hits / trials
        below = ((at_end < cutoffs) | (at_end == 0)).sum(axis=1) / trials
    median, *around = _quantile_times(times, counted)
    low, high = binomial_interval(hits, trials) if engine.is_random else (chance, chance)
    median_low, median_high = around if engine.is_random else (median, median)
    growth, growth_error = mean_and_error(by_point(ensemble, "growth_rate"), usable)
    reasons = [
        *path_notes(ensemble),
        ((times == float(ensemble["time"].min())).any(axis=1), STARTS_BELOW),
        (np.isnan(median) & (trials > 0), "no median time: fewer than half died out"),
        (
            (np.isnan(growth) & (counted > 0))[:, None],
            "no growth rate: a path is at zero, negative or too small to measure",
        ),
    ]
    columns = {
        "replicates": trials,
        "p_extinct": chance,
        "p_low": low,
        "p_high": high,
        "p_below_at_end": below,
        "median_time": median,
        "median_time_low": np.where(np.isnan(median), np.nan, median_low),
        "median_time_high": median_high,
        "growth_rate": growth[:, None],
        "growth_rate_se": sampling_error(ensemble, growth, growth_error)[:, None],
        "share_negative": np.isfinite(by_point(ensemble, "negative_time")).mean(axis=1)[:, None],
        "share_failed": (~usable).mean(axis=1)[:, None],
        "note": notes(reasons),
    }
    return tidy(ensemble, "cutoff", list(cutoffs), columns)
