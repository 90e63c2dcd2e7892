import numpy as np
import pytest
from scipy import stats

from hbvmodels import InputError, elasticities, equilibria, load_model, thresholds
from hbvmodels.analysis.distributions import Distribution
from hbvmodels.analysis.sensitivity import indices
from hbvmodels.analysis.sensitivity.designs import design
from hbvmodels.analysis.sensitivity.estimates import Output, Sensitivity
from hbvmodels.sections.sensitivity.section import Sensitivities
from hbvmodels.study.loading import load_study
from tests.unshipped import HOST_AND_VECTOR, SEIR, SIR

UNIT = Distribution("uniform", (0, 1))


def analysed(method, function, samples, varied=None, seed=0, **more):
    varied = varied or dict.fromkeys("abc", UNIT)
    columns = design(method, varied, samples, seed, False)
    output = Output(function(**columns), **more)
    return (
        Sensitivity(method, columns, seed)
        .table("y", output, samples)
        .set_index(["index", "parameter"])
    )


def test_wiahs_indices():
    table = elasticities(load_model("wiah2015")).query("of == 'R0'").set_index("parameter")["value"]
    expected = {"beta": 0.275887, "P": 1, "gamma": 0.724113, "m": -0.241371, "mu": -1.125109}
    expected |= {"rho": -0.633520, "sigma": 0, "pi1": 0, "pi2": 0, "pi3": 0, "delta": 0}
    assert table[list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "extends: khan2018",
        "extends: zeb_balanced",
        SEIR,
        HOST_AND_VECTOR,
        SIR.replace("S: 990", "S: N - 10").replace("gamma: 1.5", "gamma: 1.5, N: 800"),
    ],
)
def test_elasticities_agree_with_finite_differences(model_of, text):
    model = model_of(text)
    table = elasticities(model).dropna(subset="value")

    def results(values):
        stable = (
            equilibria(model, values).query("stable").add_prefix("equilibrium_").to_dict("records")
        )
        return thresholds(model, values).iloc[0].to_dict() | (stable[0] if stable else {})

    base = results({})
    for name, rows in list(table.groupby("parameter"))[:7]:
        below, above = (results({name: model.values[name] * f}) for f in (1 - 1e-4, 1 + 1e-4))
        expected = [(above[of] - below[of]) / (2e-4 * base[of]) for of in rows["of"]]
        np.testing.assert_allclose(rows["value"], expected, atol=1e-6)
    assert "R0" in set(table["of"])


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("[0.2, 0.5]", stats.uniform(0.2, 0.3)),
        ("{log-uniform: [0.01, 1]}", stats.loguniform(0.01, 1)),
        ("{normal: {mean: 0.5, sd: 0.4}, truncate: true}", stats.truncnorm(-1.25, 1.25, 0.5, 0.4)),
        ("{lognormal: {meanlog: -5, sdlog: 0.5}}", stats.lognorm(0.5, scale=np.exp(-5))),
        ("{gamma: {mean: 0.02, sd: 0.01}}", stats.gamma(4, scale=0.005)),
        ("{beta: {mean: 0.2, sd: 0.1}}", stats.beta(3, 12)),
        ("{triangular: [0, 0.25, 1]}", stats.triang(0.25)),
        ("{triangular: [0, 0, 1], truncate: [0, 1]}", stats.triang(0)),
    ],
)
def test_distributions_agree_with_scipy(write, text, reference):
    study = (
        f"model: khan2018\nsensitivity: {{a: {{method: prcc, samples: 500, vary: {{nu: {text}}}}}}}"
    )
    section = load_study(write("study.yaml", study)).section(Sensitivities)
    sample = section.analyses["a"].sample.columns["nu"]
    # A Latin hypercube has one point in each of 500 equal slices of probability.
    assert np.floor(500 * reference.cdf(np.sort(sample))).tolist() == list(range(500))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("vary: {nu: {normal: {mean: 0.2, sd: 0.1}}}", r"outside \[0, 1\] with chance 0.023"),
        ("vary: {nu: {beta: {mean: 0.2, sd: 0.5}}}", "beta needs"),
        ("vary: {initial_I: null}", "has no range"),
        ("vary: {bta: [0, 1]}", "did you mean 'beta'"),
        ("of: [RO]", "unknown output 'RO'"),
        ("of: [p_extinct]", "`time` is needed"),
        ("method: morris, second_order: true", "needs method: sobol"),
    ],
)
def test_faults(write, entry, message):
    with pytest.raises(InputError, match=rf"study\.yaml:3: .*{message}"):
        load_study(write("study.yaml", f"model: khan2018\nsensitivity:\n  a: {{{entry}}}"))


