"""The keys of a study file's sweeps, bifurcations and claims, and those that sections share."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hbvmodels.model.schema_of_values import Formulas, Given
from hbvmodels.reading.schema import (
    ByName,
    Count,
    Formula,
    Interval,
    Keys,
    Name,
    Number,
    OneOrMore,
    Or,
    Positive,
    Text,
    Whole,
    Word,
    one_of,
)
from hbvmodels.solvers.problem import OUTCOME_KINDS

ENGINE_KEYS = {
    "ode": {"rtol"},
    "sde": {"dt", "replicates", "scheme", "boundary", "step_check"},
    "jump": {"size", "replicates"},
    "diffusion": {"size", "dt", "replicates", "boundary", "step_check"},
}


def _file_name(name: str) -> str:
    if not re.fullmatch(r"[^\W_][\w.-]{0,59}", name):
        raise ValueError(f"'{name}' will name files, so use up to 60 letters, digits, _, . and -")
    return name


def _all_is_none(value: Any) -> Any:
    return None if isinstance(value, str) and value.casefold() == "all" else value


Label = Annotated[str, AfterValidator(_file_name)]


class Time(Keys):
    start: Number = 0.0
    end: Number
    save_every: Positive | None = None


class Outcome(Keys):
    total: Formula | None = None
    mean: Formula | None = None
    max: Formula | None = None
    final: Formula | None = None
    by: OneOrMore[Name] = []
    since: Number | None = Field(None, alias="from")

    @model_validator(mode="after")
    def _one_kind(self) -> "Outcome":
        if sum(getattr(self, kind) is not None for kind in OUTCOME_KINDS) != 1:
            raise ValueError("give exactly one of total, mean, max and final")
        if self.since is not None and self.total is None:
            raise ValueError("`from` goes with `total`")
        return self

    @property
    def pair(self) -> tuple[str, str]:
        return next((kind, text) for kind, text in self if text is not None)

    def __str__(self) -> str:
        kind, text = self.pair
        since = "" if self.since is None else f" from t = {self.since:g}"
        return f"the {kind.replace('final', 'final value').replace('max', 'peak')} of {text}{since}"


class Axis(Keys):
    shorthand = "values"
    values: OneOrMore[Number] | None = None
    low: Number | None = Field(None, alias="from")
    high: Number | None = Field(None, alias="to")
    points: Count | None = None
    scale: Annotated[Literal["linear", "log"], one_of("linear", "log")] = "linear"

    @model_validator(mode="before")
    @classmethod
    def _not_empty(cls, value: Any) -> Any:
        if value in (None, [], {}):
            raise ValueError("the axis is empty; give a list of values, or from, to and points")
        return value

    @model_validator(mode="after")
    def _one_form(self) -> "Axis":
        given = [part is not None for part in (self.low, self.high, self.points)]
        if any(given) if self.values else not all(given):
            raise ValueError("give either a list of values, or all of from, to and points")
        if self.scale == "log" and min(self.values or [self.low or 0, self.high or 0]) <= 0:
            raise ValueError("a log scale needs values above zero")
        return self


class Engine(Keys):
    shorthand = "kind"
    kind: Annotated[Literal["ode", "sde", "jump", "diffusion"], one_of(*ENGINE_KEYS)] = "ode"
    dt: Positive | None = None
    replicates: Count = 1000
    scheme: Annotated[
        Literal["auto", "euler", "milstein", "srk", "positive"],
        one_of("auto", "euler", "milstein", "srk", "positive"),
    ] = "auto"
    boundary: Annotated[
        Literal["none", "reflect", "absorb"], one_of("none", "reflect", "absorb")
    ] = "none"
    step_check: bool = True
    size: Positive = 1.0
    rtol: Annotated[Number, Field(ge=1e-13, le=1e-2)] = 1e-8


class Extinction(Keys):
    of: Annotated[OneOrMore[Formula], Field(min_length=1)] | None = None
    below: Annotated[OneOrMore[Positive], Field(min_length=1, max_length=20)] | None = None


class Points(Keys):
    """A table's file name, or rows written in place, each under its label."""

    file: str | None = None
    rows: dict[str, ByName[Number]] | None = None


def _as_points(value: Any) -> Any:
    if isinstance(value, list):
        value = {str(index): row for index, row in enumerate(value)}
    return {"rows" if isinstance(value, dict) else "file": value}


class Starts(Keys):
    shorthand = "count"
    count: Annotated[Count, Field(le=100_000)]
    spread: Annotated[Number, Field(ge=1)] = 1.0


class Scenario(Keys):
    """What a study sets, and any of its sections may set again."""

    model: str | None = None
    seed: Whole = 0
    parameters: ByName[Given] = {}
    initial: ByName[Formulas] = {}
    time: Time | None = None
    outcomes: ByName[Outcome] = {}


class TopLevel(Scenario):
    """A study's own settings. Its model is read before them."""

    # Unless a study says, these are worked out where they are cheap.
    equilibria: bool | None = None
    elasticities: bool | None = None


class SweepEntry(Scenario):
    title: Text = ""
    grid: ByName[Axis] = {}
    points: (
        Annotated[Points, BeforeValidator(_as_points), Or("string", "array", "object")] | None
    ) = None
    engine: Engine = Engine()
    keep_paths: Annotated[Whole | None, BeforeValidator(_all_is_none)] = 10
    burn_in: Annotated[Number, Field(ge=0)] | None = None
    extinction: Extinction | None = None
    starts: Starts | None = None
    draws: Count | None = None
    expected: ByName[Formula] = {}
    equilibria: bool | None = None
    thresholds: bool | None = None


class Thresholds(Keys):
    solve_for: ByName[Interval] | None = None
    simulate: bool | None = None


class BifurcationEntry(Scenario):
    along: Annotated[ByName[Axis], Field(min_length=1, max_length=1)]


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


class FigureSettings(Keys):
    dpi: Annotated[Count, Field(ge=50, le=1200)] = 130
    font_size: Annotated[Number, Field(ge=5, le=20)] = 9.0
    colourmap: Annotated[
        Literal["viridis", "cividis", "mako", "rocket"],
        one_of("viridis", "cividis", "mako", "rocket"),
    ] = "viridis"
