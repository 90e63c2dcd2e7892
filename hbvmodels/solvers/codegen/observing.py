"""Generated lines that record outcomes and raise alarms."""

from collections.abc import Iterable

import sympy

from hbvmodels.solvers.codegen.writer import Scope, extreme


def write_outcomes(scope: Scope) -> list[sympy.Expr]:
    """Store the value of each outcome's expression, and return them."""
    module, values = scope.module, []
    for index, (name, (_, text)) in enumerate(module.system.outcomes.items()):
        values.append(scope.function.let(name + scope.suffix, scope.of(text)))
        scope.function.store(module.layout.current + index, values[-1])
    return values


def write_maxima(scope: Scope, values: list[sympy.Expr]) -> None:
    function, module = scope.function, scope.module
    for index, (name, (kind, _)) in enumerate(module.system.outcomes.items()):
        if kind == "max":
            row = module.layout.running + index
            highest = function.load(f"highest_{name}", row)
            function.store(row, f"elementary.highest({highest}, block[{row + len(values)}, lane])")


def write_watched(scope: Scope) -> None:
    if scope.module.system.watched:
        scope.function.store("WATCHED", scope.of(scope.module.system.watched))
        scope.function.alarm_if("block[WATCHED, lane] < block[LEVEL, lane]")


def write_guard(scope: Scope, state: Iterable[sympy.Expr]) -> None:
    scope.function.alarm_if(f"{extreme('min', state)} < block[FLOOR, lane]")
