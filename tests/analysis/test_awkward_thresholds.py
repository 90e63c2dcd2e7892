"""Theory for awkward models against closed forms. AWKWARD_MODELS=1000 tries that many."""

import os

import mpmath
import numpy as np
import pandas as pd
import pytest

from hbvmodels import critical_values, elasticities, equilibria, fluctuations, thresholds
from tests.analysis.awkward_models import DIGITS, awkward

BADLY_SCALED = [387, 555, 966]
SEEDS = sorted({*range(int(os.environ.get("AWKWARD_MODELS", 28))), *BADLY_SCALED})


def close(expected, rel=1e-6):
    return pytest.approx(float(expected), rel=rel, abs=0)


def modes(case, jacobian):
    """Eigenvalues and eigenvectors, without those of conserved totals."""
    values, right = mpmath.eig(jacobian)
    kept = sorted(range(len(values)), key=lambda k: abs(values[k]))[case.totals :]
    return values, right, kept


def leading(case, state):
    values, _, kept = modes(case, case.linearised(state)[0])
    return max((values[k] for k in kept), key=mpmath.re)


def is_nearly_neutral(rate):
    """An oscillation that takes a billion periods to fade may be left undecided."""
    return abs(rate.real) < 1e-9 * abs(rate.imag)


def variances(case, state):
    jacobian, noise = case.linearised(state)
    values, right, kept = modes(case, jacobian)
    shaken = right**-1 * noise * (right**-1).T
    pairs = [(i, j, -shaken[i, j] / (values[i] + values[j])) for i in kept for j in kept]
    return {
        name: mpmath.re(sum(right[row, i] * right[row, j] * part for i, j, part in pairs))
        for row, name in enumerate(case.initial)
    }


def check_thresholds(case, model):
    r0, states = case.solved()
    row = thresholds(model).iloc[0]
    assert row["R0"] == close(r0, 1e-9), row["note"]
    rows = [list(case.initial).index(name) for name in case.infected]
    jacobian = case.linearised(states[0])[0]
    among = mpmath.matrix([[jacobian[i, j] for j in rows] for i in rows])
    assert row["lyapunov_exponent"] == close(max(map(mpmath.re, mpmath.eig(among)[0])))

    beta = case.values["beta"]
    (critical,) = critical_values(model, {"beta": [0, 1e8 * beta]})["value"]
    assert case.solved(beta=critical / beta)[0] == close(1, 1e-9)


def check_equilibria(case, model):
    states, table = case.solved()[1], equilibria(model)
    assert len(table) == len(states), table.to_string()
    for state in states:
        levels = [float(state.get(name, 0)) for name in case.initial]
        same = np.isclose(table[list(case.initial)], levels, rtol=1e-7, atol=0).all(axis=1)
        assert same.sum() == 1, f"{levels}\n{table.to_string()}"
        row, rate = table[same].iloc[0], leading(case, state)
        if is_nearly_neutral(rate) and pd.isna(row["stable"]):
            continue
        assert row["leading_eigenvalue"] == close(rate.real, 1e-4)
        assert row["stable"] == (rate.real < 0)


def check_slopes_and_noise(case, model):
    r0, states = case.solved()
    rates = [leading(case, state) for state in states]
    stable = [k for k, rate in enumerate(rates) if rate.real < 0 and not is_nearly_neutral(rate)]
    table = elasticities(model).set_index(["parameter", "of"])["value"]
    step = mpmath.mpf(10) ** -30
    for name in list(case.values)[:4]:
        nudged_r0, nudged = case.solved(**{name: 1 + step})
        expected = {"R0": mpmath.log(nudged_r0 / r0) / step}
        for x, level in states[stable[0]].items() if len(stable) == 1 else ():
            if level:
                expected[f"equilibrium_{x}"] = mpmath.log(nudged[stable[0]][x] / level) / step
        for of, value in expected.items():
            assert table[name, of] == pytest.approx(float(value), rel=1e-5, abs=1e-6), (name, of)
    # Random births move a total that the drift conserves, and then no variance is steady.
    has_variance = case.form in ("flows", "unmarked") and not (
        case.totals and "births" in case.flows
    )
    if len(stable) == 1 and stable[0] and has_variance:
        found = fluctuations(model, size=1).query("source == 'all sources'")
        expected = variances(case, states[stable[0]])
        for row in found.itertuples():
            variance = expected[row.compartment] if row.level else 0
            assert row.variance == close(variance, 1e-4), row.compartment


@pytest.mark.parametrize("seed", SEEDS)
def test_theory_agrees_with_closed_forms(model_of, seed):
    with mpmath.workdps(DIGITS):
        case = awkward(seed)
        model = model_of(case.text())
        check_thresholds(case, model)
        check_equilibria(case, model)
        if seed % 3 == 0:  # each of these searches for the equilibria again
            check_slopes_and_noise(case, model)
