"""A fit of a model with groups and a schedule, and all that follows from it, as a user runs it."""

import numpy as np
import pytest
from scipy import stats

import hbvmodels
from tests.running import Results, run
from tests.running import hbvmodels as command

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("calibration")]

MODEL = """
groups: {age: [young, old]}
compartments: {I: [100, 300], R: 0}
parameters:
  k: {value: 9, source: assumed}
  weight: {by: age, steps: weights.csv}
controls: {u: 0}
flows: {cure: {from: I, to: R, rate: (k*weight + u)*I}}
"""
STUDY = """
model: model.yaml
time: {end: 20, save_every: 1}
outcomes: {left: {final: I}, cured: {total: cure, by: age}}
calibration:
  fit: {k: {uniform: [0.01, 1]}}
  starts: 10
  data:
    - {file: survey.csv, value: ill, equals: I, error: {lognormal: 0.1}}
sweeps:
  fitted: {grid: {u: [0, 0.05]}, draws: 200}
  plain: {grid: {u: [0, 0.05]}, engine: {kind: jump, replicates: 50}}
strategies: {none: {}, more: {u: {value: 0.1, from: 10}}}
target: {of: I, below: [100, 1]}
economics: {comparator: none, from: 10, costs: {cure: 2}, burden: {I: 0.5}}
"""
WEIGHTS = "time,young,old\n0,1,0.5\n"
SURVEY = "year,age,ill\n5,young,58\n5,old,241\n10,young,\n10,old,175\n10,all,230\n"


