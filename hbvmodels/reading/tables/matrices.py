"""A square table whose rows or columns have no labels, as contact matrices are published."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from hbvmodels.reading.errors import InputError, Place
from hbvmodels.reading.tables.amounts import is_numeric
from hbvmodels.reading.tables.rows import Row, Sheet, read_sheets
from hbvmodels.reading.tables.table import Table, as_table

_COUNTED = re.compile(r"(?:[xv]|col(?:umn)?|var|\[,?)? ?([0-9]+),?\]?", re.IGNORECASE)


def read_unlabelled(
    path: Path,
    sheet: str | None,
    corner: str,
    labels: Sequence[str],
    is_label: Callable[[str], bool],
) -> Table | None:
    """None if the file labels both rows and columns, or is no square of this size.

    A side without labels takes those of the other side or, if that has none, the model's.
    """
    sheets, size = read_sheets(path, sheet, "\t;, "), len(labels)
    found = [(each, rows) for each in sheets if (rows := _square(each, size))]
    if not found:
        return None
    (chosen, rows), place = found[0], Place(str(path), found[0][1][0][0])
    if len(found) > 1 and chosen.title:
        cause = f"sheets '{chosen.title}' and '{found[1][0].title}' could both be meant"
        raise InputError(place, f"{cause}; name one under `sheet`")
    body = rows[-size:]
    across = _labels(rows[0][1][-size:] if len(rows) > size else [], is_label, labels)
    down = _labels([cells[0] for _, cells in body if len(cells) > size], is_label, labels)
    if across is None or down is None or (across and down):
        return None
    has_corner = len(rows) > size and len(rows[0][1]) > size
    if has_corner and (len(body[0][1]) == size or is_numeric(rows[0][1][0])):
        return None
    order = across or down or list(labels)
    labelled = [
        (line, [own, *cells[-size:]]) for own, (line, cells) in zip(order, body, strict=True)
    ]
    header = (rows[0][0], [corner, *order])
    return as_table(
        path, chosen, [header, *labelled], 0, [corner], [corner], True, corner, is_label
    )


def _square(sheet: Sheet, size: int) -> list[Row]:
    """The rows under any titles, if they are a square with at most a header and a first column."""
    rows = sheet.rows(size + 100)
    while rows and len(rows[0][1]) < size and not any(map(is_numeric, rows[0][1])):
        rows = rows[1:]
    widths = {len(cells) for _, cells in rows[-size:]}
    if len(rows) not in (size, size + 1) or widths not in ({size}, {size + 1}):
        return []
    return rows if all(is_numeric(cells[-1]) for _, cells in rows[-size:]) else []


def _labels(
    cells: list[str], is_label: Callable[[str], bool], labels: Sequence[str]
) -> list[str] | None:
    """Empty if the cells only count, as X1, X2 do, and None if they are neither."""
    if set(cells) == set(labels):
        return cells
    counts = [int(match[1]) for cell in cells if (match := _COUNTED.fullmatch(cell))]
    if counts in (list(range(len(cells))), list(range(1, len(cells) + 1))):
        return []
    return cells if all(is_label(cell) and not is_numeric(cell) for cell in cells) else None
