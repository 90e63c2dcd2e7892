"""`hbvmodels icer`: the frontier of a table that the user brings."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from hbvmodels.analysis.economics import cost_effectiveness, net_benefit
from hbvmodels.reading.errors import InputError
from hbvmodels.reading.tables.amounts import CURRENCY
from hbvmodels.reading.tables.table import Table, read_table
from hbvmodels.reading.tables.units import Unit, unit_in_caption

_HEADERS = {
    "strategy": ("strategy", "strategies", "intervention", "option"),
    "cost": ("cost", "costs"),
    "effect": ("effect", "effects", "effectiveness", "qaly", "qalys", "dalys averted"),
    "draw": ("draw", "draws"),
}
_HARM = re.compile(
    r"dalys?\b|yl[ld]s?\b|lost|loss|death|burden|cases|infect|mortality|lower is|harm|risk|events"
    r"|hcc|cancer|cirrhosis|admission|hospital|prevalence|incidence|failure"
)
_SAVING = "avert|avoid|saved|saving|reduc"
_GAIN = re.compile(f"{_SAVING}|prevent|gain|detect|diagnosed|treated|cured|surviv|free")
_SIGNS = {"US$": "$", "USD": "$", "EUR": "€", "GBP": "£", "GHS": "₵", "GH₵": "₵"}


def icer_table(path: Path, willingness_to_pay: float | None) -> pd.DataFrame:
    known = [header for headers in _HEADERS.values() for header in headers]
    table = read_table(path, known, {*_HEADERS["strategy"], *_HEADERS["draw"]}, others=True)
    found = {role: table.one_of(role, _HEADERS[role]) for role in ("strategy", "cost", "effect")}
    found["draw"] = table.any_of("draw", _HEADERS["draw"]) or ""
    # In a table of draws, or one of our own, every row is known to be a strategy.
    if not found["draw"] and not table.find("status"):
        labels = [next(iter(table.columns)), found["strategy"]]
        table.check_no_summary(labels, [found["cost"], found["effect"]])
    _check_directions(table, found["cost"], found["effect"])
    amounts = _in_plain_units(table, found["cost"], found["effect"])
    names = table.cells(found["strategy"])
    draws = table.cells(found["draw"]) if found["draw"] else ["only"] * len(names)
    seen: set[tuple[str, str]] = set()
    for row, pair in enumerate(zip(draws, names, strict=True)):
        if not all(pair):
            raise InputError(
                table.place(row), f"the {'strategy' if pair[0] else 'draw'} is missing"
            )
        if pair in seen:
            hint = f"in draw {pair[0]}" if found["draw"] else "(for draws, add a column `draw`)"
            raise InputError(table.place(row), f"strategy '{pair[1]}' is given twice {hint}")
        seen.add(pair)
    strategies, places = list(dict.fromkeys(names)), pd.MultiIndex.from_arrays([draws, names])
    cost, effect = (pd.Series(each, places).unstack()[strategies] for each in amounts)
    if len(missing := np.argwhere(cost.isna())):
        row, column = missing[0]
        cause = f"draw {cost.index[row]} has no row for strategy '{strategies[column]}'"
        raise InputError(table.place(draws.index(cost.index[row])), cause)
    result = cost_effectiveness(strategies, cost.mean().to_numpy(), effect.mean().to_numpy())
    if willingness_to_pay is None:
        return result
    benefit = net_benefit(strategies, cost, effect, willingness_to_pay).set_index("strategy")
    if found["draw"] and len(cost) == 1:
        benefit = benefit.assign(p_best=benefit["is_best"] / benefit["is_best"].sum(), evpi=0.0)
    result = result.join(benefit.filter(["net_benefit", "p_best", "evpi"]), on="strategy")
    return result[[*result.columns.drop("note"), "note"]]


def _check_directions(table: Table, cost: str, effect: str) -> None:
    header = table.headers[effect].casefold()
    if _HARM.search(header) and not _GAIN.search(header):
        raise table.error(
            f"column '{table.headers[effect]}' seems to count harm, but more effect must be "
            "better. If it holds what is averted, call it `DALYs averted`; if not, put a minus "
            "before each value, and call it `effect`"
        )
    if re.search(r"(per|/) ?([qd]aly|ly|life.year)", table.headers[cost].casefold()):
        raise table.error(f"column '{table.headers[cost]}' seems to be a ratio; give the costs")
    if re.search(_SAVING, table.headers[cost].casefold()):
        raise table.error(
            f"column '{table.headers[cost]}' seems to count savings; give costs, in which a "
            "saving is negative"
        )


def _in_plain_units(table: Table, cost: str, effect: str) -> tuple[np.ndarray, np.ndarray]:
    """Thousands and millions are multiplied out, as a willingness to pay is for one unit."""
    currencies = {_SIGNS.get(each, each) for each in CURRENCY.findall(" ".join(table.cells(cost)))}
    if len(currencies) > 1:
        raise table.error(f"the costs are in both {' and '.join(sorted(currencies))}; use one")
    units = {column: table.unit(column) for column in (cost, effect)}
    stated = next(filter(None, map(unit_in_caption, table.captions)), None)
    if stated and stated.multiple > 1 and not any(units.values()):
        raise table.error(
            f"a title or note says '{stated.words}'; put that in the header that it is meant "
            "for, as in `cost (millions)`"
        )
    of_cost, of_effect = (unit or Unit("") for unit in units.values())
    factors = of_cost.multiple, of_effect.multiple
    if of_cost.per != of_effect.per:
        if not all(re.search(r"\bper\b|/", table.headers[each].casefold()) for each in units):
            raise table.error(
                f"only one of '{table.headers[cost]}' and '{table.headers[effect]}' says how many "
                "people it is for; say it in both, as in (per person) and (per 1,000)"
            )
        factors = of_cost.factor, of_effect.factor
    costs, effects = table.numbers(cost, is_money=True), table.numbers(effect)
    return np.array(costs) * factors[0], np.array(effects) * factors[1]
