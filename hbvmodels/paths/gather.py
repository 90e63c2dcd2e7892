"""Gather a sweep's paths into one netCDF file, a slab of points at a time."""

import math
from typing import Any

import netCDF4
import numpy as np

from hbvmodels.jobs.stage import Job
from hbvmodels.jobs.store import read_json
from hbvmodels.paths.ensemble import EnsembleLayout, Variable
from hbvmodels.paths.slabs import slabs
from hbvmodels.paths.stages import GatherEnsemble

_CHUNK_VALUES = 2**17


def gather_ensemble(stage: GatherEnsemble, job: Job) -> None:
    description, stored = stage.description, stage.paths
    main, points = stored["main"], description.points
    layout = EnsembleLayout(description, main.system, main.settings, main.replicates)
    scheme = read_json(main.kernel.folder / "facts.json")["scheme"]
    numbering = points.numbering()
    with netCDF4.Dataset(job.output(f"ensembles/{description.name}.nc"), "w") as file:
        file.setncatts(layout.attributes(scheme))
        extra = _write_coordinates(file, layout)
        for slab in slabs(numbering.shape, sum(each.bytes_per_point for each in stored.values())):
            numbers = np.asarray(numbering[slab])
            records = {role: each.read(numbers.ravel()) for role, each in stored.items()}
            for name, variable in layout.variables(records, numbers.size).items():
                values = variable[1].reshape(numbers.shape + variable[1].shape[1:])
                if name not in file.variables:
                    _create(file, name, tuple(points.sizes), variable, values.shape, extra)
                if values.size:
                    file[name][slab or ...] = values


def _write_coordinates(file: Any, layout: EnsembleLayout) -> list[str]:
    """Return those that are not dimensions: the columns of a table of points, or of draws."""
    for name, dimension, values in layout.coordinates():
        if dimension not in file.dimensions:
            file.createDimension(dimension, len(values))
        variable = file.createVariable(
            name, str if values.dtype == object else values.dtype, dimension
        )
        if len(values):
            variable[:] = values
    return [name for name in file.variables if name not in file.dimensions]


def _is_repetitive(values: np.ndarray) -> bool:
    sample = values.ravel()[:: max(1, values.size // 2000)]
    return len(np.unique(sample)) <= len(sample) / 2


def _create(
    file: Any,
    name: str,
    axes: tuple[str, ...],
    variable: Variable,
    shape: tuple[int, ...],
    coordinates: list[str],
) -> None:
    dimensions, values, attributes = variable
    for dimension, size in zip(dimensions, values.shape[1:], strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    chunks = [max(1, size) for size in shape]
    for axis in range(len(chunks)):
        chunks[axis] = min(chunks[axis], max(1, _CHUNK_VALUES // math.prod(chunks[axis + 1 :])))
    created = file.createVariable(
        name,
        values.dtype,
        (*axes, *dimensions),
        # Simulated values shrink by a tenth and take longer to compress than to simulate.
        compression="zlib" if _is_repetitive(values) else None,
        complevel=1,
        shuffle=True,
        chunksizes=chunks,
        fill_value=False,
        chunk_cache=2**21,
    )
    created.setncatts(attributes | ({"coordinates": " ".join(coordinates)} if coordinates else {}))
