"""Resolving a study's economics: what to integrate, and what each integral is worth."""

import hashlib
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hbvmodels.model.definition import evaluate
from hbvmodels.model.loading import check_expression, check_known
from hbvmodels.reading.errors import suggest
from hbvmodels.reading.expression import number_text
from hbvmodels.solvers.problem import Floats
from hbvmodels.study.points import spaced
from hbvmodels.study.scenario import Scenario
from hbvmodels.study.schema_of_strategies import Economics, Price
from hbvmodels.study.uncertainty import distribution, read_varied

if TYPE_CHECKING:
    from hbvmodels.analysis.distributions import Distribution

_YEARS = {"year": 1.0, "yr": 1.0, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25}
_ALWAYS_INTEGRATED = 60  # in a model this small, pricing one more flow simulates nothing
_AT = ("economics",)


@dataclass(frozen=True)
class Term:
    """One part of the cost or the effect: a discounted integral times a price."""

    outcome: str
    formula: str  # the price, of parameters
    factor: Floats  # multiplies it: at the study's values, then in each draw


@dataclass(frozen=True)
class Valuation:
    outcomes: dict[str, tuple[str, str]]
    terms: dict[str, list[Term]]  # of "cost" and of "effect"
    columns: dict[str, Floats]  # of the varied parameters: the study's value, then each draw
    points: int
    rates: dict[str, str]  # of "cost" and "effect", discounted, for an objective to use
    inputs: dict[str, Any]


def read_valuation(entry: Economics, scenario: Scenario) -> Valuation:
    model, document = scenario.model, scenario.document
    unit = model.time_unit.casefold().removesuffix("s") or "year"
    if unit not in _YEARS:
        cause = (
            f"discounting needs years, and the model's time_unit is '{unit}'{suggest(unit, _YEARS)}"
        )
        raise document.error(_AT, cause)
    tables = {"cost": "costs", "effect": "burden" if entry.burden else "utilities"}
    priced = [price for key in tables.values() for price in getattr(entry, key).values()]
    draws = entry.draws if entry.vary or any(price.family() for price in priced) else 0
    if not draws and "draws" in entry.model_fields_set:
        raise document.error(
            (*_AT, "draws"), "nothing is uncertain: add `vary`, or a price's distribution"
        )
    usual = model.values | {f"initial_{k}": v for k, v in model.initial_state(model.values).items()}
    columns = {
        name: np.r_[usual[name], _draw(each, draws, scenario.seed, name)]
        for name, each in read_varied(entry.vary, model, document, (*_AT, "vary")).items()
    }
    outcomes: dict[str, tuple[str, str]] = {}
    terms: dict[str, list[Term]] = {}
    rates = {}
    everything = [*model.compartments, *model.flows]
    for part, key in tables.items():
        yearly = math.log1p(entry.discount.costs if part == "cost" else entry.discount.effects)
        weight = f"exp(-{number_text(yearly * _YEARS[unit])}*(t - ({number_text(scenario.start)})))"
        weight, prices = weight if yearly else "1", getattr(entry, key)
        for name in [*prices, *everything * (len(everything) <= _ALWAYS_INTEGRATED)]:
            check_known(name, model.names, "flow or compartment", document, (*_AT, key, name))
            outcomes[f"discounted_{part}_{name}"] = ("total", f"{name}*{weight}")
        terms[part], summands = [], []
        for name, price in sorted(prices.items()):
            # Health is counted in years, whatever the model's unit; an event has no duration.
            scale = _YEARS[unit] if part == "effect" and name not in model.flows else 1.0
            formula, factor = _price(price, scenario, (*_AT, key, name), draws)
            factor = factor * scale * (-1 if key == "burden" else 1)
            terms[part].append(Term(f"discounted_{part}_{name}", formula, factor))
            summands.append(f"({number_text(factor[0])})*({formula})*{name}")
        rates[part] = f"({' + '.join(summands)})*{weight}"
    axis = entry.willingness_to_pay
    if axis and (len(axis.values or ()) or axis.points or 0) > 2000:
        raise document.error((*_AT, "willingness_to_pay"), "over the limit of 2,000 thresholds")
    thresholds = np.unique(spaced(axis)).tolist() if axis else []
    if thresholds and thresholds[0] < 0:
        raise document.error((*_AT, "willingness_to_pay"), "a threshold cannot be negative")
    inputs = {
        "comparator": entry.comparator,
        "measure": "DALYs averted" if entry.burden else "QALYs",
        "thresholds": thresholds,
        "discount": entry.discount.model_dump(),
        "caveat": entry.caveat,
        "assumes_years": not model.time_unit,
    }
    return Valuation(outcomes, terms, columns, 1 + draws, rates, inputs)


def _price(
    price: Price, scenario: Scenario, where: tuple[str, ...], draws: int
) -> tuple[str, Floats]:
    model, document = scenario.model, scenario.document
    if price.value is not None:
        check_expression(price.value, model.parameters, document, where, "parameter")
        if not np.isfinite(value := evaluate(price.value, model.values)):
            raise document.error(where, f"the value of '{where[-1]}' is undefined")
    if not price.family():
        if price.value is None:
            raise document.error(where, f"'{where[-1]}' needs a number or a distribution")
        return price.value, np.ones(1 + draws)
    each = distribution(price, None, None, document, where)
    central = each.mean if price.value is None else value
    return "1", np.r_[central, _draw(each, draws, scenario.seed, "/".join(where[1:]))]


def _draw(each: "Distribution", draws: int, seed: int, name: str) -> Floats:
    """Each input has its own stream, so changing one leaves the others' draws as they were."""
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    return each.quantile(np.random.default_rng([seed, key]).random(draws))
