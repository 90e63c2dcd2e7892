"""Analyses that nobody asked for, which are done only where they are cheap."""

from dataclasses import dataclass

from hbvmodels.model.definition import Model
from hbvmodels.scenario.schema import Thresholds, TopLevel

_MOST_SEARCHED = 200  # compartments
_MOST_DIFFERENTIATED = 150  # compartments
_MOST_PARAMETERS = 300
_SECONDS = 20  # for a study's own values
_SECONDS_OF_A_SWEEP = 120


@dataclass(frozen=True)
class Extras:
    equilibria: bool
    critical_values: bool
    simulated_exponent: bool
    skipped: list[str]  # a sentence for each that is left out for its cost


def wants_elasticities(file: TopLevel, model: Model) -> bool:
    if file.elasticities is not None:
        return file.elasticities
    is_small = len(model.compartments) <= _MOST_DIFFERENTIATED
    return is_small and len(model.parameters) <= _MOST_PARAMETERS


def choose_extras(file: TopLevel, thresholds: Thresholds, model: Model) -> Extras:
    skipped = []

    def wanted(asked: bool | None, is_cheap: bool, what: str, key: str) -> bool:
        if asked is None and not is_cheap:
            skipped.append(f"{what} left out, being costly for this model. Ask with `{key}`.")
        return is_cheap if asked is None else asked

    ranges = sum(bool(each.usual_interval) for each in model.parameters.values())
    scans = 400 * ranges * _seconds_for_r0(model) if model.infected else 0.0
    wanted(
        file.elasticities, wants_elasticities(file, model), "Elasticities are", "elasticities: true"
    )
    return Extras(
        equilibria=wanted(
            file.equilibria,
            len(model.compartments) <= _MOST_SEARCHED,
            "Equilibria, and fluctuations about them, are",
            "equilibria: true",
        ),
        critical_values=wanted(
            None if thresholds.solve_for is None else True,
            scans <= _SECONDS,
            "Critical values are",
            "thresholds: {solve_for: ...}",
        ),
        simulated_exponent=wanted(
            thresholds.simulate,
            _seconds_for_exponent(model) <= _SECONDS,
            "Simulation of the Lyapunov exponent is",
            "thresholds: {simulate: true}",
        ),
        skipped=skipped,
    )


def cheap_at_points(model: Model, points: int) -> tuple[bool, bool]:
    """Whether R0 is cheap at each of a sweep's points, and whether a simulated exponent is."""
    budget = _SECONDS_OF_A_SWEEP / points
    return _seconds_for_r0(model) <= budget, _seconds_for_exponent(model) <= budget


def _seconds_for_r0(model: Model) -> float:
    size = len(model.compartments)
    return 1e-6 * size**2 * max(1, size / 500)


def _seconds_for_exponent(model: Model) -> float:
    """Only several infected classes with noise need a simulation."""
    size, noises = len(model.infected), len(model.noises)
    if size < 2 or not noises:
        return 0.0
    return 1e-4 * (16 * size**2 + 7 * noises * (size**2 + 50 * size))
