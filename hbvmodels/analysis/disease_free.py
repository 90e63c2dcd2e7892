"""The disease-free state, and which infected classes can lead to new infections."""

import numpy as np

from hbvmodels.analysis.steady import settle
from hbvmodels.model.definition import Model, evaluate
from hbvmodels.model.numeric import Numeric


def new_infections(model: Model) -> list[str]:
    """The flows marked as such or, if none is, those that the infected drive into their classes."""
    marked = [name for name, flow in model.flows.items() if flow.new_infection]
    return sorted(marked) or sorted(
        name
        for name, flow in model.flows.items()
        if flow.target in model.infected
        and flow.source not in model.infected
        and model.dependencies([name]) & set(model.infected)
    )


def _upstream(model: Model, classes: set[str], by_rates: bool) -> set[str]:
    """These infected classes, and those that feed them by moving or, if asked, by any rate."""
    found, infected = set(classes), set(model.infected)
    feeds = {
        name: (model.dependencies([name]) if by_rates else {flow.source}) & infected
        for name, flow in model.flows.items()
    }
    while (
        more := {
            feeder
            for name, flow in model.flows.items()
            if flow.target in found or (by_rates and flow.source in found)
            for feeder in feeds[name]
        }
        - found
    ):
        found |= {str(name) for name in more}
    return found


def transmitting(model: Model) -> list[str]:
    """The infected classes that R0 depends on. A dead end, such as cancer, may have no exit."""
    infectious = model.dependencies(new_infections(model)) & set(model.infected)
    return sorted(_upstream(model, infectious, by_rates=True))


def _origins(model: Model, infected: str) -> list[str]:
    """The uninfected compartments whose infection leads to this class."""
    reaching = _upstream(model, {infected}, by_rates=False)
    flows = [model.flows[name] for name in new_infections(model)]
    sources = {flow.source for flow in flows if flow.target in reaching}
    if sources == {None}:  # written as two one-ended flows with the same rate
        rates = {flow.rate for flow in flows if flow.target in reaching}
        sources = {flow.source for flow in model.flows.values() if flow.rate in rates}
    return sorted(name for name in sources if name is not None and name not in model.infected)


def without_importation(numeric: Numeric, p: np.ndarray) -> np.ndarray:
    p = p.copy()
    for name, value in numeric.model.disease_free_when.items():
        p[:, numeric.parameters.index(name)] = value
    return p


def before_settling(numeric: Numeric, initial: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The stated disease-free state, or the initial one with the infected put back."""
    model, x = numeric.model, np.where(numeric.is_infected, 0.0, initial)
    if model.disease_free:
        values = dict(zip(numeric.parameters, p.T, strict=True))
        for row, name in enumerate(numeric.states):
            x[:, row] = evaluate(model.disease_free.get(name, "0"), values)
        return x
    for name in model.infected:
        rows = [numeric.states.index(origin) for origin in _origins(model, name)]
        weights = initial[:, rows] + 1e-300
        x[:, rows] += initial[:, [numeric.states.index(name)]] * (
            weights / weights.sum(axis=1)[:, None]
        )
    return x


def disease_free_state(numeric: Numeric, initial: np.ndarray, p: np.ndarray) -> np.ndarray:
    """One row per point; NaN where the uninfected do not settle."""
    x = before_settling(numeric, initial, p)
    if numeric.model.disease_free:
        return x
    settled = settle(numeric, x, p, ~numeric.is_infected)
    scale = np.maximum(x, settled)[:, ~numeric.is_sink].max(axis=1, keepdims=True, initial=0)
    return np.where(np.abs(settled) < 1e-14 * scale, 0.0, settled)
