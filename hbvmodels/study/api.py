"""Sweeps and sensitivity from Python, with the same keys, checks and numbers as in a study."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hbvmodels.model.definition import Model
from hbvmodels.model.loading import load_model
from hbvmodels.reading.document import from_python
from hbvmodels.reading.schema import validate
from hbvmodels.solvers.compiling import load_kernel
from hbvmodels.study.ensemble import EnsembleLayout
from hbvmodels.study.scenario import Scenario
from hbvmodels.study.schema import SweepEntry
from hbvmodels.study.sensitivity import SensitivityEntry, read_sensitivity
from hbvmodels.study.sweep import read_sweep


def simulate(
    model: Model | str | os.PathLike[str], *, first_replicate: int = 0, **sweep: Any
) -> xr.Dataset:
    """Run one sweep in this process, and return what its netCDF file would hold.

    The keywords are a sweep's keys: `time`, `parameters`, `initial`, `seed`, `outcomes`, `grid`,
    `points`, `engine`, `keep_paths`, `burn_in` and `extinction`. To replay one path of a stored
    ensemble, give its number as `first_replicate`, and one replicate in `engine`.
    """
    document = from_python(sweep, "simulate()")
    if not 0 <= first_replicate < 2**53:
        raise document.error((), "first_replicate must not be negative")
    loaded = model if isinstance(model, Model) else load_model(model)
    entry = validate(SweepEntry, document)
    resolved = read_sweep("", entry, Scenario(document, Path(), loaded), ())
    simulations = dict(resolved.simulations)
    main = simulations["main"]
    first = first_replicate if main.solver != "ode" else 0
    settings = replace(main.settings, keep_paths=main.settings.keep_paths + first)
    simulations["main"] = replace(main, settings=settings)
    records = {role: each.run(first * (role != "ode")) for role, each in simulations.items()}
    points = resolved.points
    layout = EnsembleLayout(
        resolved.description(), points, main.system, settings, main.replicates, first
    )
    numbering = points.numbering()
    variables = {
        name: ((*points.sizes, *dimensions), values[numbering], attributes)
        for name, (dimensions, values, attributes) in layout.variables(records, len(points)).items()
    }
    coordinates = {name: (dimension, values) for name, dimension, values in layout.coordinates()}
    scheme = getattr(load_kernel(main.source), "SCHEME", "")
    return xr.Dataset(variables, coordinates, layout.attributes(scheme))


def sensitivity(model: Model | str | os.PathLike[str], **analysis: Any) -> pd.DataFrame:
    """Run one global sensitivity analysis in this process, and return its table of indices.

    The keywords are an analysis's keys, such as `method`, `samples`, `vary`, `of` and `time`.
    """
    from hbvmodels.analysis.sensitivity import Sensitivity
    from hbvmodels.study.sampled_outputs import evaluate_outputs

    document = from_python(analysis, "sensitivity()")
    loaded = model if isinstance(model, Model) else load_model(model)
    entry = validate(SensitivityEntry, document)
    if entry.over_time:
        raise document.error((), "`over_time` needs a study file")
    plan = read_sensitivity("", entry, Scenario(document, Path(), loaded), ())
    outputs = evaluate_outputs(plan.inputs, plan.columns, plan.simulation).outputs
    indices = Sensitivity(entry.method, plan.columns, plan.inputs["seed"], entry.second_order)
    tables = [indices.table(of, output, entry.samples) for of, output in outputs.items()]
    return pd.concat(tables, ignore_index=True)
