import numpy as np
import pytest

from hbvmodels import bifurcation, equilibria, fluctuations, persistence, simulate, spectra
from tests.unshipped import BACKWARD, SEIR, SIR


def endemic_levels(beta):
    roots = np.roots([-10 * beta, 9 * beta - 10, beta - 5])
    return sorted(root.real for root in roots if root.imag == 0 and root.real > 0)


def test_bistability(model_of):
    table = equilibria(model_of(BACKWARD))
    assert table["I"].tolist() == pytest.approx([0, *endemic_levels(4)])
    assert table["kind"].tolist() == ["disease_free", "endemic", "endemic"]
    assert table["stable"].tolist() == [True, False, True]
    assert table["leading_eigenvalue"][0] == pytest.approx(-1)


def test_backward_bifurcation_has_its_unstable_branch(model_of):
    values = np.arange(2.05, 6, 0.1)
    table = bifurcation(model_of(BACKWARD), "beta", values)
    for beta, rows in table.groupby("beta"):
        assert rows["I"].tolist() == pytest.approx([0, *endemic_levels(beta)])
    assert table["branch"].nunique() == 3
    assert (table.groupby("branch")["I"].diff().dropna().abs() < 0.1).all()


def test_a_total_conserved_by_births_that_match_deaths(model_of):
    table = equilibria(model_of(SEIR))
    assert table["S"].tolist() == pytest.approx([100, 100 * 0.52 * 0.42 / (2 * 0.5)])
    assert table["stable"].tolist() == [False, True]
    assert table[["S", "E", "I", "R"]].sum(axis=1).tolist() == pytest.approx([100, 100])


def test_a_continuum_is_named_as_one(model_of):
    table = equilibria(model_of(SIR))
    assert 1 <= len(table) <= 2 and table["note"].str.contains("not isolated").all()
    assert not table["stable"].fillna(False).any()


def test_a_model_with_no_equilibrium(model_of):
    model = model_of("compartments: {X: 1}\nflows: {f: {to: X, rate: 1 + X}}")
    assert equilibria(model).empty
    with pytest.raises(ValueError, match="no equilibrium is stable"):
        fluctuations(model)


TWO_NOISES = """
    compartments: {X: 10}
    flows:
      arrive: {to: X, rate: 5, noise: {W: 0.8}}
      leave: {from: X, rate: 0.5*X, noise: {V: 0.03*X}}
"""


def test_variance_by_source_and_the_spectrum(model_of):
    model = model_of(TWO_NOISES)
    table = fluctuations(model).set_index("source")
    assert table["variance"].to_dict() == pytest.approx({"all sources": 0.73, "V": 0.09, "W": 0.64})
    np.testing.assert_allclose(table["spectrum_integral"], table["variance"], rtol=1e-6)
    power = spectra(model)
    np.testing.assert_allclose(power["power"], 0.73 / (0.25 + power["frequency"] ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["jump", "diffusion"])
def test_demographic_variance_in_a_closed_population_agrees_with_simulation(model_of, kind):
    model = model_of(BACKWARD.replace("I + 4*I/(1 + 10*I)", "I"))
    predicted = fluctuations(model, size=5000).set_index(["compartment", "source"])
    assert predicted.loc[("I", "all sources"), "variance"] == pytest.approx(0.25 / 5000)
    engine = {"kind": kind, "size": 5000, "replicates": 256} | (
        {"dt": 0.001} if kind != "jump" else {}
    )
    row = persistence(simulate(model, time={"end": 20}, engine=engine)).iloc[1]
    assert abs(row["variance"] - 0.25 / 5000) < 4 * row["variance_se"]
