"""The keys of a study's thresholds, equilibria and bifurcations."""

from typing import Annotated

from pydantic import Field

from hbvmodels.reading.schema import ByName, Keys
from hbvmodels.scenario.schema import Axis, ByLabel, ScenarioKeys, Thresholds


class BifurcationEntry(ScenarioKeys):
    along: Annotated[ByName[Axis], Field(min_length=1, max_length=1)]


class TheoryKeys(Keys):
    thresholds: Thresholds = Thresholds()
    equilibria: bool | None = None  # unless a study says, they are found where that is cheap
    bifurcations: ByLabel[BifurcationEntry] = {}
