"""Resolving a study's claims: each name and table that they use must exist."""

from collections.abc import Mapping
from typing import Any

from hbvmodels.model.checking import check_expression, check_known, check_order, located
from hbvmodels.model.definition import TIME
from hbvmodels.reading.document import KeyPath
from hbvmodels.scenario import columns as tables
from hbvmodels.scenario import reserved, schema
from hbvmodels.scenario.scenario import Scenario
from hbvmodels.sections.sweep.resolve import Sweep


def sweep_tables(sweep: Sweep) -> dict[str, list[str]]:
    """The columns of each table that a claim may read. `_paths` is the ensemble over time."""
    axes = [*sweep.points.axes, *sweep.points.drawn, *["point", "label"] * sweep.points.is_table]
    columns = {kind: tables.columns_of(kind, sweep.model) for kind in tables.OF_A_SWEEP}
    suffixes = ["", *reserved.SUFFIXES[: 2 if sweep.engine.kind == "ode" else 3]]
    columns["paths"] = [
        "time",
        *(x + suffix for x in sweep.model.compartments for suffix in suffixes),
    ]
    return {f"{sweep.name}_{kind}": [*axes, *names] for kind, names in columns.items()}


def read_claim(
    claim: schema.Claim, study: Scenario, saved: Mapping[str, list[str]], at: KeyPath
) -> dict[str, Any]:
    own = schema.Scenario.model_construct(model=claim.model, parameters=claim.parameters)
    model, document = study.within(own, at).model, study.document
    known = {**saved, **{kind: tables.columns_of(kind, model) for kind in tables.OF_A_MODEL}}
    for name in claim.let.keys() & model.names:
        raise document.error((*at, "let", name), f"'{name}' is already a name in the model")
    written = claim.model_dump(exclude={"model", "parameters"})
    quantities: dict[tuple[str, ...], schema.Quantity] = {
        ("let", k): v for k, v in claim.let.items()
    }
    quantities |= {(key,): each for key, each in claim.quantities().items()}
    entry = {key: (written["let"] if key[1:] else written)[key[-1]] for key in quantities}
    for key, quantity in quantities.items():
        where, columns = (*at, *key), []
        if quantity.table is not None:
            check_known(quantity.table, known, "table", document, (*where, "table"))
            columns = known[quantity.table]
        for name in quantity.where:
            check_known(name, columns, "column", document, (*where, "where", name))
        with located(document, where):
            entry[key]["value"] = model.groups.expand(quantity.value)
        valid = {*model.names, TIME, *(columns or claim.let)}
        check_expression(entry[key]["value"], valid, document, where)
    plain = {name: each.value for name, each in claim.let.items() if each.table is None}
    check_order(plain, document, (*at, "let"))
    return written | {
        "model": model.without_prose().to_json(),
        "time": study.start,
    }
