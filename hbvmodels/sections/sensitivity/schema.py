"""The keys of a study's sensitivity analyses."""

from typing import Annotated, Literal

from pydantic import Field

from hbvmodels.reading.schema import Count, Keys, Name, Number, OneOrMore, Text, one_of
from hbvmodels.scenario.schema import ByLabel, EngineEntry, Extinction, ScenarioKeys
from hbvmodels.scenario.uncertainty import Varied


class SensitivityEntry(ScenarioKeys):
    title: Text = ""
    method: Annotated[Literal["sobol", "morris", "prcc"], one_of("sobol", "morris", "prcc")] = (
        "sobol"
    )
    samples: Annotated[Count, Field(ge=4)] = 1024
    vary: Varied = {}
    of: OneOrMore[Name] = []
    second_order: bool = False
    over_time: OneOrMore[Name] = []
    engine: EngineEntry = EngineEntry()
    burn_in: Annotated[Number, Field(ge=0)] | None = None
    extinction: Extinction | None = None


class SensitivityKeys(Keys):
    elasticities: bool | None = None  # unless a study says, they are found where that is cheap
    sensitivity: ByLabel[SensitivityEntry] = {}
