"""Cutting a grid into boxes that fit in memory."""

import itertools
import math
from collections.abc import Iterator, Sequence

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
