"""The manual's examples load and run, and its links lead somewhere."""

import re

import pytest

import hbvmodels
from hbvmodels.study.checking import describe
from hbvmodels.study.tables import COLUMNS
from tests.running import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p, "yaml")], ids=lambda p: p.name)
def test_yaml_examples_are_valid(page, write):
    for text in examples(page, "yaml"):
        name = "study.yaml" if re.search("^model:", text, re.MULTILINE) else "model.yaml"
        assert "Equations" in describe(str(write(name, text)))


def test_the_python_example_runs(capsys):
    (code,) = examples(ROOT / "docs" / "python.md", "python")
    exec(code, {})
    assert "p_extinct" in capsys.readouterr().out


def test_public_names_and_columns_are_documented():
    api, results = ((ROOT / "docs" / name).read_text() for name in ("python.md", "results.md"))
    assert [name for name in hbvmodels.__all__ if f"`{name}" not in api] == []
    assert set(" ".join(COLUMNS.values()).split()) <= set(re.findall(r"\w+", results))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
