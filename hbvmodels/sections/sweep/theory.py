"""What theory says at a sweep's points, beside what was simulated there."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hbvmodels.analysis.checks.model import noise_commutes
from hbvmodels.analysis.ensembles.grouped import flattened
from hbvmodels.analysis.ensembles.points import by_point, point_columns
from hbvmodels.analysis.theory.closed_forms import closed_forms
from hbvmodels.analysis.theory.equilibria import (
    equilibria,
    equilibrium_table,
    search_at,
    usual_starts,
)
from hbvmodels.analysis.theory.fluctuations import TOTAL, NoFluctuations, linear_noise
from hbvmodels.analysis.theory.repeating import FROZEN
from hbvmodels.analysis.theory.thresholds import NOT_SIMULATED, NextGeneration
from hbvmodels.model.definition import INITIAL, Model
from hbvmodels.model.numeric import Numeric
from hbvmodels.output.summary import Summary, rounded
from hbvmodels.scenario.columns import COLUMNS
from hbvmodels.sections.theory.extras import cheap_at_points


def add_theory(ensemble: xr.Dataset, summary: Summary, settled: pd.DataFrame) -> None:
    inputs, start = summary.job.inputs, float(ensemble["time"][0])
    model, name = Model.from_json(inputs["model"]), inputs["name"]
    if model.infected and inputs["thresholds"] is not False:
        _add_thresholds(ensemble, summary, model)
    if inputs["has_starts"]:
        summary.table(f"{name}_equilibria", equilibria(model, time=start), "Equilibria.")
    elif inputs["equilibria"]:
        _add_equilibria(ensemble, summary, model, settled)
    if inputs["expected"]:
        _add_expected(flattened(ensemble), summary, model)
    if ensemble.attrs.get("scheme") in ("milstein", "srk") and not noise_commutes(model):
        summary.warnings.append(
            f"{inputs['title']}: the noises do not commute, so the {ensemble.attrs['scheme']} "
            "scheme has strong order 1/2 here, as Euler's has."
        )


def _add_thresholds(ensemble: xr.Dataset, summary: Summary, model: Model) -> None:
    inputs, columns, engine = summary.job.inputs, point_columns(ensemble), NextGeneration(model)
    x, p = engine.numeric.points(_values(columns, model), float(ensemble["time"][0]))
    is_asked = bool(inputs["thresholds"])
    r0_is_cheap, exponent_is_cheap = cheap_at_points(model, len(x))
    advice = "being costly at so many points. Ask with `thresholds: true` in the sweep."
    if not (is_asked or r0_is_cheap):
        summary.text(f"Thresholds are left out, {advice}")
        return
    table = engine.table(x, p, int(ensemble.attrs["seed"]), is_asked or exponent_is_cheap)
    if table["note"].str.contains(NOT_SIMULATED).any():
        summary.text(f"Simulation of the Lyapunov exponent is left out, {advice}")
    table = table.reindex(range(len(by_point(ensemble, "status"))), method="ffill")
    summary.table(
        f"{inputs['name']}_thresholds",
        _with_axes(columns, table),
        "R0 and the stochastic threshold at each point.",
        not (inputs["has_starts"] or inputs["has_draws"]),
    )


def _values(columns: dict[str, Any], model: Model) -> dict[str, Any]:
    return {k: v for k, v in columns.items() if k in model.parameters or k.startswith(INITIAL)}


def _with_axes(axes: dict[str, Any], table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**axes)[[*axes, *table.columns]]


def _each_point(ensemble: xr.Dataset) -> Iterator[dict[str, Any]]:
    columns = point_columns(ensemble)
    for point in range(len(by_point(ensemble, "status"))):
        yield {name: values[point] for name, values in columns.items()}


def _add_equilibria(
    ensemble: xr.Dataset, summary: Summary, model: Model, settled: pd.DataFrame
) -> None:
    numeric, name, engine = Numeric(model), summary.job.inputs["name"], ensemble.attrs["engine"]
    size, count = ensemble.attrs.get("size"), len(model.compartments)
    states, variances = [], []
    for point, axes in enumerate(_each_point(ensemble)):
        search = search_at(numeric, _values(axes, model), float(ensemble["time"][0]))
        found = search.find(usual_starts(numeric))
        states.append(_with_axes(axes, equilibrium_table(search, found)))
        if engine == "ode":
            continue
        simulated = settled.iloc[point * count : (point + 1) * count].set_axis(
            ensemble["compartment"].to_numpy()
        )
        try:
            near = simulated["mean"][numeric.states].to_numpy()
            table = linear_noise(search, found, size, near).variances()
            table["note"] = FROZEN if numeric.is_timed else ""
        except NoFluctuations as reason:
            table = pd.DataFrame(
                {"compartment": simulated.index, "source": TOTAL, "note": str(reason)}
            )
        beside = table["compartment"].where(table["source"] == TOTAL)
        table["simulated"] = beside.map(simulated["variance"])
        table["simulated_se"] = beside.map(simulated["variance_se"])
        variances.append(_with_axes(axes, table.reindex(columns=COLUMNS["fluctuations"].split())))
    summary.table(f"{name}_equilibria", pd.concat(states), "Equilibria without noise.")
    if variances:
        kind = (
            "environmental noise, by Wiener process"
            if size is None
            else "demographic noise, by flow"
        )
        caption = (
            f"Variance about the stable equilibrium from {kind}, in the linear approximation, "
            "beside the simulated variance. They agree where noise is small and paths have settled."
        )
        summary.table(f"{name}_fluctuations", pd.concat(variances), caption)


def _add_expected(ensemble: xr.Dataset, summary: Summary, model: Model) -> None:
    inputs, times, tables = summary.job.inputs, ensemble["time"].to_numpy(), []
    shown = [name for name in model.compartments if name in inputs["expected"]]
    plain = "_mean" if ensemble.attrs["engine"] == "ode" else "_ode"
    saved = {x + end: by_point(ensemble, x + end) for x in shown for end in ("_mean", "_sd", plain)}
    worst = 0.0
    for point, axes in enumerate(_each_point(ensemble)):
        values = model.values_at(_values(axes, model))
        named = {INITIAL * (k in model.compartments) + k: v for k, v in values.items()}
        curves = closed_forms(inputs["expected"], named, times)
        for x in shown:
            mean = saved[x + "_mean"][point]
            columns = {
                "compartment": x,
                "time": times,
                "expected": curves[x],
                "without_noise": saved[x + plain][point],
                "mean": mean,
                "mean_se": saved[x + "_sd"][point] / np.sqrt(ensemble.sizes["replicate"]),
            }
            tables.append(_with_axes(axes, pd.DataFrame(columns)))
            worst = np.maximum(
                worst, np.abs(mean - curves[x]).max() / (np.abs(mean).max() + 1e-300)
            )
    caption = "The study's closed forms beside the simulated means."
    summary.table(f"{inputs['name']}_expected", pd.concat(tables), caption, shown=False)
    gap = (
        "is undefined at some time"
        if np.isnan(worst)
        else f"is at most {rounded(100 * worst, 2)}% of a curve's height"
    )
    summary.text(f"The gap between the closed forms and the simulated means {gap}.")
