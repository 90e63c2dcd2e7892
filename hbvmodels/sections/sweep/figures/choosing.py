"""Choosing and drawing a sweep's figures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hbvmodels.analysis.ensembles.grouped import groups_of, with_totals
from hbvmodels.analysis.ensembles.points import engine_of
from hbvmodels.analysis.notes import FROZEN
from hbvmodels.jobs.stage import Job
from hbvmodels.output.csv_files import optional_table, read_table
from hbvmodels.output.drawing import Canvas
from hbvmodels.output.summary import Summary
from hbvmodels.paths.slabs import open_ensemble
from hbvmodels.sections.sweep.figures import paths as path_figures
from hbvmodels.sections.sweep.figures import spreads as spread_figures
from hbvmodels.sections.sweep.figures.portraits import draw_portrait
from hbvmodels.sections.sweep.figures.responses import PointView, Response, draw_responses
from hbvmodels.sections.sweep.stages import PlotSweep
from hbvmodels.solvers.engines import ENVIRONMENTAL

_MOST_PANELS = 6


def plot_sweep(stage: PlotSweep, job: Job) -> None:
    sweep, name, folder = stage.sweep, stage.sweep.name, stage.tables.folder
    with open_ensemble(sweep.file) as ensemble, Summary(job) as summary:
        canvas = Canvas(summary, stage.style)
        if sweep.has_draws:
            _draw_over_draws(canvas, name, ensemble, folder)
            return
        view, groups = PointView(ensemble), groups_of(ensemble)
        for dimension in groups.labels:
            spread_figures.draw_groups(canvas, name, view, view.count // 2, dimension)
        is_random = engine_of(ensemble).is_random
        chance = np.zeros(view.count)
        if "extinction_time" in ensemble:
            table = read_table(folder, f"{name}_extinction")
            chance = table["p_extinct"].fillna(0).to_numpy().reshape(view.count, -1)[:, 0]
            if view.count > 1 and (sweep.asks_extinction or (chance.any() and is_random)):
                _draw_extinction(canvas, name, view, table, folder)
        expected = optional_table(folder, f"{name}_expected")
        if sweep.has_starts:
            equilibria = read_table(folder, f"{name}_equilibria")
            draw_portrait(canvas, name, view, with_totals(equilibria, groups.family_of()))
        elif not is_random:
            path_figures.draw_solutions(canvas, name, view, _examples(chance, 6), expected)
        else:
            columns = view.count if view.count == 4 else 3
            path_figures.draw_paths(canvas, name, view, _examples(chance, columns), expected)
            if chance.any():
                path_figures.draw_survival(canvas, name, view, _examples(chance, 5))
            if ensemble.sizes["replicate"] > 1:
                path_figures.draw_distributions(canvas, name, view, _examples(chance, 3))
        if view.count > 1 and not sweep.has_starts:
            _draw_levels(canvas, name, view, folder)


def _draw_over_draws(canvas: Canvas, name: str, ensemble: xr.Dataset, folder: Path) -> None:
    view = PointView(ensemble.isel(draw=0))
    spread_figures.draw_bands(canvas, name, ensemble, view, _examples(np.zeros(view.count), 4))
    if view.count > 1 and (names := view.at(0).attrs["outcomes"].split()):
        table = read_table(folder, f"{name}_over_draws").set_index("outcome")
        responses = [
            Response(each, *table.loc[each, ["median", "low", "high"]].to_numpy(float).T)
            for each in names[:_MOST_PANELS]
        ]
        caption = f"Outcomes: medians and 95% intervals over the fit's draws.{view.caveat()}"
        canvas.save(draw_responses(canvas, view, responses), f"{name}_levels", caption)


def _examples(chance: np.ndarray, most: int) -> list[int]:
    """Points that span the chance of extinction or, failing that, the sweep."""
    if len(chance) <= most:
        return list(range(len(chance)))
    chosen = []
    if np.ptp(chance):
        for target in np.linspace(chance.min(), chance.max(), most):
            distance = np.abs(chance - target)
            nearest = np.flatnonzero(distance == distance.min())
            chosen.append(int(nearest[len(nearest) // 2]))
    spread = np.linspace(0, len(chance) - 1, most).round().astype(int).tolist()
    return sorted(list(dict.fromkeys([*chosen, *spread]))[:most])


def _with_error(title: str, rows: pd.DataFrame, column: str, kind: str = "level") -> Response:
    value, margin = rows[column].to_numpy(), 1.96 * rows[f"{column}_se"].to_numpy()
    return Response(title, value, value - margin, value + margin, kind)


def _draw_extinction(
    canvas: Canvas, name: str, view: PointView, table: pd.DataFrame, folder: Path
) -> None:
    ensemble, responses = view.at(0), []
    boundary, exponent, meaning = _prediction(
        ensemble, optional_table(folder, f"{name}_thresholds")
    )
    by_cutoff = list(table.groupby("cutoff", sort=False))[: _MOST_PANELS - 1]
    for cutoff, rows in by_cutoff:
        title = f"chance of falling below {cutoff:g}" if cutoff else "chance of extinction"
        value, low, high = rows[["p_extinct", "p_low", "p_high"]].to_numpy().T
        responses.append(Response(title, value, low, high, "chance"))
    rows = by_cutoff[0][1]
    if rows["growth_rate"].notna().mean() > 0.5:
        growth = _with_error("growth rate of the logarithm", rows, "growth_rate", "signed")
        responses.append(replace(growth, theory=exponent))
    caption = (
        f"Extinction of {ensemble.attrs['extinction_of']} by t = {float(ensemble['time'][-1]):g}."
        f"{meaning}{_reading_help(view)}"
    )
    canvas.save(draw_responses(canvas, view, responses, boundary), f"{name}_extinction", caption)


def _prediction(
    ensemble: xr.Dataset, thresholds: pd.DataFrame | None
) -> tuple[np.ndarray | None, np.ndarray | None, str]:
    """What changes sign at the threshold, the long-run growth rate, and words for the caption."""
    is_environmental = engine_of(ensemble).noise == ENVIRONMENTAL
    column = "lyapunov_exponent" if is_environmental else "R0"
    if thresholds is None or thresholds[column].isna().all():
        return None, None, ""
    values = thresholds[column].to_numpy()
    is_frozen = thresholds["note"].astype(str).str.contains(FROZEN).any()
    frozen = ", with rates as they are at the start" if is_frozen else ""
    if not is_environmental:
        return values - 1, None, f" The predicted threshold is R0 = 1{frozen}."
    of_all = sorted(ensemble.attrs["extinction_of"].split(" + ")) == sorted(
        ensemble.attrs["infected"].split()
    )
    meaning = f" The predicted threshold is where the Lyapunov exponent is zero{frozen}."
    return values, np.minimum(values, 0) if of_all else None, meaning


def _draw_levels(canvas: Canvas, name: str, view: PointView, folder: Path) -> None:
    ensemble = view.at(0)
    responses = []
    if ensemble.attrs["outcomes"]:
        table = read_table(folder, f"{name}_outcomes")
        for outcome in ensemble.attrs["outcomes"].split():
            responses.append(_with_error(outcome, table[table["outcome"] == outcome], "mean"))
    infected, table = ensemble.attrs["infected"].split(), read_table(folder, f"{name}_persistence")
    for compartment, rows in table.groupby("compartment", sort=False):
        if compartment in infected or not infected:
            if len(rows) > view.count:  # by group, and errors do not add up
                total = rows["mean"].to_numpy().reshape(view.count, -1).sum(axis=1)
                rows = pd.DataFrame({"mean": total, "mean_se": np.nan})
            responses.append(_with_error(f"time average of {compartment}", rows, "mean"))
    defined = [each for each in responses if np.isfinite(each.value).any()][:_MOST_PANELS]
    if defined:
        what = "Outcomes, and time averages" if ensemble.attrs["outcomes"] else "Time averages"
        caption = f"{what} after the burn-in.{_reading_help(view)}"
        if engine_of(ensemble).is_random and groups_of(view.ensemble).by:
            caption += " A time average that is added up over groups has no interval."
        canvas.save(draw_responses(canvas, view, defined), f"{name}_levels", caption)


def _reading_help(view: PointView) -> str:
    if view.is_map:
        return f" Any grey cell is undefined.{view.caveat()}"
    intervals = " Intervals are 95%." if engine_of(view.ensemble).is_random else ""
    return intervals + view.caveat()
