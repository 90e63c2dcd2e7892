"""Reading a model file and checking that its parts fit together."""

import graphlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from hbvmodels.model.definition import TIME, Flow, Model, Parameter, evaluate
from hbvmodels.model.inheritance import find_model, read_with_ancestors
from hbvmodels.model.schema import ModelFile
from hbvmodels.reading.document import Document, KeyPath
from hbvmodels.reading.errors import Place, suggest
from hbvmodels.reading.expression import parse
from hbvmodels.reading.schema import validate

MOST_COMPARTMENTS = 1000


def load_model(name_or_path: str | os.PathLike[str]) -> Model:
    """A shipped model by name, or a model file. Raises InputError for a fault in it."""
    name = os.fspath(name_or_path)
    return read_model(find_model(name, Path(), Place(name)))


def read_model(path: Path) -> Model:
    document = read_with_ancestors(path)
    file = validate(ModelFile, document)
    _check_declarations(file, document)
    model = _assemble(file, path.stem)
    _check_flows(file, document)
    for where, text in _expressions(file):
        check_expression(text, model.names | {TIME}, document, where)
    check_order(model, document, ("define",))
    _check_infection(file, model, document)
    for section in ("parameters", "controls"):
        for name in getattr(file, section):
            check_bounds(model, name, [model.values[name]], document, (section, name))
    for section in ("compartments", "disease_free"):
        check_state(getattr(file, section), model, document, (section,))
    return model


def check_known(
    name: str, valid: Collection[str], kind: str, document: Document, where: KeyPath
) -> None:
    if name not in valid:
        raise document.error(where, f"unknown {kind} '{name}'{suggest(name, valid)}")


def check_expression(
    text: str, valid: Collection[str], document: Document, where: KeyPath, kind: str = "name"
) -> None:
    for name in sorted(parse(text).names - {"pi"}):
        check_known(name, valid, kind, document, where)


def check_bounds(
    model: Model, name: str, values: Iterable[float], document: Document, where: KeyPath
) -> None:
    low, high = model.parameters[name].bounds or (-np.inf, np.inf)
    for value in values:
        if not low <= value <= high:
            cause = f"{name} = {value:g} is outside its bounds, [{low:g}, {high:g}]"
            raise document.error(where, cause)


def check_state(state: Mapping[str, str], model: Model, document: Document, where: KeyPath) -> None:
    """Values of compartments, which may be expressions of parameters."""
    for name, text in state.items():
        check_known(name, model.compartments, "compartment", document, (*where, name))
        check_expression(text, model.parameters, document, (*where, name), "parameter")
        value = evaluate(text, model.values)
        if not 0 <= value < np.inf:
            cause = f"{name} is {value:g}, but a compartment must be finite and not negative"
            raise document.error((*where, name), cause)


def _assemble(file: ModelFile, name: str) -> Model:
    flows = {
        key: Flow(flow.source, flow.target, flow.rate or "0", flow.noise, flow.new_infection)
        for key, flow in file.flows.items()
    }
    for compartment, per_head in file.deaths.items():
        rate = str(parse(f"({per_head})*{compartment}"))
        flows[f"death_{compartment}"] = Flow(compartment, None, rate)
    parameters = {key: Parameter(**entry.model_dump()) for key, entry in file.parameters.items()}
    for key, control in file.controls.items():
        described = control.model_dump(exclude={"default"})
        parameters[key] = Parameter(control.default, is_control=True, **described)
    return Model(
        compartments=file.compartments,
        flows=flows,
        parameters=parameters,
        definitions=file.define,
        infected=sorted(set(file.infected)),
        disease_free_when=file.disease_free_when,
        disease_free=file.disease_free,
        name=name,
        title=file.title,
        source=file.source,
        time_unit=file.time_unit,
    )


def _check_declarations(file: ModelFile, document: Document) -> None:
    if len(file.compartments) > MOST_COMPARTMENTS:
        cause = f"the model is over the limit of {MOST_COMPARTMENTS:,} compartments"
        raise document.error(("compartments",), cause)
    sections: dict[str, str] = {}
    for section in ("compartments", "parameters", "controls", "define", "deaths", "flows"):
        for key in getattr(file, section):
            name = f"death_{key}" if section == "deaths" else key
            if name == TIME:
                raise document.error((section, key), "'t' is time; choose another name")
            if name in sections:
                cause = f"'{name}' is already a name in {sections[name]}"
                raise document.error((section, key), cause)
            sections[name] = section


def _check_flows(file: ModelFile, document: Document) -> None:
    if not file.flows and not file.deaths:
        raise document.error(("flows",), "the model has no flows")
    for name in file.deaths:
        check_known(name, file.compartments, "compartment", document, ("deaths", name))
    for name, flow in file.flows.items():
        where = ("flows", name)
        for key, end in (("from", flow.source), ("to", flow.target)):
            if end is not None:
                check_known(end, file.compartments, "compartment", document, (*where, key))
        if flow.source is None and flow.target is None:
            raise document.error(where, f"flow '{name}' needs `from`, `to` or both")
        if flow.source == flow.target:
            raise document.error(where, f"flow '{name}' goes from {flow.source} to itself")
        if flow.rate is None and not flow.noise:
            raise document.error(where, f"flow '{name}' needs a rate or noise")


def _expressions(file: ModelFile) -> Iterator[tuple[KeyPath, str]]:
    for section in ("define", "deaths"):
        for name, text in getattr(file, section).items():
            yield (section, name), text
    for name, flow in file.flows.items():
        yield ("flows", name, "rate"), flow.rate or "0"
        for process, amplitude in flow.noise.items():
            yield ("flows", name, "noise", process), amplitude


def check_order(model: Model, document: Document, definitions_at: KeyPath) -> None:
    try:
        model.evaluation_order()
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        where = (*(definitions_at if cycle[0] in model.definitions else ["flows"]), cycle[0])
        raise document.error(where, f"circular definition: {' -> '.join(cycle)}") from None


def _check_infection(file: ModelFile, model: Model, document: Document) -> None:
    for index, name in enumerate(file.infected):
        check_known(name, model.compartments, "compartment", document, ("infected", index))
    for name in file.disease_free_when:
        check_known(name, model.parameters, "parameter", document, ("disease_free_when", name))
    for name, flow in file.flows.items():
        if flow.new_infection and model.infected and flow.target not in model.infected:
            cause = f"flow '{name}' is a new infection, so `to` must be one of the infected"
            raise document.error(("flows", name, "new_infection"), cause)
