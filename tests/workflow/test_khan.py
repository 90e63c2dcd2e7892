"""Khan's exact stationary law and decay exponent, through plain Snakemake."""

import subprocess
import sys

import pytest

from tests.running import ROOT, Results, environment

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("khan")]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("khan")
    (folder / "study.yaml").write_text("""
        model: khan2018
        seed: 1
        time: {end: 800, save_every: 8}
        sweeps:
          noise:
            grid: {eta: [0.4, 0.6, 0.8]}
            engine: {kind: sde, dt: 0.005, replicates: 500}
            extinction: {of: I, below: [1e-3, 1e-6]}
    """)
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "2"]
    config = ["--config", "studies=study.yaml", "results=out"]
    subprocess.run([*command, *config], cwd=folder, env=environment(), check=True)
    return Results(folder, results="out")


@pytest.mark.parametrize(
    ("eta", "mean", "variance"), [(0.4, 1.119792, 0.052490), (0.6, 0.952381, 0.204082)]
)
def test_stationary_law(results, eta, mean, variance):
    row = results.table("noise_persistence").set_index(["eta", "compartment"]).loc[eta, "I"]
    assert abs(row["mean"] - mean) < 3.5 * row["mean_se"]
    assert abs(row["variance"] - variance) < 3.5 * row["variance_se"]


def test_decay_exponent(results):
    row = results.table("noise_extinction").set_index(["eta", "cutoff"]).loc[0.8, 1e-6]
    assert abs(row["growth_rate"] + 0.188889) < 3.5 * row["growth_rate_se"]
    assert row["p_low"] > 0.98 and row["share_negative"] == 0


def test_time_averages_balance_births(results):
    means = results.table("noise_persistence").pivot(
        index="eta", columns="compartment", values="mean"
    )
    assert (0.3 * means["S"] + 0.3 * means["I"]).tolist() == pytest.approx([0.5] * 3, abs=1e-6)


def test_ensemble_layout(results):
    ensemble = results.ensemble("noise")
    assert ensemble["I"].sel(eta=0.4).sizes == {"path": 10, "time": 101}
    assert ensemble["I_sd"].dims == ("eta", "time")
    assert ensemble["extinction_time"].dims == ("eta", "replicate", "cutoff")
    assert ensemble["status"].attrs["flag_meanings"] == "ok negative failed"
    assert ensemble.attrs["format_version"] == results.record["format_version"] == 1


def test_figures_are_saved_twice_and_embedded(results):
    for kind in ("paths", "extinction", "survival", "stationary"):
        assert f"figures/noise_{kind}.pdf" in results.files()
        assert f"figures/noise_{kind}.png" in results.report
