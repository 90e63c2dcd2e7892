"""A study's report: one page that holds everything and needs no network."""

import base64
import json
from pathlib import Path
from typing import Any

from markupsafe import Markup

from hbvmodels.model import display
from hbvmodels.model.definition import Model
from hbvmodels.model.symbolic import symbol
from hbvmodels.report.tables import table_view
from hbvmodels.report.templating import render
from hbvmodels.study import summary
from hbvmodels.study.job import Job

_ORDER = ("text", "math", "figure", "table")


def run(job: Job) -> None:
    model = Model.from_json(job.inputs["model"])
    gathered: dict[str, list[str]] = {"findings": [], "warnings": [], "methods": []}
    sections = []
    for key, title in job.inputs["titles"].items():
        items = []
        for role, folder in job.needs.items():
            if role.rpartition("/")[0] == key and (folder / summary.FILE).is_file():
                said = json.loads((folder / summary.FILE).read_text())
                items += [_embedded(item, folder) for item in said["items"]]
                for kind, sentences in gathered.items():
                    sentences += [each for each in said[kind] if each not in sentences]
        if items:
            items.sort(key=lambda item: _ORDER.index(item["kind"]))
            sections.append({"title": title, "items": items})
    page = render(
        "report.html",
        study=job.inputs,
        model=model,
        equations=[list(map(Markup, line)) for line in display.pieces(model, display.MATHML)],
        typeset=lambda name: Markup(display.as_mathml(symbol(name), model)),
        number=lambda value: summary.rounded(value, 6),
        sections=sections,
        **gathered,
    )
    job.output("report.html").write_text(page, encoding="utf-8")


def _embedded(item: dict[str, Any], folder: Path) -> dict[str, Any]:
    if item["kind"] == "figure":
        return item | {"data": base64.b64encode((folder / item["file"]).read_bytes()).decode()}
    if item["kind"] == "table" and item["shown"]:
        return item | table_view(folder / item["file"])
    if item["kind"] == "math":
        return item | {"lines": [list(map(Markup, line)) for line in item["lines"]]}
    return item
