import pytest

from tests.running import Results, hbvmodels, run


def test_init_then_run_gives_a_report(tmp_path):
    hbvmodels("init", "new study", cwd=tmp_path)
    run(tmp_path, study="new study/study.yaml")
    assert "How much vaccination" in Results(tmp_path).report
    assert "study/report.html" in (tmp_path / "results" / "index.html").read_text()
    again = hbvmodels("init", "new study", cwd=tmp_path, check=False)
    assert again.returncode and "exists already" in again.stderr


def test_check_prints_equations_and_size(write, tmp_path):
    write("study.yaml", "model: khan2018\ntime: {end: 5}\nsweeps: {a: {engine: sde}}")
    printed = hbvmodels("check", "study.yaml", cwd=tmp_path).stdout
    assert "dI = [beta*S*I - gamma1*I - (mu0 + mu1)*I] dt + eta*S*I dB" in printed
    assert "1 point × 1,000 replicates × 500 steps" in printed
    assert not (tmp_path / "results").exists()


def test_a_fault_stops_the_run_before_any_job(write, tmp_path):
    write("good.yaml", "model: khan2018\n")
    write("bad.yaml", "model: khan2018\nparameters: {bta: 1}\n")
    for arguments in (["run", "good.yaml", "bad.yaml"], ["check", "bad.yaml"]):
        done = hbvmodels(*arguments, cwd=tmp_path, check=False)
        assert done.returncode == 1 and "Traceback" not in done.stdout + done.stderr
        assert "bad.yaml:2: unknown parameter 'bta'; did you mean 'beta'?" in done.stderr
    assert not list(tmp_path.glob("results/**/*.log"))


@pytest.mark.slow
def test_a_table_of_points_with_seeds_a_failure_and_hostile_labels(write, tmp_path):
    write("rows.csv", 'label,seed,a\n=1+1,1,0\n"$x^ <b>",2,0\nboom,1,5\n')
    write(
        "model.yaml",
        """
        compartments: {X: 1}
        parameters: {a: 0}
        flows: {growth: {to: X, rate: a*X^2, noise: {W: 0.1}}}
        """,
    )
    write(
        "study.yaml",
        """
        model: model.yaml
        time: {end: 1}
        sweeps: {rows: {points: rows.csv, keep_paths: 0, engine: {kind: sde, replicates: 5}}}
        """,
    )
    run(tmp_path)
    results = Results(tmp_path)
    table = results.table("rows_persistence")
    assert table["label"].tolist() == ["'=1+1", "$x^ <b>", "boom"]
    assert table["mean"][0] != table["mean"][1] and table["mean"].isna()[2]
    assert results.table("rows_incidents")["cause"].item().startswith("failed: a value overflowed")
    assert results.ensemble("rows")["X_mean"].dims == ("point", "time")
    assert "<b>" not in results.report
