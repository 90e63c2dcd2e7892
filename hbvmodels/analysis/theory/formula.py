"""R0 as a formula, for models small enough that one helps."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

import numpy as np
import sympy

from hbvmodels.analysis.notes import notes
from hbvmodels.analysis.theory.thresholds import NextGeneration
from hbvmodels.model.definition import TIME, Model
from hbvmodels.model.symbolic import Equations, exact, symbol

_MOST_CLASSES = 6
_MOST_OPERATIONS = 400
_SECONDS = 15


class NoFormula(ValueError):
    """There is no usable formula; the message says why."""


@contextlib.contextmanager
def _time_limit() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def give_up(number: int, frame: FrameType | None) -> None:
        raise NoFormula(f"the algebra takes over {_SECONDS} seconds")

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, _SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def r0_formula(model: Model, *, time: float = 0.0) -> sympy.Expr:
    """R0 in the parameters. A compartment's name in it stands for its disease-free value.

    Raises ValueError, with the reason, where there is none. The formula is returned only if it
    agrees with the numeric R0 at the model's values.
    """
    engine = NextGeneration(model)
    at = engine.linearise(*engine.numeric.points(time=time))
    (numeric,), _, reasons = engine.reproduction(at)
    if np.isnan(numeric):
        raise NoFormula(f"R0 is undefined: {notes([*at.obstacles, *reasons])[0]}")
    if len(engine.classes) > _MOST_CLASSES:
        raise NoFormula(f"over {_MOST_CLASSES} infected classes lead to new infections")
    names = [*engine.numeric.states, *engine.numeric.parameters]
    values = dict(zip(map(symbol, names), [*at.state[0], *at.values[0]], strict=True))
    with _time_limit():
        formula = _derive(engine, time)
        if sympy.count_ops(formula) > _MOST_OPERATIONS:
            raise NoFormula("the formula is too long to be of use")
        value = formula.subs(values)
    if not (value.is_real and abs(value - numeric) <= 1e-7 * numeric):
        raise NoFormula("the general formula does not hold at these values")
    return formula


def _derive(engine: NextGeneration, time: float) -> sympy.Expr:
    model, classes = engine.model, engine.classes
    equations = Equations(model)
    fixed = {symbol(name): exact(value) for name, value in model.disease_free_when.items()}
    fixed |= dict.fromkeys(map(symbol, model.infected), sympy.S.Zero) | {symbol(TIME): exact(time)}
    arrivals = dict.fromkeys(classes, sympy.S.Zero)
    for each in engine.infections.new:
        if each.target in arrivals:
            arrivals[each.target] += equations.of(each.rate)
    infected = [symbol(name) for name in classes]
    new = sympy.Matrix(list(arrivals.values())).jacobian(infected)
    transfer = sympy.Matrix([arrivals[x] - equations.drift[x] for x in classes]).jacobian(infected)
    state = _disease_free(equations, fixed)
    new, transfer = (
        m.subs(fixed).applyfunc(sympy.factor_terms).subs(state) for m in (new, transfer)
    )
    if any(each.has(sympy.nan, sympy.zoo) for each in (new, transfer)):
        raise NoFormula("it exists only as a limit")
    entry = [row for row in range(len(classes)) if any(new[row, :])]
    if not entry:
        return sympy.S.Zero
    stay = _solve(transfer, sympy.eye(len(classes))[:, entry])
    terms = [[new[i, j] * stay[j, k] for j in range(len(classes))] for k, i in enumerate(entry)]
    trace = sympy.Add(*(term for row in terms for term in row))
    generation = new[entry, :] * stay
    if len(entry) == 1 or generation.rank(simplify=True) == 1:
        return trace
    if len(entry) > 2:
        raise NoFormula("it is the root of a polynomial of degree over two")
    (a, b), (c, d) = generation.tolist()
    return sympy.sqrt(b * c) if trace == 0 else (trace + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2


def _solve(matrix: sympy.Matrix, right: sympy.Matrix) -> sympy.Matrix:
    """Each entry stands as one symbol while solving, which keeps the answer short and quick."""
    meanings: dict[sympy.Dummy, sympy.Expr] = {}

    def abbreviate(entry: sympy.Expr) -> sympy.Expr:
        entry = sympy.factor(sympy.expand(entry))
        if entry.is_number:
            return entry
        sign = -1 if entry.as_coeff_Mul()[0] < 0 else 1
        meanings[letter := sympy.Dummy()] = sign * entry
        return sign * letter

    short = matrix.applyfunc(abbreviate)
    determinant = sympy.factor(short.det(method="berkowitz"))
    numerators = short.adjugate(method="berkowitz") * right.applyfunc(abbreviate)
    solution = numerators.applyfunc(lambda each: sympy.factor(each) / determinant).subs(meanings)
    return solution.applyfunc(_shortest)


def _shortest(expression: sympy.Expr) -> sympy.Expr:
    """Multiplying out pays where terms cancel, as they do for people who move back and forth."""
    if sympy.count_ops(expression) > 25:
        return expression
    return min(expression, _tidy(expression), key=sympy.count_ops)


def _tidy(expression: sympy.Expr) -> sympy.Expr:
    return sympy.factor(sympy.cancel(expression))


def _disease_free(
    equations: Equations, fixed: dict[sympy.Symbol, sympy.Expr]
) -> dict[sympy.Symbol, sympy.Expr]:
    """The uninfected in the parameters, if their equations are linear and fix them."""
    model = equations.model
    names = sorted(set(model.compartments) - set(model.infected))
    if model.disease_free:
        return {symbol(x): equations.of(model.disease_free.get(x, "0")).subs(fixed) for x in names}
    used = model.dependencies(flow.rate for flow in model.flows.values())
    unknowns = [symbol(name) for name in names if name in used]
    if not 0 < len(unknowns) <= _MOST_CLASSES:
        return {}
    drift = sympy.Matrix([equations.drift[x.name] for x in unknowns]).subs(fixed)
    slopes = drift.jacobian(unknowns)
    if slopes.has(*unknowns) or _tidy(slopes.det()) == 0:
        return {}
    solution = _solve(-slopes, drift.subs(dict.fromkeys(unknowns, 0)))
    return dict(zip(unknowns, solution, strict=True)) if any(solution) else {}
