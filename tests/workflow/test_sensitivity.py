import numpy as np
import pytest

from hbvmodels import sensitivity
from tests.running import Results, run

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("sensitivity")]

MODEL = """
compartments: {S: 1, I: 0.01, X: 0}
infected: I
parameters: {x1: 1, x2: 1, x3: 1, beta: 2, contacts: 3, gamma: 1, b: 1}
define: {ishigami: sin(x1) + 7*sin(x2)^2 + 0.1*x3^4*sin(x1)}
flows:
  infection: {from: S, to: I, rate: beta*contacts*S*I, new_infection: true}
  recovery: {from: I, to: S, rate: gamma*I}
  drift: {to: X, rate: b, noise: {W: 0.5}}
"""
STUDY = """
model: model.yaml
time: {end: 1, save_every: 0.5}
figures: {dpi: 50}
outcomes:
  y: {final: ishigami}
  walk: {final: X}
  root: {final: sqrt(b - 0.001)}
sensitivity:
  ishigami:
    samples: 4096
    second_order: true
    vary: {x1: [-pi, pi], x2: [-pi, pi], x3: [-pi, pi]}
    of: y
  product:
    samples: 4096
    vary: {beta: [0, 2], contacts: [1, 3]}
    of: [R0]
  noisy:
    samples: 1024
    vary: {b: [0, 1], gamma: [1, 2]}
    of: [walk, root]
    engine: {kind: sde, dt: 0.1, replicates: 16}
  ranks:
    method: prcc
    samples: 400
    vary: {x2: [0, pi], b: [0, 1]}
    of: [y, R0]
    over_time: X
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sensitivity")
    (folder / "model.yaml").write_text(MODEL)
    (folder / "study.yaml").write_text(STUDY.replace("samples: 4096", "samples: 2048", 1))
    run(folder)
    (folder / "study.yaml").write_text(STUDY)
    run(folder)
    return Results(folder)


def assert_indices(table, expected):
    rows = table.set_index(["index", "parameter"]).loc[list(expected)]
    exact = np.array(list(expected.values()))
    assert ((rows["low"] <= exact) & (exact <= rows["high"])).all()
    return np.abs(rows["value"] - exact).max()


def test_doubling_simulates_only_the_new_half(results):
    assert results.paths[0] == 2048 * 8


def test_ishigami(results):
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    parts = {("S1", "x1"): first, ("S1", "x2"): second, ("S1", "x3"): 0, ("S2", "x1:x3"): joint}
    parts |= {("ST", "x1"): first + joint, ("ST", "x2"): second, ("ST", "x3"): joint}
    expected = {key: part / (first + second + joint) for key, part in parts.items()}
    assert assert_indices(results.table("ishigami_sensitivity"), expected) < 0.02


def test_an_r0_that_is_a_product(results):
    # Means 1 and 2, and variances of 1/3, give parts 4/3 and 1/3, and 1/9 for the two together.
    expected = {("S1", "beta"): 12 / 16, ("S1", "contacts"): 3 / 16, ("ST", "beta"): 13 / 16}
    assert assert_indices(results.table("product_sensitivity"), expected) < 0.005
    assert results.table("product_variance")["converged"].item()


def test_python_gives_the_same_indices(results):
    table = sensitivity(
        results.folder.parents[1] / "model.yaml",
        time={"end": 1},
        outcomes={"walk": {"final": "X"}},
        vary={"b": [0, 1], "gamma": [1, 2]},
        of="walk",
        engine={"kind": "sde", "dt": 0.1, "replicates": 16},
    )
    stored = results.table("noisy_sensitivity").query("of == 'walk'")
    np.testing.assert_allclose(table[["value", "low"]], stored[["value", "low"]], rtol=1e-9)


def test_noise_is_kept_apart(results):
    row = results.table("noisy_variance").iloc[0]
    assert row["noise_share"] == pytest.approx(0.25 / (0.25 + 1 / 12), abs=0.015)
    assert_indices(results.table("noisy_sensitivity").query("of == 'walk'"), {("ST", "b"): 1})


def test_undefined_constant_and_turning_outputs_are_reported(results):
    assert (results.table("noisy_undefined")["input_b"] < 0.001).all()
    assert results.table("noisy_sensitivity").query("of == 'root'")["value"].isna().all()
    assert "y is not monotone in x2" in results.report
    assert "R0 has no indices: the output is constant" in results.report
    late = results.table("ranks_over_time").query("time == 1").set_index("parameter")["value"]
    assert late["b"] == pytest.approx(1) and abs(late["x2"]) < 0.01


def test_elasticities_of_outcomes(results):
    table = results.table("elasticities").set_index(["of", "parameter"])["value"]
    assert table["root", "b"] == pytest.approx(0.5 / 0.999, abs=1e-6)
    assert (table["walk", "b"], table["walk", "beta"], table["R0", "gamma"]) == pytest.approx(
        (1, 0, -1)
    )
