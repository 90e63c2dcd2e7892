"""The keys of a study's claims."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from hbvmodels.model.schema_of_values import Given
from hbvmodels.reading.schema import ByName, Formula, Keys, Number, Word, one_of
from hbvmodels.scenario.schema import Thresholds


class Quantity(Keys):
    """An expression. With `table`, it is of that table's columns, in the rows that match."""

    shorthand = "value"
    value: Formula
    table: str | None = None
    where: dict[str, Word] = {}
    take: Annotated[
        Literal["only", "min", "max", "mean", "count"],
        one_of("only", "min", "max", "mean", "count"),
    ] = "only"


class Claim(Keys):
    claim: str
    model: str | None = None
    parameters: ByName[Given] = {}
    let: ByName[Quantity] = {}
    computed: Quantity
    printed: Quantity | None = None
    above: Quantity | None = None
    below: Quantity | None = None
    within: Quantity | None = None
    tolerance: Annotated[Number, Field(ge=0)] = 1e-3

    @model_validator(mode="after")
    def _one_comparison(self) -> "Claim":
        if (self.printed is None) == (self.above is None and self.below is None):
            raise ValueError("give either `printed`, or one or both of `above` and `below`")
        return self

    def quantities(self) -> dict[str, Quantity]:
        return {key: value for key, value in self if isinstance(value, Quantity)}


class ClaimKeys(Keys):
    claims: list[Claim] = []
    thresholds: Thresholds = Thresholds()  # for the critical values that a claim looks up
