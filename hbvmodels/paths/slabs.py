"""Working through a large ensemble in boxes that fit in memory."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

SLAB_BYTES = 16e6


def slabs(shape: Sequence[int], bytes_per_point: float) -> Iterator[tuple[slice, ...]]:
    """Boxes that cover the grid in row order. Each holds at least one point."""
    points = max(1, int(SLAB_BYTES // bytes_per_point))
    widths = [max(1, points // math.prod(shape[axis + 1 :])) for axis in range(len(shape))]
    cuts = [
        [slice(start, min(start + width, size)) for start in range(0, size, width)]
        for size, width in zip(shape, widths, strict=True)
    ]
    return itertools.product(*cuts)


def open_ensemble(path: Path) -> "xr.Dataset":
    """Lazily, and with little cache, which netCDF would otherwise keep for every variable."""
    import netCDF4
    import xarray as xr

    netCDF4.set_chunk_cache(2**21)
    return xr.open_dataset(path, engine="netcdf4", cache=False)
