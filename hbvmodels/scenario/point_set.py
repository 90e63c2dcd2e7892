"""The points of a sweep: a grid, or a table with one row for each."""

import math
from dataclasses import dataclass, field

import numpy as np

DRAW = "draw"


@dataclass(frozen=True)
class PointSet:
    """A grid's axes, or a table's columns and its rows' labels."""

    axes: dict[str, np.ndarray] = field(default_factory=dict)
    is_table: bool = False
    labels: list[str] = field(default_factory=list)
    log_axes: list[str] = field(default_factory=list)
    drawn: dict[str, np.ndarray] = field(
        default_factory=dict
    )  # a fit's values, along the axis `draw`

    @property
    def sizes(self) -> dict[str, int]:
        if self.is_table:
            return {"point": max([len(self.labels), *map(len, self.axes.values())])}
        return {name: len(values) for name, values in self.axes.items()}

    def __len__(self) -> int:
        return math.prod(self.sizes.values())

    def columns(self) -> dict[str, np.ndarray]:
        """One value per point. Grid points run in the order of sorted names, not the file's."""
        if self.is_table:
            return self.axes
        names = sorted(self.axes)
        meshes = np.meshgrid(*(self.axes[name] for name in names), indexing="ij")
        columns = {name: mesh.ravel() for name, mesh in zip(names, meshes, strict=True)}
        if self.drawn:
            rows = columns.pop(DRAW).astype(int) - 1
            columns |= {name: values[rows] for name, values in self.drawn.items()}
        return columns

    def numbering(self) -> np.ndarray:
        """Each point's place in `columns`, laid out along the axes in the file's order."""
        names = sorted(self.sizes)
        numbers = np.arange(len(self)).reshape([self.sizes[name] for name in names])
        return numbers.transpose([names.index(name) for name in self.sizes])
