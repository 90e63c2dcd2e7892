"""Resolving a study's thresholds and bifurcation diagrams."""

from dataclasses import dataclass

from hbvmodels.model.checking import check_known
from hbvmodels.model.definition import Model
from hbvmodels.reading.document import KeyPath
from hbvmodels.scenario import limits, reserved, schema
from hbvmodels.scenario.points import check_name, read_grid
from hbvmodels.scenario.scenario import Scenario


@dataclass(frozen=True)
class Bifurcation:
    model: Model
    time: float
    parameter: str
    values: list[float]
    is_log: bool


def read_bifurcation(entry: schema.BifurcationEntry, study: Scenario, at: KeyPath) -> Bifurcation:
    scenario, document, at = study.within(entry, at), study.document, (*at, "along")
    (name,), model = entry.along, scenario.model
    check_name(model, name, document.place(*at, name))
    check_known(name, model.parameters, "parameter", document, (*at, name))
    if reserved.collides_as_axis(name, model):
        raise document.error(at, f"results have their own '{name}'; rename that parameter")
    points = read_grid(entry.along, model, document, at)
    if not 2 <= len(points) <= limits.MOST_ANALYSED_POINTS:
        raise document.error(at, f"give from 2 to {limits.MOST_ANALYSED_POINTS:,} values")
    values = points.axes[name].tolist()
    return Bifurcation(model.without_prose(), scenario.start, name, values, bool(points.log_axes))


def check_thresholds(entry: schema.Thresholds, scenario: Scenario) -> None:
    model, document = scenario.model, scenario.document
    for name in entry.solve_for or ():
        where = ("thresholds", "solve_for", name)
        check_known(name, model.parameters, "parameter", document, where)
        if not model.infected:
            raise document.error(where, "thresholds need a model that names its `infected`")
        if name in model.disease_free_when:
            raise document.error(where, f"R0 is worked out with {name} fixed by disease_free_when")
