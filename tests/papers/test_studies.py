"""The shipped studies, run whole: each claim gets the verdict that independent work gives it."""

import pytest

from tests.running import Results, hbvmodels

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("papers")]

# The start of each claim that must differ, and the computed value where it is known.
DIFFERING = {
    "khan2018": {},
    "zeb": {
        "Immunity wanes": 200,
        "The population changes": 192.171,
        "The solution is positive (lowest S": None,
        "Scenario 1: the limit of I": 0.220056,
        "Scenario 2: the limit of I": 0.306547,
    },
    "das2020": {
        "Lower k raises R": 0,
        "The linearised equation": -0.0712,
        "Variances in 2.20": 4,
        "With noise on R alone": None,
        "Fig. 6: H, X and Y": None,
        "Fig. 6: the paths": 1,
    },
    "wiah2015": {
        "Lemma 3.3: an endemic state exists when R0 > 0 (how many, at R0 = 0.49 without": 0,
        "R01 > R02": 0.762,
        "The formula for beta*": -1.15805,
        "The sensitivity index of beta is 0.7534 (at the assumed": 0.275887,
        "The sensitivity index of beta is 0.7534 (at beta = 1": 0.432463,
        "Table 2: the index of mu": -1.125109,
        "Table 2: the index of rho": -0.633520,
        **{f"Table 2: the index of {name}": 0 for name in ("delta", "sigma", "pi1", "pi2", "pi3")},
        "Eq. 14 aims": None,
        "Eq. 18 gives dH/dS": None,
        "Eq. 18 gives dH/dI": 0.3,
        "Fig. 8: u1 stays at its lower bound (as the text": 1,
        "Fig. 8: u1 stays at its lower bound (as printed": 1,
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("papers")
    hbvmodels("run", *DIFFERING, "wiah_cohort", "--cores", "2", cwd=folder)
    return folder


@pytest.mark.parametrize("study", DIFFERING)
def test_verdicts(folder, study):
    table, differing = Results(folder, study).table("paper_check"), DIFFERING[study]
    for start, value in differing.items():
        (row,) = table[table["claim"].str.startswith(start)].to_dict("records")
        assert row["verdict"] == "differs"
        assert value is None or row["computed"] == pytest.approx(value, rel=1e-5)
    assert (table["verdict"] == "agrees").sum() == len(table) - len(differing)
    assert any(name.endswith("_sensitivity.csv") for name in Results(folder, study).tables())


def test_khans_map_follows_the_predicted_boundary(folder):
    results = Results(folder, "khan2018")
    table = results.table("map_extinction").query("cutoff == 1e-6")
    table = table.merge(results.table("map_thresholds"), on=["eta", "beta"])
    assert len(table) == 400 and (table["replicates"] == 1000).all()
    assert (table.query("lyapunov_exponent < -0.6")["p_extinct"] > 0.98).all()
    assert (table.query("lyapunov_exponent > 0.6")["p_extinct"] < 0.02).all()


def test_assumed_prices_are_labelled_in_the_reports(folder):
    for study in ("wiah2015", "wiah_cohort"):
        assert "an illustration, not advice" in Results(folder, study).report
    deaths = Results(folder, "wiah_cohort").table("strategies").query("outcome == 'deaths'")
    assert deaths.set_index("strategy")["averted"].idxmax() == "both"
