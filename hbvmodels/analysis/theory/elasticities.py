"""Normalised forward sensitivity indices, (p/y) dy/dp, from exact derivatives."""

from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from hbvmodels.analysis.notes import FROZEN
from hbvmodels.analysis.theory.balance import Balance, Linear
from hbvmodels.analysis.theory.disease_free import before_settling
from hbvmodels.analysis.theory.equilibria import search_at, usual_starts
from hbvmodels.analysis.theory.matrices import eigenvalues, invert_transfers, perron
from hbvmodels.analysis.theory.thresholds import NextGeneration
from hbvmodels.model.definition import Model
from hbvmodels.model.numeric import Numeric

EQUILIBRIUM = "equilibrium_"
COLUMNS = ["of", "parameter", "value", "note"]

# A quantity's name, its value, its derivative by each of the model's values, and a note.
Slope = tuple[str, float, np.ndarray | None, str]


def elasticities(model: Model, *, time: float = 0.0) -> pd.DataFrame:
    """Of the thresholds and of the stable equilibrium, as in `elasticities.csv`."""
    model = model.frozen_at(time)
    numeric = Numeric(model)
    values = numeric.points(time=time)[1][0]
    slopes = [
        *(_of_thresholds(model, time) if model.infected else ()),
        *_of_equilibrium(numeric, time),
    ]
    columns = {name: column for column, name in enumerate(numeric.parameters)}
    rows = []
    for of, level, slope, note in slopes:
        if slope is not None and level == 0:
            slope, note = None, "it is zero"
        for name in model.parameters:
            if slope is None:
                rows.append((of, name, np.nan, note))
                continue
            value = values[columns[name]]
            is_off = name in model.disease_free_when and not of.startswith(EQUILIBRIUM)
            index = 0.0 if is_off else slope[columns[name]] * value / level
            if not np.isfinite(index):
                rows.append((of, name, np.nan, "it has no derivative here"))
            else:
                index = 0.0 if abs(index) < 1e-11 else index
                rows.append((of, name, index, FROZEN if numeric.is_timed else ""))
    return pd.DataFrame(rows, columns=COLUMNS)


def _start_slopes(numeric: Numeric, time: float, disease_free: bool) -> np.ndarray:
    """How the start moves with each value. Initial values may be expressions of parameters."""
    model = numeric.model
    slopes = np.zeros((len(numeric.states), len(numeric.parameters)))
    used = model.dependencies([*model.compartments.values(), *model.disease_free.values()])
    for name in used & model.parameters.keys():
        step = 1e-6 * abs(model.values[name]) or 1e-9
        x, p = numeric.points({name: model.values[name] + np.array([-step, step])}, time)
        below, above = before_settling(numeric, x, p) if disease_free else x
        slopes[:, numeric.parameters.index(name)] = (above - below) / (2 * step)
    return slopes


def _steady_slopes(
    numeric: Numeric, x: np.ndarray, p: np.ndarray, moving: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """By the implicit function theorem. A conserved total moves only as the start does."""
    balance, slopes = Balance(numeric, x, p, moving), np.zeros(start.shape)
    rows = balance.rows
    if not len(rows):
        return slopes
    at = Linear(balance, x)
    push = numeric.batch(ca.jacobian(numeric.f, numeric.p))(x, p)[:, rows]
    slopes[rows] = at.solve(push, balance.totals @ start[rows])[0] if at.is_fixed()[0] else np.nan
    return slopes


def _of_thresholds(model: Model, time: float) -> Iterator[Slope]:
    engine = NextGeneration(model)
    numeric = engine.numeric
    start = numeric.points(time=time)
    at, row = engine.linearise(*start), engine.table(*start, simulated=False).iloc[0]
    if np.isnan(r0 := row["R0"]):
        yield "R0", r0, None, row["note"]
        return
    moves = _start_slopes(numeric, time, disease_free=True)
    if not model.disease_free:
        moves = _steady_slopes(numeric, at.state, at.values, ~numeric.is_infected, moves)

    def total_slope(scalar: Any) -> np.ndarray:
        by_state, by_value = (
            numeric.batch(ca.gradient(scalar, each), vector=True)(at.state, at.values)[0]
            for each in (numeric.x, numeric.p)
        )
        return by_value + np.where(moves.any(axis=1), by_state, 0.0) @ moves

    new = engine.arrivals_jacobian[engine.rows, engine.rows]
    transfer = engine.transfers_jacobian[engine.rows, engine.rows]
    # R0 is the largest root of F u = R0 V u, and first-order perturbation gives its slope.
    stay = invert_transfers(at.transfer)
    generation = at.new @ stay
    if np.isclose(eigenvalues(generation[0]), r0, rtol=1e-7, atol=0).sum() != 1:
        yield "R0", r0, None, "it is zero" if r0 == 0 else "two routes tie for the largest R0"
        return
    _, (left,), (right,) = perron(generation)
    slope = total_slope(ca.bilin(new - r0 * transfer, left, stay[0] @ right)) / (left @ right)
    yield "R0", r0, slope, ""
    if not model.noises:
        return
    if len(model.infected) > 1 or np.isnan(row["R0_stochastic"]):
        yield "R0_stochastic", np.nan, None, row["note"] or "it needs one infected class"
        return
    (infected,) = engine.rows
    loss = sum(ca.jacobian(g, numeric.x)[infected, infected] ** 2 for g in numeric.g) / 2
    yield "R0_stochastic", row["R0_stochastic"], slope - total_slope(loss / transfer), ""
    yield "lyapunov_exponent", row["lyapunov_exponent"], total_slope(new - transfer - loss), ""


def _of_equilibrium(numeric: Numeric, time: float) -> Iterator[Slope]:
    search = search_at(numeric, None, time)
    if search.obstacle:
        for name in numeric.model.compartments:
            yield EQUILIBRIUM + name, np.nan, None, search.obstacle
        return
    stable = [each for each in search.find(usual_starts(numeric)) if each.is_stable]
    if not stable:
        return
    x = np.nan_to_num(search.reached(stable))
    start = _start_slopes(numeric, time, disease_free=False)
    slopes = _steady_slopes(numeric, x[None], search.p, np.ones(len(x), bool), start)
    for name in numeric.model.compartments:
        if not numeric.is_sink[row := numeric.states.index(name)]:
            yield EQUILIBRIUM + name, x[row], slopes[row], ""
