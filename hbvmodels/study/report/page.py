"""A study's report: one page that holds everything and needs no network."""

import base64
import functools
import json
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markupsafe import Markup

from hbvmodels.jobs.stage import Job
from hbvmodels.model import display, outline
from hbvmodels.model.definition import Model
from hbvmodels.model.symbolic import symbol
from hbvmodels.output import summary
from hbvmodels.study.report import diagram
from hbvmodels.study.report.tables import table_view
from hbvmodels.study.report.templating import render

_ORDER = ("text", "math", "figure", "table")
_MOST_HEADLINES = 5
# The sections that bear on a decision, in order, and how many findings each opens the page with.
# Strategies are ranked in up to three ways: by objective, by cases and by value for money.
_DECISIVE = {"strategies": 3, "calibration": 1, "theory": 1, "claims": 1}
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)")


@dataclass
class Section:
    key: str
    number: int
    title: str
    findings: list[str]
    warnings: list[str]
    methods: list[str]
    items: list[dict[str, Any]]


def run(job: Job) -> None:
    model = Model.from_json(job.inputs["model"])
    sections = _sections(job, _totals(model))
    equations = display.pieces(outline.for_equations(model), display.MATHML)
    written = outline.for_diagram(model)
    number = functools.partial(summary.rounded, digits=6)
    page = render(
        "report.html",
        study=job.inputs | {"versions": job.versions()},
        model=model,
        written=written,
        diagram=diagram.flow_diagram(written),
        equations=[list(map(Markup, line)) for line in equations],
        legend=outline.legend(model),
        parameters=list(outline.listed_parameters(model, number)),
        typeset=lambda name: Markup(display.as_mathml(symbol(name), model)),
        number=number,
        sections=[section for section in sections if section.number],
        headlines=headlines(sections),
        warnings=list(dict.fromkeys(each for section in sections for each in section.warnings)),
        methods=methods(sections),
        untitled=_untitled,
    )
    job.output("report.html").write_text(page, encoding="utf-8")


def _totals(model: Model) -> dict[str, list[str]]:
    """The columns that a table has one of for each group, under the name of their sum."""
    return {
        prefix + name: [prefix + member for member in model.groups.members(name)]
        for name in (model.outline.compartments if model.outline else ())
        for prefix in ("", "R0_from_")
    }


def _sections(job: Job, totals: dict[str, list[str]]) -> list[Section]:
    """One with nothing to show has the number 0, and may still have warnings."""
    sections, shown = [], 0
    for key, title in job.inputs["titles"].items():
        said = [
            (json.loads((folder / summary.FILE).read_text()), folder)
            for role, folder in job.needs.items()
            if role.rpartition("/")[0] == key and (folder / summary.FILE).is_file()
        ]
        items = [_embedded(item, folder, totals) for part, folder in said for item in part["items"]]
        items.sort(key=lambda item: (_ORDER.index(item["kind"]), not item.get("shown", True)))
        sentences = {
            kind: list(dict.fromkeys(each for part, _ in said for each in part[kind]))
            for kind in ("findings", "warnings", "methods")
        }
        has_content = bool(items or sentences["findings"])
        shown += has_content
        sections.append(Section(key, shown * has_content, title, items=items, **sentences))
    return sections


def _embedded(item: dict[str, Any], folder: Path, totals: dict[str, list[str]]) -> dict[str, Any]:
    if item["kind"] == "figure":
        return item | {"data": base64.b64encode((folder / item["file"]).read_bytes()).decode()}
    if item["kind"] == "table" and item["shown"]:
        return item | table_view(folder / item["file"], totals)
    if item["kind"] == "math":
        return item | {"lines": [list(map(Markup, line)) for line in item["lines"]]}
    return item


def _untitled(sentence: str, section: Section) -> str:
    return sentence.removeprefix(f"{section.title}: ")


def headlines(sections: list[Section]) -> list[tuple[str, Section]]:
    """The findings that open the page: each section's first, decisive sections before others."""
    place = {key: index for index, key in enumerate(_DECISIVE)}
    ranked = sorted(sections, key=lambda section: place.get(section.key, len(place)))
    found = [
        (max(0, index + 1 - _DECISIVE.get(section.key, 1)), sentence, section)
        for section in ranked
        for index, sentence in enumerate(section.findings)
    ]
    # Later findings get a turn only when every section has had one.
    chosen = sorted(found, key=lambda each: each[0])[:_MOST_HEADLINES]
    return [each[1:] for each in found if each in chosen]


def methods(sections: list[Section]) -> str:
    """One paragraph. What sections say of themselves in the same words is said once."""
    # By wording, and by place in its entry: the numbers that each section puts in it.
    alike: dict[tuple[int, tuple[str, ...]], dict[int, list[str]]] = defaultdict(dict)
    own: set[int] = set()
    plain = []  # each with whether it follows those that are merged
    for section in sections:
        titled = [entry for entry in section.methods if _untitled(entry, section) != entry]
        for entry in section.methods:
            if [entry] != titled or not section.number:  # its number would not identify it
                plain.append((bool(own), entry))
                continue
            own.add(section.number)
            for index, sentence in enumerate(_SENTENCE_END.split(_untitled(entry, section))):
                pieces = _NUMBER.split(sentence)
                alike[index, tuple(pieces[::2])][section.number] = pieces[1::2]
    merged = []
    for (index, words), numbers in sorted(alike.items(), key=lambda each: each[0][0]):
        values = [_usual({n: row[i] for n, row in numbers.items()}) for i in range(len(words) - 1)]
        sentence = "".join(a + b for a, b in zip(words, [*values, ""], strict=True))
        if index == 0:  # it followed the title, so it is already in lower case
            sentence = f"In {_named(list(numbers))}, {sentence}"
        elif numbers.keys() != own:
            sentence = f"{sentence.removesuffix('.')} ({_named(list(numbers))})."
        merged.append(sentence)
    before, after = ([entry for late, entry in plain if late == side] for side in (False, True))
    return " ".join(dict.fromkeys([*before, *merged, *after]))


def _usual(values: dict[int, str]) -> str:
    """The value that most sections have, and then the exceptions."""
    users = {value: [n for n in values if values[n] == value] for value in values.values()}
    usual = max(users, key=lambda value: len(users[value]))
    others = "; ".join(f"{value} in {_named(users[value])}" for value in users if value != usual)
    return f"{usual} ({others})" if others else usual


def _named(sections: list[int]) -> str:
    *most, last = map(str, sections)
    return f"sections {', '.join(most)} and {last}" if most else f"section {last}"
