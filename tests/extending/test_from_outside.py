"""An analysis and an engine, each in one file and one entry point, run through to the report."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.running import ROOT, Results, hbvmodels, jobs_in

pytestmark = pytest.mark.slow

ENTRY_POINTS = """
    [hbvmodels.sections]
    half_life = toy_analysis:HalfLife
    [hbvmodels.engines]
    slowed = toy_engine:SlowedEuler
"""
STUDY = """
    model: model.yaml
    time: {end: 2}
    figures: {dpi: 50}
    elasticities: false
    half_life: X
    sweeps: {slow: {grid: {a: [1, 2]}, engine: {kind: slowed, dt: 0.01, pace: 0.5}}}
    claims: [{claim: It is ln 2, computed: {table: half_life, value: time}, printed: log(2)}]
"""


def test_both_reach_the_report_and_an_edit_redoes_only_their_work(tmp_path, write):
    write(
        "model.yaml", "compartments: {X: 1}\nparameters: {a: 1}\nflows: {f: {from: X, rate: a*X}}"
    )
    write("study.yaml", STUDY)
    write("site/toys-1.dist-info/METADATA", "Name: toys\nVersion: 1\n")
    write("site/toys-1.dist-info/entry_points.txt", ENTRY_POINTS)
    for file in Path(__file__).parent.glob("toy_*.py"):
        shutil.copy(file, tmp_path / "site")
    root = os.pathsep.join(map(str, [ROOT, tmp_path / "site"]))

    hbvmodels("run", "study.yaml", "--cores", "2", cwd=tmp_path, root=root)
    results = Results(tmp_path)
    assert results.table("half_life")["time"].item() == pytest.approx(np.log(2), rel=1e-3)
    assert results.table("paper_check")["verdict"].item() == "agrees"
    final = results.ensemble("slow")["final_state"].to_numpy().ravel()
    np.testing.assert_allclose(final, (1 - 0.005 * np.array([1, 2])) ** 200)
    assert "X halves in 0.69." in results.report
    assert "ran at 0.5 of the true pace" in results.report

    file = tmp_path / "site" / "toy_analysis.py"
    file.write_text(file.read_text().replace("halves in", "is halved by"))
    done = hbvmodels("run", "study.yaml", "--dry-run", cwd=tmp_path, root=root)
    printed = done.stdout + done.stderr
    assert "run_stage for study, half_life: its code changed" in printed
    assert "simulate_paths" not in jobs_in(printed)
