"""Reaching an engine by its name. Only the one asked for is imported."""

import importlib
from collections.abc import Mapping

import numpy as np

from hbvmodels.solvers.problem import Floats, Integers, Records, Settings, System, Units


def engine_module(solver: str) -> str:
    return f"hbvmodels.solvers.{solver}"


def generator_module(solver: str) -> str:
    return f"hbvmodels.solvers.codegen.{solver}"


def make_units(
    system: System, inputs: Mapping[str, Floats], seeds: Floats, first: Integers, stop: Integers
) -> Units:
    values = np.column_stack([np.broadcast_to(inputs[name], len(first)) for name in system.inputs])
    return Units(values, np.broadcast_to(seeds, len(first)).astype(np.int64), first, stop)


def write_kernel(solver: str, system: System, options: Mapping[str, str]) -> str:
    generator = importlib.import_module(generator_module(solver))
    return str(generator.write_source(system, **options))


def run_kernel(
    solver: str, source: str, system: System, settings: Settings, units: Units
) -> Records:
    from hbvmodels.solvers.compiling import load_kernel

    engine = importlib.import_module(engine_module(solver))
    records: Records = engine.simulate(load_kernel(source), system, settings, units)
    return records
