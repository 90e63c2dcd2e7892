"""Which findings open the page, and how the methods are merged."""

import pandas as pd
import pytest
import xarray as xr

from hbvmodels.sections.sweep.sentences import extinction_finding
from hbvmodels.study.report.page import Section, headlines, methods


def sections(kind, sentences):
    empty = {"findings": [], "warnings": [], "methods": [], "items": []}
    return [
        Section(key, number, key.title(), **empty | {kind: said})
        for number, (key, said) in enumerate(sentences.items(), 1)
    ]


def opening(findings):
    return [sentence for sentence, _ in headlines(sections("findings", findings))]


def test_decisive_sections_open_the_page():
    findings = {
        "theory": ["t1", "t2"],
        "sweep a": ["a1", "a2"],
        "sweep b": ["b1"],
        "strategies": ["s1", "s2"],
        "claims": ["c1"],
    }
    assert opening(findings) == ["s1", "s2", "t1", "c1", "a1"]
    assert opening(findings | {"calibration": ["f1", "f2"]}) == ["s1", "s2", "f1", "t1", "c1"]


def test_spare_places_go_to_each_section_in_turn():
    findings = {"sweep a": ["a1", "a2", "a3", "a4"], "theory": ["t1", "t2", "t3", "t4"]}
    assert opening(findings) == ["t1", "t2", "t3", "a1", "a2"]
    assert opening({"theory": []}) == []


def test_methods_are_said_once_and_keep_every_number():
    said = {
        "theory": ["R0 is a radius."],
        "a": ["A: 1,000 paths ran to t = 100 with step 0.01. Averages skip 50 units."],
        "b": ["B: the equations were solved to 1e-08. Averages skip 50 units. It was stiff."],
        "c": ["C: 1,000 paths ran to t = 800 with step 0.01. Averages skip 400 units."],
        "d": ["D: 20 paths ran to t = 800 with step 0.01. Averages skip 50 units."],
        "strategies": ["Costs were discounted at 3%.", "R0 is a radius."],
    }
    assert methods(sections("methods", said)) == (
        "R0 is a radius. In sections 2, 4 and 5, 1,000 (20 in section 5) paths ran to "
        "t = 800 (100 in section 2) with step 0.01. In section 3, the equations were solved to "
        "1e-08. Averages skip 50 (400 in section 4) units. It was stiff (section 3). "
        "Costs were discounted at 3%."
    )


@pytest.mark.parametrize(
    ("axes", "chance", "ending"),
    [
        ({"a": [1, 2, 3]}, [0, 0.4, 1], "rising through half between a = 2 and 3."),
        ({"a": [1, 2, 3]}, [0.9, 0.1, 0], "falling through half between a = 1 and 2."),
        ({"a": [1, 2, 3]}, [0, 1, 0.3], "in at least half at 1 of 3 points."),
        ({"seed": [1, 2]}, [0.1, 0.9], "in at least half at 1 of 2 points."),
        ({"a": [1, 2], "b": [1, 2]}, [0.5, 0, 1, 0.5], "likelier with higher a and lower b."),
    ],
)
def test_a_finding_says_where_extinction_sets_in(axes, chance, ending):
    facts = {"axes": " ".join(axes), "extinction_of": "I", "engine": "jump"}
    ensemble = xr.Dataset(coords=axes | {"time": [0, 9]}, attrs=facts)
    points = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    table = points.assign(cutoff=0, p_extinct=chance, note="")
    assert extinction_finding(ensemble, table).endswith(ending)
