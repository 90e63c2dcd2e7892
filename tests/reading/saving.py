"""Writes a grid of values as people and programs save it, chosen at random."""

import csv
import datetime
import gzip
import io
from dataclasses import dataclass
from decimal import Decimal

import openpyxl
import xlwt

SWAPPED = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Number:
    """A value, which may get thousands marks. Plain integers, such as years, get none."""

    value: Decimal
    is_percentage: bool = False  # shown with a % sign


@dataclass(frozen=True)
class Saved:
    name: str
    decimal_mark: str


def save(rng, folder, rows, merge_first_column=False):
    kind = rng.choice(["csv"] * 5 + ["tsv", "csv.gz", "xlsx", "xlsx", "xlsm", "xls"])
    path = folder / f"table.{kind}"
    if "xls" not in kind:
        return Saved(path.name, _as_text(rng, path, rows))
    write = _as_xls if kind == "xls" else _as_xlsx
    write(rng, path, rows, _runs(rows) if merge_first_column else [])
    return Saved(path.name, "point")


def _as_text(rng, path, rows):
    separator = "\t" if path.suffix == ".tsv" else rng.choice(",,;")
    is_comma = rng.random() < {",": 0.1, ";": 0.8, "\t": 0.3}[separator]
    group = rng.choice(["", "", ",", " ", "\u202f", "'"])
    is_padded = rng.random() < 0.2
    decimals = max([-cell.value.as_tuple().exponent for cell in _numbers(rows)] + [0])

    def text(cell):
        if not isinstance(cell, Number):
            return "" if cell is None else str(cell)
        value = cell.value.scaleb(2) if cell.is_percentage else cell.value
        shown = f"{value:,.{decimals}f}" if is_padded else f"{value.normalize():,f}"
        shown = shown.replace(",", group)
        return (shown.translate(SWAPPED) if is_comma else shown) + "%" * cell.is_percentage

    buffer, width = io.StringIO(), max(map(len, rows)) if rng.random() < 0.5 else 0
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n"])
    writer = csv.writer(buffer, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows([*map(text, row), *[""] * (width - len(row))] for row in rows)
    try:
        content = buffer.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    except UnicodeEncodeError:
        content = buffer.getvalue().encode()
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return "comma" if is_comma else "point"


def _numbers(rows):
    return [cell for row in rows for cell in row if isinstance(cell, Number)]


def _runs(rows):
    """The first and last row of each run of one value in the first column."""
    runs = []
    for index, row in enumerate(rows):
        if index and row and rows[index - 1][:1] == row[:1] and row[0] is not None:
            runs[-1][1] = index
        else:
            runs.append([index, index])
    return [run for run in runs if run[0] < run[1]]


def _styled(rng, cell):
    if isinstance(cell, Number):
        formats = ["0%", "0.0\\ %", "0.00%;-0.00%"] if cell.is_percentage else ["General", "#,##0"]
        return float(cell.value), rng.choice(formats)
    return cell, "yyyy-mm-dd" if isinstance(cell, datetime.date) else "General"


def _as_xlsx(rng, path, rows, runs):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data", rng.choice([0, 1]))
    for line, row in enumerate(rows, start=1):
        for column, cell in enumerate(row, start=1):
            value, style = _styled(rng, cell)
            sheet.cell(line, column, value).number_format = style
    for first, last in runs:
        sheet.merge_cells(start_row=first + 1, end_row=last + 1, start_column=1, end_column=1)
    book.save(path)


def _as_xls(rng, path, rows, runs):
    book = xlwt.Workbook(style_compression=2)
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    book.add_sheet("Notes").write(0, 0, "Read me")
    for line, row in enumerate(rows):
        for column, cell in enumerate(row):
            value, style = _styled(rng, cell)
            sheet.write(line, column, value, xlwt.easyxf(num_format_str=style))
    for first, last in runs:
        sheet.merge(first, last, 0, 0)
    book.save(path)
