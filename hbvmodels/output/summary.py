"""How a job saves its tables, and tells the report what it found."""

from collections.abc import Iterable
from typing import Self

import pandas as pd

from hbvmodels.jobs.stage import Job
from hbvmodels.jobs.store import write_json
from hbvmodels.output.contents import FILE, Contents, Method, SavedEquations, SavedTable, Statement
from hbvmodels.output.csv_files import as_csv


class Summary:
    """Use as a context manager: the contents are written when the block ends."""

    def __init__(self, job: Job, subject: str = "", axes: Iterable[str] = ()) -> None:
        """`subject` is what all its statements are about, and `axes` are those of its tables."""
        self.job, self.subject, self.axes = job, subject, list(axes)
        self.contents = Contents()

    def finding(self, text: str, *, is_first: bool = False) -> None:
        findings = self.contents.findings
        findings.insert(0 if is_first else len(findings), Statement(text, self.subject))

    def warn(self, *texts: str) -> None:
        self.contents.warnings.extend(Statement(text, self.subject) for text in texts)

    def method(self, wording: str, /, **values: str) -> None:
        """A user's text must be among the values, and never in the wording."""
        self.contents.methods.append(Method(wording, values, self.subject))

    def remark(self, sentence: str) -> None:
        self.contents.remarks.append(sentence)

    def equations(self, caption: str, lines: list[list[str]]) -> None:
        self.contents.equations.append(SavedEquations(caption, lines))

    def table(self, name: str, table: pd.DataFrame, caption: str, shown: bool = True) -> None:
        file = f"tables/{name}.csv"
        self.job.output(file).write_text(as_csv(table), encoding="utf-8")
        self.contents.tables.append(SavedTable(file, caption, len(table), shown, self.axes))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        write_json(self.job.output(FILE), self.contents)