@pytest.mark.parametrize("method", ["sobol", "morris", "prcc"])
def test_seed_zero_is_a_seed(method):
    first, second = (analysed(method, lambda a, b, c: a * b + c, 32) for _ in range(2))
    assert first.equals(second)


def test_prcc_agrees_with_correlating_residuals():
    rng = np.random.default_rng(1)
    x = rng.random((200, 4))
    y = np.exp(3 * x[:, 0]) - 4 * x[:, 1] + x[:, 2] + rng.random(200)
    ranks, target = stats.rankdata(x, axis=0), stats.rankdata(y)
    for (i,), _, value, low, high in indices.prcc_indices(x, y, 0):
        others = np.column_stack([np.delete(ranks, i, axis=1), np.ones(200)])
        residuals = [
            each - others @ np.linalg.lstsq(others, each)[0] for each in (ranks[:, i], target)
        ]
        assert value == pytest.approx(stats.pearsonr(*residuals).statistic, abs=1e-9)
        assert low < value < high
    assert indices.turning_inputs(x, y) == []
    assert indices.turning_inputs(x, y + 60 * (x[:, 3] - 0.5) ** 2) == [3]


def test_prcc_of_an_output_that_one_input_settles():
    x = np.random.default_rng(2).random((40, 4))
    found = indices.prcc(x, np.exp(x[:, [1]]), 0)[:, :, 0]
    assert found[:, 1] == pytest.approx(1) and not found[:, [0, 2, 3]].any()


def test_morris_effects_of_a_linear_function():
    varied = {"a": UNIT, "b": Distribution("uniform", (0, 10)), "c": UNIT}
    table = analysed("morris", lambda a, b, c: 2 * a - 3 * b + 0 * c, 20, varied)
    for column in ("value", "low", "high"):
        assert table.loc["mu_star", column].tolist() == pytest.approx([2, 30, 0])
        assert table.loc["sigma", column].tolist() == pytest.approx([0, 0, 0], abs=1e-9)


SPREAD = {  # each with a standard deviation of 0.01
    "beta": Distribution("beta", (1249.5, 1249.5)),
    "skewed beta": Distribution("beta", (0.98, 97.02)),
    "normal": Distribution("normal", (0.5, 0.01)),
    "cut normal": Distribution("normal", (0.5, 0.01), 0, 1),
    "cut gamma": Distribution("gamma", (4, 0.005), 0, 1),
    "cut lognormal": Distribution("lognormal", (np.log(0.01 / 0.6039), 0.5), 0, 1e3),
    "triangular": Distribution("triangular", (0, 0, 0.01 * 18**0.5)),
    "uniform": Distribution("uniform", (0, 0.01 * 12**0.5)),
    "loguniform": Distribution("loguniform", (0.01 / 2.4940, 0.1 / 2.4940)),
}


@pytest.mark.parametrize("name", SPREAD)
def test_morris_effects_follow_the_spread_whatever_the_distribution(name):
    assert SPREAD[name].quantile((np.arange(1e4) + 0.5) / 1e4).std() == pytest.approx(0.01, 0.01)
    varied = {"a": SPREAD[name], "b": SPREAD["normal"], "c": UNIT}
    table = analysed("morris", lambda a, b, c: a + 2 * b, 200, varied)
    a, b, _ = table.loc["mu_star", "value"]
    assert b / a == pytest.approx(2, rel=0.15)


def test_simulation_noise_is_taken_out_of_sobol_indices():
    noise = np.random.default_rng(0).normal(0, 0.5, 16384 * 5)
    table = analysed("sobol", lambda a, b, c: 2 * a + b + noise, 16384, noise=0.25)
    for kind in ("S1", "ST"):
        rows = table.loc[kind]
        assert (np.abs(rows["value"] - [0.8, 0.2, 0]) < rows["high"] - rows["low"]).all()


def test_an_undefined_point_withholds_only_the_indices_that_use_it():
    def spoiled(row):
        return lambda a, b, c: np.where(np.arange(len(a)) == row, np.nan, a + b + c)

    assert analysed("sobol", spoiled(2), 64).loc["ST", "value"].isna().tolist() == [
        False,
        True,
        False,
    ]
    assert analysed("sobol", spoiled(0), 64)["value"].isna().all()
    assert analysed("morris", spoiled(0), 8).loc["mu_star", "value"].isna().sum() == 1
    assert analysed("prcc", spoiled(0), 64)["note"].str.contains("withheld").all()
    assert analysed("sobol", lambda a, b, c: 0 * a + 3, 64)["note"].str.contains("constant").all()
