"""A table as LaTeX, for a manuscript."""

import math
import re
from typing import Any

import pandas as pd

from hbvmodels.study.summary import Summary, rounded

_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # after a line's end these would be its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def as_latex(table: pd.DataFrame) -> str:
    """A tabular, rounded as on the page. It needs the booktabs package."""
    table = table.drop(columns="note", errors="ignore").dropna(axis=1, how="all")
    numeric = table.select_dtypes("number").columns

    def cell(value: Any, column: str) -> str:
        if column not in numeric:
            return " ".join(str(value).split()).translate(_ESCAPES)
        if not math.isfinite(value):
            return "--"
        text = re.sub(r"e(.+)", r"\\times 10^{\1}", rounded(value, 4))
        return "$" + text.replace("\u2212", "-").replace(",", "{,}") + "$"

    header = [cell(name.replace("_", " "), "") for name in table]
    rows = [header, *(list(map(cell, row, table.columns)) for row in table.itertuples(index=False))]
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
