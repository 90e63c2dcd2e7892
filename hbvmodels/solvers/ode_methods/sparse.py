"""LU factors of many matrices that share one sparse pattern, with a lane for each.

Pivots stay on the diagonal. Rounding then does not depend on the units of the states, and a bad
pivot only shows as an error in the step, which is shortened until the diagonal dominates.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hbvmodels.solvers.compiling import helper
from hbvmodels.solvers.problem import Floats, Integers


class Pattern(NamedTuple):
    """Entries by row, with room for those that elimination fills in."""

    order: Integers  # in which rows are eliminated; each row's entries are in this order too
    first: Integers  # of each row
    diagonal: Integers
    stop: Integers
    columns: Integers  # of each entry

    @classmethod
    def of(cls, size: int, rows: Iterable[int], columns: Iterable[int]) -> "Pattern":
        """Each pivot is the one that can fill in least, by Markowitz's count."""
        filled = np.eye(size, dtype=bool)
        filled[list(rows), list(columns)] = True
        left, order = filled.copy(), []
        in_row, in_column = left.sum(axis=1), left.sum(axis=0)
        for _ in range(size):
            pivot = int(
                np.argmin(np.where(left.diagonal(), (in_row - 1) * (in_column - 1), np.inf))
            )
            order.append(pivot)
            below, beside = np.flatnonzero(left[:, pivot]), np.flatnonzero(left[pivot])
            filled[np.ix_(below, beside)] = left[np.ix_(below, beside)] = True
            left[pivot] = left[:, pivot] = False
            in_row[below], in_column[beside] = left[below].sum(axis=1), left[:, beside].sum(axis=0)
        entry_rows, ranks = np.nonzero(filled[:, order])
        entry_columns, counts = np.array(order)[ranks], filled.sum(axis=1)
        diagonal = np.flatnonzero(entry_rows == entry_columns)
        stop = np.cumsum(counts)
        return cls(np.array(order), stop - counts, diagonal, stop, entry_columns)

    def entries(self, rows: Integers, columns: Integers) -> Integers:
        size = len(self.order)
        numbers = np.zeros((size, size), np.int64)
        entry_rows = np.repeat(np.arange(size), self.stop - self.first)
        numbers[entry_rows, self.columns] = np.arange(len(self.columns))
        return numbers[rows, columns]


@helper
def _subtract(target: Floats, factor: Floats, source: Floats) -> None:
    for lane in range(len(target)):
        target[lane] -= factor[lane] * source[lane]


@helper
def factorise(pattern: Pattern, matrix: Floats, places: Integers) -> None:
    """In place, leaving the reciprocal of each pivot. `places` is scratch, one for each row."""
    columns = pattern.columns
    for row in pattern.order:
        for entry in range(pattern.first[row], pattern.stop[row]):
            places[columns[entry]] = entry
        for entry in range(pattern.first[row], pattern.diagonal[row]):
            above = columns[entry]
            factor, reciprocal = matrix[entry], matrix[pattern.diagonal[above]]
            for lane in range(len(factor)):
                factor[lane] *= reciprocal[lane]
            for source in range(pattern.diagonal[above] + 1, pattern.stop[above]):
                _subtract(matrix[places[columns[source]]], factor, matrix[source])
        pivot = matrix[pattern.diagonal[row]]
        for lane in range(len(pivot)):
            pivot[lane] = 1 / pivot[lane]


@helper
def solve(pattern: Pattern, matrix: Floats, vector: Floats) -> None:
    """In place, with the factors."""
    for row in pattern.order:
        for entry in range(pattern.first[row], pattern.diagonal[row]):
            _subtract(vector[row], matrix[entry], vector[pattern.columns[entry]])
    for row in pattern.order[::-1]:
        unknown, reciprocal = vector[row], matrix[pattern.diagonal[row]]
        for entry in range(pattern.diagonal[row] + 1, pattern.stop[row]):
            _subtract(unknown, matrix[entry], vector[pattern.columns[entry]])
        for lane in range(len(unknown)):
            unknown[lane] *= reciprocal[lane]
