"""One global sensitivity analysis: its indices, its verdicts and its samples."""

import numpy as np
import pandas as pd
import xarray as xr

from hbvmodels.analysis.sensitivity import indices
from hbvmodels.analysis.sensitivity.estimates import (
    COLUMNS,
    MAIN_INDEX,
    PRECISION,
    Output,
    Sensitivity,
)
from hbvmodels.jobs.stage import Job
from hbvmodels.model.definition import Model
from hbvmodels.output.summary import Summary, counted, rounded
from hbvmodels.paths.stored import StoredPaths
from hbvmodels.sections.sensitivity.outputs import Sampled, evaluate_outputs

FORMAT_VERSION = 1
_INDEX_NAMES = {"sobol": "total index", "morris": "mean effect", "prcc": "PRCC"}
_METHODS = {
    "sobol": "Sobol indices were estimated from {samples:,} base samples ({points:,} points)",
    "morris": "Morris effects were taken along {samples:,} trajectories on four levels",
    "prcc": "Partial rank correlations were taken over a Latin hypercube of {samples:,} points",
}


def run(job: Job) -> None:
    inputs, name = job.inputs, job.inputs["name"]
    columns = dict(sorted(job.arrays_under("input/").items()))
    analysis = Sensitivity(inputs["method"], columns, inputs["seed"], inputs["second_order"])
    sampled = evaluate_outputs(
        inputs, columns, StoredPaths(job, "main") if inputs["simulations"] else None
    )
    growing = {of: analysis.growing(of, output) for of, output in sampled.outputs.items()}
    history = pd.concat(growing.values(), ignore_index=True)
    final = history.loc[history["samples"] == inputs["samples"], COLUMNS]
    with Summary(job) as summary:
        title, points = inputs["title"], inputs["samples"] * analysis.rows_each
        how = _METHODS[analysis.method].format(samples=inputs["samples"], points=points)
        summary.methods.append(f"{title}: {how}, with bootstrap intervals.")
        summary.table(f"{name}_sensitivity", final, f"{title}: indices, with 95% intervals.")
        verdicts = [
            _judge(summary, analysis, of, sampled.outputs[of], growing[of]) for of in growing
        ]
        caption = f"{title}: each output's variance from the inputs and from simulation noise."
        summary.table(f"{name}_variance", pd.DataFrame(verdicts), caption)
        summary.table(f"{name}_convergence", history, "Indices from growing samples.", shown=False)
        _report_points(summary, columns, sampled)
        if sampled.curves:
            table = _over_time(analysis, sampled)
            summary.table(f"{name}_over_time", table, "PRCC at each saved time.", shown=False)
    samples = {f"input_{key}": ("point", values) for key, values in columns.items()}
    samples |= {f"output_{key}": ("point", each.value) for key, each in sampled.outputs.items()}
    file = job.output(f"ensembles/{name}.samples.nc")
    xr.Dataset(samples, attrs={"format_version": FORMAT_VERSION}).to_netcdf(file, engine="netcdf4")


def _judge(
    summary: Summary, analysis: Sensitivity, of: str, output: Output, growing: pd.DataFrame
) -> dict[str, object]:
    title, method = summary.job.inputs["title"], analysis.method
    uncertainty, signal = analysis.uncertainty(growing), output.parameter_variance
    final = growing[
        (growing["samples"] == growing["samples"].max()) & (growing["index"] == MAIN_INDEX[method])
    ]
    whole = bool(final["value"].notna().all())
    converged = uncertainty <= PRECISION[method] if whole else None
    if output.obstacle:
        summary.warnings.append(f"{title}: {of} has no indices: {output.obstacle}.")
    elif whole:
        top = final.loc[final["value"].abs().idxmax()]
        interval = f"{rounded(top['low'], 2)} to {rounded(top['high'], 2)}"
        summary.findings.append(
            f"{title}: {top['parameter']} has the largest {_INDEX_NAMES[method]} for {of}, "
            f"{rounded(top['value'], 2)} (95% interval {interval})."
        )
    if whole and not converged:
        summary.warnings.append(
            f"{title}: the indices of {of} have not converged. They are uncertain by "
            f"{rounded(uncertainty, 2)}, where {PRECISION[method]} is the aim; double the samples."
        )
    if whole and method != "sobol" and output.noise / output.replicates > 0.05 * signal:
        summary.warnings.append(
            f"{title}: simulation noise blurs the indices of {of}; raise replicates."
        )
    if whole and method == "prcc" and (turning := indices.turning_inputs(analysis.x, output.value)):
        names = ", ".join(list(analysis.columns)[i] for i in turning)
        summary.warnings.append(
            f"{title}: {of} is not monotone in {names}, so PRCC misleads there; use Sobol indices."
        )
    defined = len(output.defined) == len(output.value)
    return {
        "of": of,
        "mean": output.value.mean(),
        "parameter_variance": signal if defined else np.nan,
        "noise_variance": output.noise if defined else np.nan,
        "noise_share": output.noise / (output.noise + signal)
        if defined and output.noise + signal
        else np.nan,
        "uncertainty": uncertainty if whole else np.nan,
        "converged": converged,
        "note": output.obstacle or "the output is undefined at some points" * (not defined),
    }


def _report_points(summary: Summary, columns: dict[str, np.ndarray], sampled: Sampled) -> None:
    inputs, tables = summary.job.inputs, []
    title, model = inputs["title"], Model.from_json(inputs["model"])
    for of, output in sampled.outputs.items():
        if len(points := np.flatnonzero(~np.isfinite(output.value))):
            cause = np.broadcast_to(sampled.causes[of], output.value.shape)[points]
            values = {f"input_{name}": column[points] for name, column in columns.items()}
            tables.append(pd.DataFrame({"point": points, "of": of, **values, "cause": cause}))
            summary.warnings.append(
                f"{title}: {of} is undefined at {counted(len(points), 'point')} ({cause[0]}). "
                "The indices that use them are withheld."
            )
    if tables:
        caption = f"{title}: the points at which an output is undefined."
        summary.table(f"{inputs['name']}_undefined", pd.concat(tables), caption)
    if sampled.negative_points:
        summary.warnings.append(
            f"{title}: paths went negative at {counted(sampled.negative_points, 'point')}."
        )
    for name in inputs["tails"]:
        if model.values.get(name, 0) > 0 and columns[name].min() < 0:
            summary.warnings.append(
                f"{title}: some samples of {name} are negative. If they must not be, give it "
                "`bounds` in the model, or `truncate: true` here."
            )


def _over_time(analysis: Sensitivity, sampled: Sampled) -> pd.DataFrame:
    tables, names = [], list(analysis.columns)
    for of, curves in sampled.curves.items():
        constant = np.ptp(curves, axis=0) <= 1e-11 * np.abs(curves).max(axis=0)
        found = indices.prcc(analysis.x, np.where(constant, np.nan, curves), analysis.seed)
        value, low, high = found.reshape(3, -1)
        reason = np.tile(np.where(constant, "constant", "undefined at some points"), len(names))
        columns = {
            "of": of,
            "parameter": np.repeat(names, len(sampled.times)),
            "time": np.tile(sampled.times, len(names)),
            "value": value,
            "low": low,
            "high": high,
            "note": np.where(np.isnan(value), reason, ""),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)