def ill(k, time, extra=0.0):
    k = np.asarray(k)[..., None]
    return (np.array([100, 300]) * np.exp(-k * np.array([1, 0.5]) * time - extra)).sum(axis=-1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    files = {"model.yaml": MODEL, "study.yaml": STUDY, "weights.csv": WEIGHTS, "survey.csv": SURVEY}
    for name, text in files.items():
        (folder / name).write_text(text)
    planned = command("run", "study.yaml", "--dry-run", cwd=folder)
    assert "sample_posterior" in planned.stdout + planned.stderr
    jobs = run(folder)
    assert jobs["search_starts"] == 2 and jobs["sample_posterior"] == 2
    return folder


def test_the_estimate_matches_quadrature_and_the_api(folder):
    k = np.linspace(0.01, 1, 100_001)
    means = [100 * np.exp(-5 * k), 300 * np.exp(-2.5 * k), 300 * np.exp(-5 * k), ill(k, 10)]
    density = np.prod(stats.norm.pdf(np.log([[58], [241], [175], [230]]), np.log(means), 0.1), 0)
    row = Results(folder).table("calibration").iloc[0]
    for column, level in (("low", 0.025), ("estimate", 0.5), ("high", 0.975)):
        error = np.sqrt(level * (1 - level) / row["effective_draws"])
        assert abs(density[k < row[column]].sum() / density.sum() - level) < 4 * error
    data = {
        "file": folder / "survey.csv",
        "value": "ill",
        "equals": "I",
        "error": {"lognormal": 0.1},
    }
    keys = {"time": {"end": 20, "save_every": 1}, "fit": {"k": [0.01, 1]}, "starts": 10}
    fit = hbvmodels.calibrate(folder / "model.yaml", data=data, **keys)
    assert fit.estimates["estimate"].item() == pytest.approx(row["estimate"], rel=1e-10)
    assert "4 observations from survey.csv" in (report := Results(folder).report)
    assert "1 missing value skipped" in report


def test_sweeps_use_the_fit_and_its_draws(folder):
    results = Results(folder)
    draws, k = results.table("calibration_draws")["k"], results.table("calibration")["estimate"][0]
    fitted = results.ensemble("fitted")
    np.testing.assert_allclose(fitted["k"], draws[:200], rtol=1e-10)
    np.testing.assert_allclose(fitted["left"].sel(u=0.05)[:, 0], ill(draws[:200], 20, 1), rtol=1e-6)
    assert fitted["cured"].dims == ("u", "draw", "replicate", "age")
    row = results.table("fitted_over_draws").query("u == 0 and outcome == 'left'").iloc[0]
    expected = np.quantile(ill(draws[:200], 20), [0.025, 0.5, 0.975])
    np.testing.assert_allclose(row[["low", "median", "high"]].astype(float), expected, rtol=1e-6)
    solution = results.ensemble("plain")["I_ode"].sel(u=0, time=20).sum("age")
    assert solution == pytest.approx(ill(k, 20), rel=1e-6)
    figures = {path.stem for path in (results.folder / "figures").glob("*.png")}
    assert {"calibration_fit", "fitted_paths", "plain_by_age", "strategy_target"} <= figures


def test_economics_and_the_target_use_the_draws(folder):
    results = Results(folder)
    k, draws = results.table("calibration_draws")["k"].to_numpy(), results.table("draws")
    costs = draws.query("strategy == 'more'")["cost"]
    np.testing.assert_allclose(costs, 2 * (ill(k, 10) - ill(k, 20, 1)), rtol=1e-7)
    target = results.table("target").set_index(["strategy", "below"])
    time, estimate = target.loc[("more", 100), "time"], results.table("calibration")["estimate"][0]
    assert ill(estimate, time, 0.1 * (time - 10)) == pytest.approx(100, rel=1e-7)
    assert target.loc[("none", 100), "p_reached"] == (ill(k, 20) < 100).mean()
    assert "not reached by 20" in target.loc[("more", 1), "note"]


def test_reruns(folder):
    before = Results(folder).tables()
    assert not run(folder)
    (folder / "study.yaml").write_text(STUDY.replace("cure: 2", "cure: 3"))
    (folder / "weights.csv").write_text(WEIGHTS.replace(",", ";").replace(".", ","))
    jobs = run(folder)
    assert jobs["compare_strategies"] == 1 and not jobs["sample_posterior"] + jobs["simulate_paths"]
    (folder / "weights.csv").write_text(WEIGHTS + "4,2,1\n")
    assert run(folder)["sample_posterior"] == 2
    assert Results(folder).tables()["strategies.csv"] != before["strategies.csv"]
    (folder / "weights.csv").write_text(WEIGHTS)
    (folder / "study.yaml").write_text(STUDY)
    assert not run(folder)["sample_posterior"]
    assert Results(folder).tables() == before


def test_r0_has_the_interval_of_its_draws(write, tmp_path):
    data = "{rows: {2: 0.14, 6: 0.31}, equals: I/(S + I + R), error: {binomial: 400}}"
    fit = f"calibration: {{fit: [beta], starts: 1, chains: 1, data: {data}}}"
    write("study.yaml", f"model: khan2018\ntime: {{end: 9}}\n{fit}")
    run(tmp_path)
    results = Results(tmp_path)
    expected = np.quantile(results.table("calibration_draws")["beta"], [0.025, 0.975]) * 0.5 / 0.09
    np.testing.assert_allclose(
        results.table("thresholds").loc[0, ["R0_low", "R0_high"]].astype(float), expected
    )
    assert f"(95% interval {expected[0]:.3g} to {expected[1]:.3g})" in results.report


def test_one_file_can_be_the_target_and_a_later_fault_stops_the_fit(tmp_path):
    study = STUDY[: STUDY.index("sweeps")].replace("starts: 10", "starts: 1\n  chains: 1")
    files = {"model.yaml": MODEL, "weights.csv": WEIGHTS, "survey.csv": SURVEY}
    for name, text in (files | {"study.yaml": study + "sweeps: {a: {grid: {uu: 1}}}"}).items():
        (tmp_path / name).write_text(text)
    refused = command("run", "study.yaml", cwd=tmp_path, check=False)
    assert "study.yaml:11: unknown parameter 'uu'" in refused.stderr
    assert not list(tmp_path.glob("results/.store/*/*.log"))
    (tmp_path / "study.yaml").write_text(study)
    command("run", "study.yaml", "results/study/tables/calibration.csv", cwd=tmp_path)
    assert list(Results(tmp_path).table("calibration")["parameter"]) == ["k"]
