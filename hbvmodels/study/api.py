"""Sweeps and sensitivity from Python, with the same keys, checks and numbers as in a study."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from hbvmodels.model.definition import Model
from hbvmodels.model.loading import load_model
from hbvmodels.paths.ensemble import EnsembleLayout
from hbvmodels.reading.document import from_python
from hbvmodels.reading.schema import S, validate
from hbvmodels.scenario.overrides import within
from hbvmodels.scenario.scenario import Scenario
from hbvmodels.scenario.schema import ScenarioKeys
from hbvmodels.sections.fit.resolve import read_calibration
from hbvmodels.sections.fit.schema import CalibrationEntry
from hbvmodels.sections.sensitivity.resolve import read_sensitivity
from hbvmodels.sections.sensitivity.schema import SensitivityEntry
from hbvmodels.sections.sweep.resolve import read_sweep
from hbvmodels.sections.sweep.schema import SweepEntry
from hbvmodels.solvers.compiling import load_kernel
from hbvmodels.solvers.engines import Ode

if TYPE_CHECKING:
    from hbvmodels.analysis.calibration.results import Fit


def _read(
    keys: type[S], given: Mapping[str, object], origin: str, model: Model | str | os.PathLike[str]
) -> tuple[S, Scenario]:
    document = from_python(given, origin)
    loaded = model if isinstance(model, Model) else load_model(model)
    return validate(keys, document), Scenario(document, loaded)


def simulate(
    model: Model | str | os.PathLike[str], *, first_replicate: int = 0, **sweep: Any
) -> xr.Dataset:
    """Run one sweep in this process, and return what its netCDF file would hold.

    The keywords are a sweep's keys: `time`, `parameters`, `initial`, `seed`, `outcomes`, `grid`,
    `points`, `engine`, `keep_paths`, `burn_in` and `extinction`. To replay one path of a stored
    ensemble, give its number as `first_replicate`, and one replicate in `engine`.
    """
    entry, scenario = _read(SweepEntry, sweep, "simulate()", model)
    if not 0 <= first_replicate < 2**53:
        raise scenario.document.error((), "first_replicate must not be negative")
    resolved = read_sweep("", entry, scenario, ())
    simulations = dict(resolved.simulations)
    main = simulations["main"]
    first = first_replicate if main.engine.is_random else 0
    settings = replace(main.settings, keep_paths=main.settings.keep_paths + first)
    simulations["main"] = replace(main, settings=settings)
    records = {
        role: each.run(first if each.engine.is_random else 0) for role, each in simulations.items()
    }
    points = resolved.points
    layout = EnsembleLayout(resolved.description(), main.system, settings, main.replicates, first)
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
    from hbvmodels.analysis.sensitivity.estimates import Sensitivity
    from hbvmodels.sections.sensitivity.outputs import evaluate_outputs

    entry, scenario = _read(SensitivityEntry, analysis, "sensitivity()", model)
    if entry.over_time:
        raise scenario.document.error((), "`over_time` needs a study file")
    resolved = read_sensitivity("", entry, scenario, ())
    outputs = evaluate_outputs(resolved.sample, resolved.simulation).outputs
    indices = Sensitivity(
        entry.method, resolved.sample.columns, resolved.sample.seed, entry.second_order
    )
    tables = [indices.table(of, output, entry.samples) for of, output in outputs.items()]
    return pd.concat(tables, ignore_index=True)


class _CalibrationKeys(CalibrationEntry, ScenarioKeys):
    pass


def calibrate(model: Model | str | os.PathLike[str], **calibration: Any) -> "Fit":
    """Fit a model in this process, with the numbers that a study would give.

    The keywords are a calibration's keys, with `time` and perhaps `parameters`, `initial`, `seed`.
    """
    from hbvmodels.analysis.calibration.posterior import Posterior
    from hbvmodels.analysis.calibration.results import summarise
    from hbvmodels.analysis.calibration.sampling import sample
    from hbvmodels.analysis.calibration.search import climb

    entry, scenario = _read(_CalibrationKeys, calibration, "calibrate()", model)
    scenario = within(scenario, entry, ())
    resolved, seed = read_calibration(entry, scenario, ()), scenario.seed
    problem, last = resolved.problem, resolved.last_fitted
    source = Ode().write_kernel(problem.system, {})
    fitted = problem.until(last)
    rough, size = Posterior(fitted, source).log_likelihood, len(problem.priors)
    peaks = np.array([climb(rough, size, seed, start) for start in range(entry.starts)])
    likelihood = Posterior.accurate(fitted, source, peaks).log_likelihood
    chains = [sample(likelihood, peaks, seed, chain, entry.steps) for chain in range(entry.chains)]
    fit = summarise(problem, source, peaks, chains, resolved.labels, last, entry.draws, seed)
    return replace(fit, warnings=[*resolved.warnings, *fit.warnings])
