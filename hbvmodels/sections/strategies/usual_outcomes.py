"""`cases` and `deaths`, which strategies are compared on unless the study defines its own."""

import re
from dataclasses import dataclass

from hbvmodels.model.definition import Model

_OF_DEATH = re.compile(r"death|mortal|fatal|\b(dead|die|dies|died|dying)\b")
_DENIED = re.compile(r"\b(no|non|not) ?(death|fatal)")


@dataclass(frozen=True)
class Counted:
    """The flows that an outcome adds up, and those that it perhaps should."""

    flows: list[str]
    doubtful: list[str]


def usual_outcomes(model: Model) -> dict[str, Counted]:
    cases = [name for name, flow in sorted(model.flows.items()) if flow.new_infection]
    outcomes = {"cases": Counted(cases, []), "deaths": _deaths(model)}
    return {name: counted for name, counted in outcomes.items() if counted.flows}


def _deaths(model: Model) -> Counted:
    """Equations do not tell dying from emigrating or recovering, so names must."""
    family = model.groups.family_of()
    moves = {
        name: (flow.source, flow.target)
        for name, flow in sorted(model.flows.items())
        if flow.source is not None
        and family.get(flow.source, flow.source) != family.get(flow.target or "", flow.target)
    }
    sources = {source for source, _ in moves.values()}
    in_use = model.dependencies(model.flows[name].rate for name in moves)
    counted = Counted([], [])
    for name, (_, target) in moves.items():
        is_final = target not in sources  # as the world outside is
        is_named = _means_death(name) or _means_death(target or "")
        if is_named and is_final:
            counted.flows.append(name)
        elif is_named or (is_final and target not in in_use):
            counted.doubtful.append(name)
    return counted


def _means_death(name: str) -> bool:
    words = re.sub(r"[_0-9]|(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return bool(_OF_DEATH.search(_DENIED.sub("", words)))
