"""A saved table as the page shows it: its first rows, rounded, without empty columns."""

import csv
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hbvmodels.output.digits import column_texts
from hbvmodels.output.summary import text_columns
from hbvmodels.reading.tables.quoting import unquoted

MOST_ROWS = 60
_MOST_COLUMNS = 20


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return cell[-1].isdigit()  # not a name such as inf or nan


def _shown(header: list[str], index: int, cells: list[str]) -> tuple[list[str], bool]:
    """A column's texts, and whether they are all numbers."""
    if header[index] in text_columns(header):
        return list(map(unquoted, cells)), False
    numbers = [cell for cell in cells if _is_number(cell)]
    texts = {"True": "yes", "False": "no"}
    texts.update(zip(numbers, column_texts(header, index, list(map(float, numbers))), strict=True))
    is_numeric = len(numbers) + cells.count("") == len(cells)
    return [texts.get(cell, unquoted(cell)) for cell in cells], is_numeric


def _says_something(column: str, cells: list[str]) -> bool:
    """Not when it is empty, nor when it is the standard error of exact values."""
    is_error = column.endswith("_se") and len(cells) < MOST_ROWS  # later rows may differ
    return any(cell and not (is_error and cell == "0") for cell in cells)


def _added_up(rows: list[list[str]], totals: Mapping[str, Sequence[str]]) -> list[list[str]]:
    """The header and the rows, with each of these totals in place of its columns."""
    header = rows[0]
    owner = {
        part: name for name, parts in totals.items() if {*parts} <= {*header} for part in parts
    }
    places: dict[str, list[int]] = {}
    for index, name in enumerate(header):
        places.setdefault(owner.get(name, name), []).append(index)

    def cell(parts: list[str]) -> str:
        return repr(sum(map(float, parts))) if parts[1:] and all(parts) else min(parts)

    body = [[cell([row[i] for i in each]) for each in places.values()] for row in rows[1:]]
    return [list(places), *body]


def table_view(path: Path, totals: Mapping[str, Sequence[str]] | None = None) -> dict[str, Any]:
    with path.open(encoding="utf-8", newline="") as file:
        saved = list(itertools.islice(csv.reader(file), MOST_ROWS + 1))
    header, *rows = _added_up(saved, totals or {})
    kept = [i for i, name in enumerate(header) if _says_something(name, [row[i] for row in rows])]
    # The ends of a wide table hold its keys and its verdicts.
    hidden = kept[_MOST_COLUMNS // 2 : -_MOST_COLUMNS // 2]
    kept = [index for index in kept if index not in hidden]
    columns = [_shown(header, index, [row[index] for row in rows]) for index in kept]
    numeric = [is_numeric for _, is_numeric in columns]
    cells = zip(*(texts for texts, _ in columns), strict=True)
    return {
        "hidden": len(hidden),
        "is_totalled": header != saved[0],
        "columns": [
            (header[index], is_number) for index, is_number in zip(kept, numeric, strict=True)
        ],
        "cells": [list(zip(row, numeric, strict=True)) for row in cells],
    }
