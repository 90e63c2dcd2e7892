"""What follows from the model at the study's own values, with no simulation."""

import numpy as np
import pandas as pd

from hbvmodels.analysis.checks.model import check_model
from hbvmodels.analysis.theory.equilibria import equilibrium_table
from hbvmodels.analysis.theory.fluctuations import NoFluctuations
from hbvmodels.analysis.theory.formula import NoFormula, r0_formula
from hbvmodels.analysis.theory.model_tables import ModelTables
from hbvmodels.analysis.theory.thresholds import NextGeneration
from hbvmodels.jobs.stage import Job
from hbvmodels.model import display
from hbvmodels.model.definition import Model
from hbvmodels.model.numeric import Numeric
from hbvmodels.output.summary import Summary, counted, rounded
from hbvmodels.sections.theory.extras import Extras


def run(job: Job) -> None:
    inputs = job.inputs
    model, (start, end) = Model.from_json(inputs["model"]), inputs["span"]
    tables = ModelTables(model, start, inputs["seed"], inputs["solve_for"])
    with Summary(job) as summary:
        summary.warnings += check_model(model, also_used=inputs["also_used"], span=(start, end))
        summary.warnings += inputs["warnings"]
        extras = Extras(**inputs["extras"])
        if model.infected:
            _add_thresholds(summary, tables, extras)
        if extras.equilibria:
            _add_equilibria(summary, tables)
        if extras.equilibria and model.noises:
            _add_fluctuations(summary, tables)
        for sentence in extras.skipped:
            summary.text(sentence)


def _add_thresholds(summary: Summary, tables: ModelTables, extras: Extras) -> None:
    model, engine = tables.model, NextGeneration(tables.model)
    own = engine.numeric.points(time=tables.time)
    table, interval = engine.table(*own, tables.seed, extras.simulated_exponent), ""
    row = table.iloc[0]
    caption = "R0, the part of it caused in each infected class, and the stochastic threshold."
    if draws := summary.job.arrays:
        drawn = engine.table(*engine.numeric.points(draws, tables.time), simulated=False)["R0"]
        low, high = np.quantile(drawn, [0.025, 0.975])
        table.insert(1, "R0_low", low)
        table.insert(2, "R0_high", high)
        if np.isnan(low) and pd.notna(row["R0"]):
            table["note"] = "; ".join(filter(None, [row["note"], "R0 is undefined in some draws"]))
        elif not np.isnan(low):
            caption += " The interval holds 95% of the fit's draws."
            interval = f" (95% interval {rounded(low)} to {rounded(high)})"
    summary.table("thresholds", table, caption)
    summary.methods.append(
        "R0 is the spectral radius of the next-generation matrix at the disease-free state."
    )
    is_defined = pd.notna(row["R0"])
    if extras.critical_values and (is_defined or tables.solve_for) and len(tables.critical_values):
        caption = "The value at which a threshold equals 1, with all else unchanged."
        summary.table("critical_values", tables.critical_values, caption)
    if not is_defined:
        summary.findings.append(f"R0 is undefined: {row['note']}.")
        return
    switched = ", ".join(f"{name} = {value:g}" for name, value in model.disease_free_when.items())
    finding = f"R0 is {rounded(row['R0'])}{interval}"
    finding += f" with importation off ({switched})" if switched else ""
    finding += f"{_frozen(engine.numeric, tables.time)}."
    if model.noises and pd.notna(exponent := row["lyapunov_exponent"]):
        error = row["lyapunov_exponent_se"]
        fate = (
            "grows"
            if exponent > 2 * error
            else "dies out"
            if exponent < -2 * error
            else "neither clearly grows nor dies out"
        )
        value = rounded(exponent) + (f", standard error {rounded(error, 2)}" if error else "")
        noise = "With those rates and" if engine.numeric.is_timed else "Under"
        finding += (
            f" {noise} environmental noise a rare infection {fate} (Lyapunov exponent {value})."
        )
    if engine.numeric.is_timed:
        finding += _later_crossing(engine, row["R0"], summary.job.inputs["span"][1])
    summary.findings.append(finding)
    _add_formula(summary, tables)


def _frozen(numeric: Numeric, time: float) -> str:
    return f", with rates as they are at t = {time:g}" if numeric.is_timed else ""


def _later_crossing(engine: NextGeneration, first: float, end: float) -> str:
    """The start's R0 alone would mislead if the rates go on to take it across 1."""
    last = engine.table(*engine.numeric.points(time=end), simulated=False)["R0"].item()
    if (first - 1) * (last - 1) < 0:
        return f" With rates as they are at t = {end:g}, R0 is {rounded(last)}."
    return ""


def _add_formula(summary: Summary, tables: ModelTables) -> None:
    model, caption = tables.model, "R0 as text and as LaTeX."
    try:
        formula = r0_formula(model, time=tables.time)
    except NoFormula as reason:
        summary.text(f"R0 is given without a formula, as {reason}.")
        row = {"text": "", "latex": "", "note": str(reason)}
    else:
        states = sorted(
            map(str, formula.free_symbols & set(map(display.symbol, model.compartments)))
        )
        note = f"{', '.join(states)}: the value in the disease-free state" if states else ""
        line = display.sum_pieces("R0", formula, model)
        summary.math(f"The reproduction number{f' ({note})' if note else ''}:", [line])
        row = {
            "text": display.as_text(formula, model),
            "latex": display.as_latex(formula),
            "note": note,
        }
    summary.table("R0_formula", pd.DataFrame([row]), caption, shown=False)


def _add_equilibria(summary: Summary, tables: ModelTables) -> None:
    search = tables.search
    caption = "The non-negative equilibria that a search from many starts found, without noise."
    if search.obstacle:
        summary.table("equilibria", equilibrium_table(search, []), caption, shown=False)
        summary.text(f"Equilibria are undefined: {search.obstacle}.")
        return
    table, frozen = tables.equilibria, _frozen(search.numeric, tables.time)
    summary.table("equilibria", table, caption)
    summary.table("jacobian", tables.jacobian, "The Jacobian at each equilibrium.", shown=False)
    summary.methods.append(
        "Equilibria were sought by Newton's method from many starts, and classed by the "
        "eigenvalues of the exact Jacobian."
    )
    stable = [kind.replace("_", "-") for kind in table.loc[table["stable"].fillna(False), "kind"]]
    undecided = int(table["stable"].isna().sum())
    if len(stable) > 1:
        summary.findings.append(
            f"{len(stable)} equilibria are stable{frozen}, so the outcome depends on the start."
        )
    elif stable and undecided and tables.model.infected:
        summary.findings.append(
            f"One equilibrium is stable and {stable[0]}{frozen}. The stability of "
            f"{counted(undecided, 'other')} is undecided, so the outcome may depend on the start."
        )
    elif stable and tables.model.infected:
        summary.findings.append(f"The one stable equilibrium found is {stable[0]}{frozen}.")
    elif table.empty:
        summary.text("No non-negative equilibrium was found.")


def _add_fluctuations(summary: Summary, tables: ModelTables) -> None:
    try:
        caption = "Variance about the stable equilibrium from each environmental noise, linearised"
        caption += f"{_frozen(tables.search.numeric, tables.time)}."
        summary.table("fluctuations", tables.fluctuations, caption)
        summary.table("spectra", tables.noise.spectra(), "Power spectra.", shown=False)
    except NoFluctuations as reason:
        summary.text(f"Fluctuations about an equilibrium are undefined: {reason}.")
