"""Prices and weights that change over time, against sums done by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hbvmodels import InputError
from hbvmodels.model.definition import Model, evaluate
from hbvmodels.reading.expression import parse
from hbvmodels.sections.strategies.economics.prices import _separated
from tests.planning import comparison_of

CLINIC = """
    compartments: {treated: 1000}
    parameters: {drug: 100, visit: 7, wellbeing: 0.5, tariff: {steps: {2000: 2, 2004: 12}}}
    define: {course: drug + visit, checkup: 2*visit}
    flows: {leave: {from: treated, rate: 0*treated}}
"""
STUDY = """
    time: {start: 2000, end: 2010}
    strategies:
      brand: {}
      generic: {drug: {value: 10, from: 2005}, wellbeing: {value: 0.6, from: 2005}}
      offer: {drug: {value: 10, until: 2001}, wellbeing: {value: 0.6, until: 2001}}
      cheap: {drug: 10, wellbeing: 0.6}
      falling: {drug: {value: 10, from: 2002, ramp: 4, until: 2009}}
    economics:
      comparator: brand
      costs: {treated: drug}
      utilities: {treated: wellbeing}
"""
NAMES = ["brand", "generic", "offer", "cheap", "falling"]
DRUG = np.array([1000, 550, 910, 100, 550]) * 1000.0
WELLBEING = np.array([5000, 5500, 5100, 6000, 5000])


def priced(price):
    return STUDY.replace("{treated: drug}", f"{{treated: {price}}}")


def test_a_price_and_a_utility_follow_each_strategy(compared):
    result = compared(CLINIC, STUDY)
    table = result.table("cost_effectiveness").loc[NAMES]
    assert list(table["cost"]) == pytest.approx(DRUG, rel=1e-9)
    assert list(table["effect"]) == pytest.approx(WELLBEING, rel=1e-9)
    longer = result.table("cost_effectiveness_longer").loc[NAMES, "cost"]
    assert list(longer - DRUG) == pytest.approx([1e6, 1e5, 1e6, 1e5, 1e6], rel=1e-8)
    assert result.table("prices", "kind")["note"].str.contains("changes over time").all()


@pytest.mark.parametrize(
    ("price", "costs"),
    [
        ("course", DRUG + 7e4),
        ("checkup", 14e4 + 0 * DRUG),
        ("tariff", 8e4 + 0 * DRUG),
        ("visit*(t - 2000)", 35e4 + 0 * DRUG),
        ("2*(drug - visit)/4 + tariff + drug", 1.5 * DRUG - 3.5e4 + 8e4),
    ],
)
def test_a_price_may_use_definitions_schedules_and_time(compared, price, costs):
    table = compared(CLINIC, priced(price)).table("cost_effectiveness").loc[NAMES]
    assert list(table["cost"]) == pytest.approx(costs, rel=1e-9)


def test_burden_follows_a_schedule(compared):
    table = compared(CLINIC, STUDY.replace("utilities", "burden")).table("cost_effectiveness")
    assert list(table.loc[NAMES, "effect"]) == pytest.approx(5000 - WELLBEING, rel=1e-9)


def test_a_varied_price_holds_until_the_strategy_replaces_it(compared):
    study = STUDY + "      vary: {drug: [50, 150]}\n      draws: 20\n"
    costs = compared(CLINIC, study).table("draws", "draw", "strategy")["cost"].unstack()
    assert costs["brand"].std() > 1e5
    np.testing.assert_allclose(costs["generic"], costs["brand"] / 2 + 5e4, rtol=1e-9)
    np.testing.assert_allclose(costs["cheap"], 1e5, rtol=1e-9)


def test_a_distribution_scales_a_price_that_strategies_change(compared):
    result = compared(CLINIC, priced("{value: drug, uniform: [50, 150]}") + "      draws: 20\n")
    assert list(result.table("cost_effectiveness").loc[NAMES, "cost"]) == pytest.approx(DRUG)
    costs = result.table("draws", "draw", "strategy")["cost"].unstack()[NAMES]
    assert costs["brand"].between(5e5, 15e5).all() and costs["brand"].std() > 1e5
    np.testing.assert_allclose(costs, np.outer(costs["brand"], DRUG / 1e6), rtol=1e-9)


def test_a_new_constant_beside_a_schedule_simulates_nothing(loaded):
    def simulated(model, price):
        strategies = comparison_of(loaded(model, priced(price))).strategies
        return repr([each.simulations for each in strategies.values()])

    before = simulated(CLINIC, "1.2*(drug + checkup) + 3")
    assert simulated(CLINIC.replace("visit: 7", "visit: 9"), "1.5*(drug + checkup) + 4") == before
    assert simulated(CLINIC, "1.2*(tariff + checkup) + 3") != before


@pytest.mark.parametrize(
    ("price", "message"),
    [
        ("drug*treated", "depends on the compartment treated"),
        ("{value: t - 2000, uniform: [1, 2]}", "changes from 0"),
        ("drugs", "did you mean 'drug'"),
    ],
)
def test_faults(loaded, price, message):
    with pytest.raises(InputError, match=f"study.yaml:11: .*{message}"):
        loaded(CLINIC, priced(price))


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "t", "x", "3"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["{} + {}", "{} - ({})", "({})*({})", "-({})/(1 + ({})^2)", "max({}, {})"]),
        inner,
        inner,
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_the_parts_of_a_price_add_up_to_it(formula):
    values = {"a": 1.3, "b": -0.7, "t": 2.9, "x": 0.4}
    parts = _separated(parse(formula), Model({}, {}), {"t", "x"})
    total = sum(evaluate(k, values) * evaluate(v, values) for k, v in parts.items())
    assert total == pytest.approx(evaluate(formula, values), abs=1e-9)
    assert not any(parse(constant).names & {"t", "x"} for constant in parts.values())


@pytest.mark.parametrize(
    ("name", "is_doubtful"),
    [("alive", False), ("lost", False), ("mixed", True), ("unnamed", True)],
)
def test_events_and_months_are_not_mixed_in_silence(loaded, name, is_doubtful):
    model = """
        time_unit: month
        compartments: {I: 1}
        parameters: {mu: 0.1, w: 0.2}
        define: {alive: w*I, lost: 30*death_I, mixed: alive + lost, unnamed: 30*mu*I}
        flows: {}
        deaths: {I: mu}
    """
    economics = {"comparator": "a", "costs": {"I": 1}, "burden": {name: 1}}
    study = loaded(model, f"time: {{end: 9}}\nstrategies: {{a: {{}}}}\neconomics: {economics}")
    assert bool(comparison_of(study).valuation.warnings) == is_doubtful
