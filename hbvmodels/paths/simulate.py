"""Simulate some units of work, and write their records as netCDF."""

import netCDF4
import numpy as np

from hbvmodels.jobs.stage import Job
from hbvmodels.jobs.store import read_json
from hbvmodels.paths.stages import SimulatePaths, kernel_source
from hbvmodels.solvers.compiling import load_kernel
from hbvmodels.solvers.problem import Units

FORMAT_VERSION = 1


def simulate_paths(stage: SimulatePaths, job: Job) -> None:
    family, settings = stage.family, stage.family.settings
    if family.control:
        settings = settings.changing(read_json(family.control.folder / "timeline.json")["changes"])
    units = Units.of(family.system, stage.inputs, stage.seeds, stage.first, stage.stop)
    kernel = load_kernel(kernel_source(family.compiled.kernel))
    records = family.engine.simulate(kernel, family.system, settings, units)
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
