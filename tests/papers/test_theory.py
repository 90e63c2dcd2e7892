"""Thresholds, equilibria and variances against values computed independently."""

import numpy as np
import pytest

from hbvmodels import critical_values, equilibria, fluctuations, load_model, thresholds

FAST = {"b": 5, "gamma": 8, "delta": 5, "alpha": 10}


def test_khan():
    table = thresholds(load_model("khan2018"), {"eta": [0.4, 0.6, 0.8]})
    np.testing.assert_allclose(table["R0"], 3.33333, atol=1e-5)
    np.testing.assert_allclose(table["R0_stochastic"], [2.592593, 1.666667, 0.370370], atol=1e-6)
    np.testing.assert_allclose(table["lyapunov_exponent"], [0.477778, 0.2, -0.188889], atol=1e-6)


@pytest.mark.parametrize(
    ("values", "r0", "state"),
    [
        ({}, 4.486761, [56.10697, 131.93402, 37.06012, 0.0539774, 0.0711848, 0.2277913, 26.28450]),
        (
            FAST | {"k": 1},
            7.179554,
            [281.82697, 10.496756, 147.42635, 0.2147239, 0.2831754, 0.9061612, 1582.2377],
        ),
        (FAST | {"k": 0.001}, 0.814894, [5000, 0, 0, 0, 0, 0, 0]),
        (FAST | {"k": 0.001, "xi": 0.002}, 0.817294, [5000, 0, 0, 0, 0, 0, 0]),
    ],
)
def test_das(values, r0, state):
    model = load_model("das2020")
    row, table = thresholds(model, values).iloc[0], equilibria(model, values)
    assert row["R0"] == pytest.approx(r0, abs=1e-6)
    assert np.isnan(row["lyapunov_exponent"]) and "noise does not vanish" in row["note"]
    np.testing.assert_allclose(table.loc[table["stable"], list("SACHXYR")], [state], rtol=1e-6)


def test_das_variances():
    table = fluctuations(load_model("das2020")).query("source == 'all sources'")
    expected = [9.380467, 33.683494, 4.288555, 6.052965, 1.237606, 7.640405, 3.481001]
    np.testing.assert_allclose(table["variance"], expected, rtol=1e-6)
    np.testing.assert_allclose(table["spectrum_integral"], expected, rtol=1e-5)


def test_wiah():
    model = load_model("wiah2015")
    row = thresholds(model).iloc[0]
    assert list(row[["R0", "R0_from_I", "R0_from_C"]]) == pytest.approx(
        [11.746783, 3.240785, 8.505998]
    )
    (state,) = equilibria(model).to_dict("records")
    expected = [0.2285431, 0.1117644, 0.2933786, 2.98658e-5, -0.082838, 0.093652]
    columns = [*"SICV", "leading_eigenvalue", "leading_eigenvalue_imag"]
    assert [state[name] for name in columns] == pytest.approx(expected, rel=1e-5)
    assert "none in range" in critical_values(model).set_index("parameter").loc["beta", "note"]
    assert critical_values(model, {"beta": [-5, 1]})["value"].item() == pytest.approx(
        -1.158, abs=5e-4
    )


def test_zeb():
    model = load_model("zeb_balanced")
    assert thresholds(model)["R0"].item() == pytest.approx(1.829379, abs=1e-6)
    assert equilibria(model)["kind"].tolist() == ["endemic"]
    free = equilibria(model, {"m": 1}).iloc[0]
    assert (free["S"], free["I"]) == pytest.approx((0.213245, 1.786755), abs=1e-6)
    assert "imported" in thresholds(load_model("zeb_reduced"))["note"].item()
