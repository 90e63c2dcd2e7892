"""Source of the kernels for ordinary differential equations."""

from hbvmodels.solvers.codegen.observing import write_outcomes, write_watched
from hbvmodels.solvers.codegen.pulses import write_pulses
from hbvmodels.solvers.codegen.writer import Module, Scope
from hbvmodels.solvers.problem import System


def write_source(system: System) -> str:
    module = Module(system)
    integrands = [text for kind, text in system.outcomes.values() if kind in ("total", "mean")]

    slopes = module.function("slopes", "The drift, then what each outcome integrates.")
    scope = Scope(slopes, slopes.load_state(), slopes.load("time", "CLOCK"))
    for row, slope in enumerate([*scope.drift().values(), *map(scope.of, integrands)]):
        slopes.store(row, slope, "other")

    observe = module.function("observe", "The outcomes' expressions and the watched one.")
    scope = Scope(observe, observe.load_state(), observe.load("time", "CLOCK"))
    write_outcomes(scope)
    write_watched(scope)
    write_pulses(module, finds_corners=True)
    return module.source("ordinary differential equations")
