"""A model with groups as its author wrote it, for diagrams, equations and lists."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from hbvmodels.model.definition import TIME, Flow, Model, Parameter
from hbvmodels.reading.expression import parse


def for_diagram(model: Model) -> Model:
    """One compartment for all its groups, and no ageing."""
    if model.outline is None:
        return model

    def family(name: str | None) -> str | None:
        return name and model.groups.resolve(name)[0]

    flows = {
        name: replace(flow, source=family(flow.source), target=family(flow.target))
        for name, flow in model.outline.flows.items()
    }
    infected = sorted({str(family(name)) for name in model.infected})
    return replace(model.outline, flows=flows, infected=infected)


def for_equations(model: Model) -> Model:
    """Its equations hold in every group; `legend` explains the names that this adds."""
    if model.outline is None:
        return model
    flows = {}
    for name, flow in model.outline.flows.items():
        flows[name] = flow
        for end in ("source", "target"):
            given = getattr(flow, end)
            if given and (family := model.groups.resolve(given)[0]) != given:
                only = f"in{given.removeprefix(family)}"
                noise = {process: f"{only}*({text})" for process, text in flow.noise.items()}
                ends = (family, None) if end == "source" else (None, family)
                flows[f"{name} {end}"] = Flow(ends[0], ends[1], f"{only}*({flow.rate})", noise)
                flows[name] = replace(flows[name], **{end: None})  # type: ignore[arg-type]
    for name in _ageing(model):
        flows[f"{name} ageing"] = Flow(None, name, f"ageing_{name}")
    written = replace(model.outline, flows=flows)
    texts = [*written.formulas.values(), *(t for f in flows.values() for t in f.noise.values())]
    others = {name for text in texts for name in parse(text).names} - written.names - {TIME}
    return replace(written, parameters=dict.fromkeys(others, Parameter(0.0)))


def _ageing(model: Model) -> list[str]:
    assert model.outline is not None
    members = model.groups.members
    return [x for x in model.outline.compartments if f"ageing_{members(x)[0]}" in model.flows]


def legend(model: Model) -> str:
    if model.outline is None:
        return ""
    groups = model.groups
    kinds = " and of ".join(f"{name} ({', '.join(each)})" for name, each in groups.labels.items())
    sentences = [f"These hold in each group of {kinds}: {len(model.compartments):,} compartments."]
    used = for_equations(model).parameters
    if sets := [name for each in groups.sets.values() for name in each if name in used]:
        sentences.append(f"A set ({', '.join(sets)}) is 1 in its groups and 0 in others.")
    if only := sorted(name for name in used.keys() - model.names if name.startswith("in_")):
        sentences.append(f"{only[0]} is 1 in the group that it names, and 0 in others.")
    if ageing := _ageing(model):
        sentences.append(
            f"ageing_{ageing[0]} is those who age into a group, less those who age out."
        )
    return " ".join(sentences)


def listed_parameters(
    model: Model, number: Callable[[float], str]
) -> Iterator[tuple[str, str, Parameter]]:
    """Each parameter as it was named, with its value or the span of its values."""
    for name in model.groups.families(model.parameters):
        members, values = model.groups.members(name), []
        for each in members:
            values += [model.parameters[each].value]
            values += model.schedules[each].values if each in model.schedules else []
        ways = [f"by {each}" for each in dict.fromkeys(model.groups.by.get(name, []))]
        if any(each in model.schedules for each in members):
            ways += ["over time"]
        span = " to ".join(dict.fromkeys(map(number, (min(values), max(values)))))
        sources = dict.fromkeys(model.parameters[each].source for each in members)
        described = replace(model.parameters[members[0]], source="; ".join(filter(None, sources)))
        yield name, " ".join([span, " and ".join(ways)]).strip(), described
