"""Simulate some units of work, and write their records as netCDF."""

import json

import netCDF4
import numpy as np

from hbvmodels.jobs.stage import Job
from hbvmodels.solvers.engines import make_units, run_kernel
from hbvmodels.solvers.problem import Settings, System

FORMAT_VERSION = 1


def run(job: Job) -> None:
    system, settings = System.from_json(job.inputs["system"]), Settings(**job.inputs["settings"])
    if "control" in job.needs:
        solution = json.loads((job.needs["control"] / "solution.json").read_text())
        settings = settings.changing(solution["timeline"])
    arrays = job.arrays
    inputs = job.arrays_under("input_")
    units = make_units(system, inputs, arrays["seed"], arrays["first"], arrays["stop"])
    source = (job.needs["kernel"] / "kernel.py").read_text(encoding="utf-8")
    records = run_kernel(job.inputs["solver"], source, system, settings, units)
    # Where each unit's rows begin, with one more entry for the end.
    offsets = {
        "path_offset": np.cumsum([0, *(units.stop - units.first)]),
        "kept_offset": np.cumsum([0, *units.kept(settings.keep_paths)]),
    }
    with netCDF4.Dataset(job.output("paths.nc"), "w") as file:
        file.format_version = FORMAT_VERSION
        for name, values in (records._asdict() | offsets).items():
            dimensions = [f"{name}_{axis}" for axis in range(values.ndim)]
            for dimension, size in zip(dimensions, values.shape, strict=True):
                file.createDimension(dimension, size)
            variable = file.createVariable(name, values.dtype, dimensions, fill_value=False)
            if values.size:
                variable[:] = values
