"""Laying a study's values, tables and schedules over a model's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hbvmodels.model.checking import check_members, check_state
from hbvmodels.model.definition import Model, Schedule
from hbvmodels.model.expansion import expand_state
from hbvmodels.model.schema_of_values import Given
from hbvmodels.model.tables.sources import Reader
from hbvmodels.model.values import read_given
from hbvmodels.reading.document import Document, KeyPath


def read_override(
    model: Model, name: str, given: Given, document: Document, where: KeyPath
) -> tuple[dict[str, float], dict[str, Schedule]]:
    first, *_ = check_members(model, name, "parameter", document, where)
    if given.is_empty:
        raise document.error(where, f"'{name}' needs a value, a table or a schedule")
    reader = Reader(model.groups, model.time_unit, document)
    return read_given(reader, name, given, model.parameters[first].bounds, where)


def by_breadth(entries: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """So that an entry for one group, such as `beta_0_4`, comes after `beta` and wins."""
    return sorted(entries.items(), key=lambda entry: (len(entry[0]), entry[0]))


def with_parameters(
    model: Model, entries: Mapping[str, Given], document: Document, at: KeyPath
) -> Model:
    for name, given in by_breadth(entries):
        constants, schedules = read_override(model, name, given, document, (*at, name))
        for member, schedule in schedules.items():
            # Before it begins, a schedule leaves a constant of the model's as it was.
            if schedule.before is None and member not in model.schedules:
                schedules[member] = replace(schedule, before=model.parameters[member].value)
        table = given.schedule or given.table
        source = "set in the study" + (f", from {table.file}" if table and table.file else "")
        model = model.with_values(constants, source=source)
        marked = {key: replace(model.parameters[key], source=source) for key in schedules}
        model = replace(
            model, parameters=model.parameters | marked, schedules=model.schedules | schedules
        )
    return model


def with_initial(
    model: Model, entries: Mapping[str, Any], document: Document, at: KeyPath
) -> Model:
    reader = Reader(model.groups, model.time_unit, document)
    state: dict[str, str] = {}
    for name, given in by_breadth(entries):
        check_members(model, name, "compartment", document, (*at, name))
        state |= expand_state(reader, name, given, (*at, name))
    check_state(model.compartments | state, model, document, at)
    return model.with_values({}, state)
