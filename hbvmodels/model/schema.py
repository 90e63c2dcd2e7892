"""The keys of a model file."""

from typing import Annotated

from pydantic import Field

from hbvmodels.reading.schema import (
    ByName,
    Formula,
    Interval,
    Name,
    Number,
    OneOrMore,
    Section,
    Text,
)


class Described(Section):
    range: Interval | None = None
    bounds: Interval | None = None
    source: Text = ""
    meaning: Text = ""


class ParameterEntry(Described):
    shorthand = "value"
    value: Number


class ControlEntry(Described):
    shorthand = "default"
    default: Number = 0.0


class FlowEntry(Section):
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")
    rate: Formula | None = None
    noise: ByName[Formula] = {}
    new_infection: bool = False


class ModelFile(Section):
    title: Text = ""
    source: Text = ""
    extends: str | None = None
    time_unit: Text = ""
    compartments: Annotated[ByName[Formula], Field(min_length=1)]
    infected: OneOrMore[Name] = []
    parameters: ByName[ParameterEntry] = {}
    controls: ByName[ControlEntry] = {}
    define: ByName[Formula] = {}
    flows: ByName[FlowEntry]
    deaths: ByName[Formula] = {}
    disease_free_when: ByName[Number] = {}
    disease_free: ByName[Formula] = {}
