"""What a job tells the report: its findings, warnings, tables and figures."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hbvmodels.jobs.stage import Job
from hbvmodels.reading.tables.quoting import quoted, unquoted

if TYPE_CHECKING:
    import pandas as pd

FILE = "summary.json"
FORMAT_VERSION = 1
_TEXT_COLUMNS = {"label", "note", "strategy", "compartment", "parameter", "of"}
# The columns of groups' labels lie between one of these and the first column of numbers.
_AROUND_GROUPS = {"series": ("time",), "outcome": ("mean", "median"), "compartment": ("mean",)}


def as_csv(table: "pd.DataFrame") -> str:
    """An undefined value is empty. Text that a spreadsheet would run as a formula gets a '."""
    table = table.replace([float("inf"), float("-inf")], float("nan"))
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].astype(object).map(_as_cell)
    return str(table.to_csv(index=False, float_format="%.12g", lineterminator="\n"))


def _as_cell(value: Any) -> Any:
    # A bare carriage return would go unquoted, and start a row.
    return quoted(value.replace("\r", "\n")) if isinstance(value, str) else value


def text_columns(header: list[str]) -> set[str]:
    """Those of a saved table that hold names, however like numbers they look."""
    names = _TEXT_COLUMNS & set(header)
    for before, afters in _AROUND_GROUPS.items():
        ends = [header.index(after) for after in afters if after in header]
        if before in header and ends and "expected" not in header:
            names.update(header[header.index(before) : min(ends)])
    return names


def read_csv(path: Path) -> "pd.DataFrame":
    """The table that `as_csv` was given. Only an empty cell is undefined: NA may be a name."""
    import pandas as pd

    text = dict.fromkeys(text_columns(list(pd.read_csv(path, nrows=0))), str)
    table = pd.read_csv(path, keep_default_na=False, na_values=[""], dtype=text)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_from_cell).astype(table[name].dtype)
    return table


def _from_cell(value: Any) -> Any:
    return unquoted(value) if isinstance(value, str) else value


def rounded(value: float, digits: int = 3) -> str:
    """A number as a sentence or a printed table shows it. Counts and years stay whole."""
    if 10 ** (digits + 1) <= abs(value) < 1e12 and value % 1:
        value = float(f"{value:.{digits}g}")
    if 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}".replace("-", "\u2212")
    text = f"{value + 0.0:{',' if abs(value) >= 1e4 else ''}.{digits}g}"
    if "e" in text and 1 <= abs(value) < 1e12:
        text = f"{value:,.0f}"
    return text.replace("e-0", "e-").replace("e+", "e").replace("-", "\u2212")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass
class Summary:
    """Use as a context manager: the file is written when the block ends."""

    job: Job
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    # In order: mappings with a `kind` (text, math, table or figure), and a caption or content.
    items: list[dict[str, Any]] = field(default_factory=list)

    def table(self, name: str, table: "pd.DataFrame", caption: str, shown: bool = True) -> None:
        file = f"tables/{name}.csv"
        self.job.output(file).write_text(as_csv(table), encoding="utf-8")
        self.items.append(
            {"kind": "table", "file": file, "caption": caption, "rows": len(table), "shown": shown}
        )

    def text(self, sentence: str) -> None:
        self.items.append({"kind": "text", "caption": sentence})

    def math(self, caption: str, lines: list[list[str]]) -> None:
        """Equations, each in pieces of MathML."""
        self.items.append({"kind": "math", "caption": caption, "lines": lines})

    def __enter__(self) -> "Summary":
        return self

    def __exit__(self, *_: object) -> None:
        data = {key: value for key, value in vars(self).items() if key != "job"}
        self.job.output(FILE).write_text(json.dumps(data | {"format_version": FORMAT_VERSION}))
