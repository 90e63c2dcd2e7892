"""What a sweep did and found, in words."""

import numpy as np
import pandas as pd
import xarray as xr

from hbvmodels.analysis.ensembles.points import axes_of
from hbvmodels.analysis.notes import STARTS_BELOW
from hbvmodels.output.digits import chosen_values
from hbvmodels.output.summary import counted, rounded

ODE_METHOD = "Dormand–Prince 5(4), or a Rosenbrock method where a point is stiff"
_SCHEMES = {
    "euler": "the Euler–Maruyama scheme",
    "milstein": "Milstein's scheme",
    "srk": "a stochastic Runge–Kutta scheme",
    "positive": "a positivity-preserving splitting scheme",
}


def method(ensemble: xr.Dataset) -> str:
    facts, times = ensemble.attrs, ensemble["time"].to_numpy()
    span = f"from t = {times[0]:g} to {times[-1]:g}"
    burn_in = f"Time averages and growth rates leave out the first {facts['burn_in']:g} time units."
    if facts["engine"] == "ode":
        return (
            f"the equations were solved without noise {span} by {ODE_METHOD}, to a relative "
            f"tolerance of {facts['rtol']:g}. {burn_in}"
        )
    if facts["engine"] == "sde":
        how = f"environmental noise, by {_SCHEMES[facts['scheme']]} with step {facts['dt']:g}"
    elif facts["engine"] == "jump":
        how = f"demographic noise, exactly, as a jump process of size {facts['size']:g}"
    else:
        how = (
            f"demographic noise, by the diffusion approximation at size {facts['size']:g} "
            f"with step {facts['dt']:g}"
        )
    paths = counted(ensemble.sizes["replicate"], "path")
    return f"{paths} per point were simulated {span} under {how}. {burn_in}"


def extinction_finding(ensemble: xr.Dataset, table: pd.DataFrame) -> str:
    rows = table[table["cutoff"] == table["cutoff"].min()].dropna(subset="p_extinct")
    if rows.empty:
        return "every path failed, so the chance of extinction is undefined."
    is_early = rows["note"].str.contains(STARTS_BELOW)
    cutoff = rows["cutoff"].iloc[0]
    level = f"below {rounded(cutoff)}" if cutoff else "at zero"
    if is_early.all():
        watched = ensemble.attrs["extinction_of"]
        return f"{watched} starts {level}, so the run does not say whether it dies out."
    finding = _extinction_from_above(ensemble, rows[~is_early])
    if is_early.any():
        finding += f" That leaves out {counted(is_early.sum(), 'point')} where it starts {level}."
    return finding


def _extinction_from_above(ensemble: xr.Dataset, rows: pd.DataFrame) -> str:
    first, chance = rows.iloc[0], rows["p_extinct"]
    fell = f"fell below {rounded(first['cutoff'])}" if first["cutoff"] else "reached zero"
    event = f"{ensemble.attrs['extinction_of']} {fell} by t = {float(ensemble['time'][-1]):g}"
    if ensemble.attrs["engine"] == "ode":
        return f"{event} at {int(chance.sum()):,} of {counted(len(rows), 'point')}."
    if len(rows) == 1:
        interval = f"{first['p_low']:.1%} to {first['p_high']:.1%}"
        return f"{event} in {first['p_extinct']:.1%} of paths (95% interval {interval})."
    opening, most = f"{event} in {chance.min():.0%} to {chance.max():.0%} of paths", chance >= 0.5
    varied = [name for name in axes_of(ensemble) if name in rows and rows[name].nunique() > 1]
    axes = [name for name in varied if name not in ("point", "seed", "draw")]
    (changes,) = np.nonzero(np.diff(most))
    if len(axes) == len(varied) == len(changes) == 1:
        low, high = chosen_values(list(rows[axes[0]].iloc[changes[0] : changes[0] + 2]))
        way = "rising" if most.iloc[-1] else "falling"
        return f"{opening}, {way} through half between {axes[0]} = {low} and {high}."
    trends = [trend for name in axes if (trend := _trend(name, chance.groupby(rows[name]).mean()))]
    likelier = f" It is likelier with {' and '.join(trends)}." * bool(trends)
    return f"{opening}, and in at least half at {most.sum():,} of {len(rows):,} points.{likelier}"


def _trend(name: str, chance: pd.Series) -> str:
    """The way along an axis in which a chance rises, if it does so clearly and steadily."""
    steps = np.diff(chance)
    is_clear = abs(steps.sum()) > max(0.2, 0.9 * np.abs(steps).sum())
    return f"{'higher' if steps.sum() > 0 else 'lower'} {name}" * bool(is_clear)


def spread_finding(settled: pd.DataFrame) -> list[str]:
    rows = settled[(settled["mean"] > 0) & (settled["variance"] > 0)]
    if rows.empty:
        return []
    spread = rows["variance"] ** 0.5 / rows["mean"]
    least, most = (
        f"{rounded(100 * spread[row], 2)}% ({rows['compartment'][row]})"
        for row in (spread.idxmin(), spread.idxmax())
    )
    return [f"standard deviations after the burn-in run from {least} to {most} of the mean."]


def outcome_finding(table: pd.DataFrame) -> str:
    parts = []
    for name, rows in table.groupby("outcome", sort=False):
        means = rows["mean" if "mean" in rows else "median"].dropna()
        if means.empty:
            parts.append(f"{name} is undefined")
        elif len(rows) > 1 and rounded(means.min()) == rounded(means.max()):
            parts.append(f"{name} stays near {rounded(means.min())}")
        elif len(rows) > 1:
            where = f" ({rows.loc[means.idxmin(), 'label']})" if "label" in rows else ""
            parts.append(f"{name} from {rounded(means.min())}{where} to {rounded(means.max())}")
        elif "mean" not in rows:
            low, high = rows[["low", "high"]].iloc[0].map(rounded)
            parts.append(f"{name} = {rounded(means.iloc[0])} (95% interval {low} to {high})")
        else:
            error = rows["mean_se"].iloc[0]
            spread = f" on average (standard error {rounded(error, 2)})" if error > 0 else ""
            parts.append(f"{name} = {rounded(means.iloc[0])}{spread}")
    return "; ".join(parts) + "."
