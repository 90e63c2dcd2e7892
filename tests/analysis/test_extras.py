"""Costly analyses wait to be asked for, and the report says so."""

import json

import pytest

from hbvmodels.jobs.stage import Job
from hbvmodels.sections.theory import analyse as theory
from hbvmodels.sections.theory.extras import cheap_at_points, choose_extras, wants_elasticities
from hbvmodels.study.loading import load_study

AGES = f"""
    groups: {{age: {{labels: {list(range(70))}, widths: {[1] * 69}}}}}
    compartments: {{U: 100, Y: 1, Z: 0}}
    infected: Y
    parameters: {{k: {{value: 3, range: [0, 9]}}, r: {{value: 1, range: [1, 2]}}}}
    flows:
      births: {{to: U_0, rate: 100}}
      infection: {{from: U, to: Y, rate: k*U*sum(Y)/sum(U + Y + Z), new_infection: true}}
      recovery: {{from: Y, to: Z, rate: r*Y}}
    deaths: {{U: 0.02, Y: 0.02, Z: 0.02}}
"""


@pytest.fixture
def study_of(write):
    write("ages.yaml", AGES)
    return lambda text: load_study(write("study.yaml", text))


def extras_of(study):
    return choose_extras(study.file, study.file.thresholds, study.model)


def test_a_large_model_gets_r0_and_is_told_of_the_rest(study_of, tmp_path):
    study = study_of("model: ages.yaml\ntime: {end: 5}\noutcomes: {cases: {total: infection}}")
    assert study.nudged is None
    inputs = {"model": study.model.to_json(), "span": [0, 5], "seed": 0, "solve_for": None}
    inputs |= {"also_used": [], "warnings": [], "extras": vars(extras_of(study))}
    theory.run(Job(inputs, {}, {}, tmp_path, "", tmp_path))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["findings"] == ["R0 is 2.94."]
    said = " ".join(item["caption"] for item in summary["items"])
    assert all(key in said for key in ("elasticities: true", "equilibria: true", "solve_for"))
    assert {path.stem for path in tmp_path.glob("tables/*")} == {"thresholds", "R0_formula"}
    assert cheap_at_points(study.model, 10)[0] and not cheap_at_points(study.model, 10_000)[0]


def test_what_is_asked_for_is_done(study_of):
    study = study_of("""
        model: ages.yaml
        elasticities: true
        equilibria: true
        thresholds: {solve_for: {k: [0, 5]}}
    """)
    extras = extras_of(study)
    assert extras.equilibria and extras.critical_values and not extras.skipped
    assert wants_elasticities(study.file, study.model)


@pytest.mark.parametrize("name", ["khan2018", "das2020", "wiah2015", "zeb_balanced"])
def test_a_small_model_gets_everything_unless_it_declines(study_of, name):
    assert not extras_of(study_of(f"model: {name}")).skipped
    declined = study_of(f"model: {name}\nelasticities: false\nequilibria: false")
    assert not wants_elasticities(declined.file, declined.model)
    assert not extras_of(declined).equilibria and not extras_of(declined).skipped
