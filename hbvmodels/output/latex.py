"""A table as LaTeX, for a manuscript."""

import math
import re
from typing import Any

import pandas as pd

from hbvmodels.output.digits import column_texts
from hbvmodels.output.summary import Summary

_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # after a line's end these would be its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def _text(value: Any) -> str:
    return " ".join(str(value).split()).translate(_ESCAPES)


def _numbers(name: str, values: list[float]) -> list[str]:
    finite = list(filter(math.isfinite, values))
    cells = {}
    for value, text in zip(finite, column_texts(name, finite), strict=True):
        text = re.sub(r"e(.+)", r"\\times 10^{\1}", text)
        cells[value] = "$" + text.replace("\u2212", "-").replace(",", "{,}") + "$"
    return [cells.get(value, "--") for value in values]


def as_latex(table: pd.DataFrame) -> str:
    """A tabular, rounded as on the page. It needs the booktabs package."""
    table = table.drop(columns="note", errors="ignore").dropna(axis=1, how="all")
    numeric = table.select_dtypes("number").columns
    header = list(table)
    columns = [
        _numbers(name, list(table[name])) if name in numeric else map(_text, table[name])
        for name in header
    ]
    rows = [[_text(name.replace("_", " ")) for name in header], *zip(*columns, strict=True)]
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    align = "".join("r" if name in numeric else "l" for name in table)
    lines = [
        rf"\begin{{tabular}}{{{align}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
    ]
    return "\n".join([*lines, r"\end{tabular}", ""])


def add_with_latex(summary: Summary, name: str, table: pd.DataFrame, caption: str) -> None:
    summary.table(name, table, caption)
    summary.job.output(f"tables/{name}.tex").write_text(as_latex(table), encoding="utf-8")
