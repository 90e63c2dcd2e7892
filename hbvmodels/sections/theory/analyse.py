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
from hbvmodels.model.numeric import Numeric
from hbvmodels.output.summary import Summary
from hbvmodels.sections.theory.stages import AnalyseModel
from hbvmodels.wording import counted, rounded


def analyse_model(stage: AnalyseModel, job: Job) -> None:
    model = stage.model
    tables = ModelTables(model, stage.span[0], stage.seed, stage.solve_for)
    with Summary(job) as summary:
        summary.warn(*check_model(model, also_used=stage.also_used, span=stage.span))
        if model.infected:
            _add_thresholds(stage, summary, tables)
        if stage.extras.equilibria:
            _add_equilibria(summary, tables)
        if stage.extras.equilibria and model.noises:
            _add_fluctuations(summary, tables)


def _add_thresholds(stage: AnalyseModel, summary: Summary, tables: ModelTables) -> None:
    model, extras, theory = stage.model, stage.extras, NextGeneration(stage.model)
    own = theory.numeric.points(time=tables.time)
    table, interval = theory.table(*own, tables.seed, extras.simulated_exponent), ""
    row = table.iloc[0]
    caption = "R0, the part of it caused in each infected class, and the stochastic threshold."
    if draws := stage.draws:
        drawn = theory.table(*theory.numeric.points(draws, tables.time), simulated=False)["R0"]
        low, high = np.quantile(drawn, [0.025, 0.975])
        table.insert(1, "R0_low", low)
        table.insert(2, "R0_high", high)
        if np.isnan(low) and pd.notna(row["R0"]):
            table["note"] = "; ".join(filter(None, [row["note"], "R0 is undefined in some draws"]))
        elif not np.isnan(low):
            caption += " The interval holds 95% of the fit's draws."
            interval = f" (95% interval {rounded(low)} to {rounded(high)})"
    summary.table("thresholds", table, caption)
    summary.method(
        "R0 is the spectral radius of the next-generation matrix at the disease-free state."
    )
    is_defined = pd.notna(row["R0"])
    if extras.critical_values and (is_defined or tables.solve_for) and len(tables.critical_values):
        caption = "The value at which a threshold equals 1, with all else unchanged."
        summary.table("critical_values", tables.critical_values, caption)
    if not is_defined:
        summary.finding(f"R0 is undefined: {row['note']}.")
        return
    switched = ", ".join(f"{name} = {value:g}" for name, value in model.disease_free_when.items())
    finding = f"R0 is {rounded(row['R0'])}{interval}"
    finding += f" with importation off ({switched})" if switched else ""
    finding += f"{_frozen(theory.numeric, tables.time)}."
    if model.noises and pd.notna(exponent := row["lyapunov_exponent"]):
        error = row["lyapunov_exponent_se"]
        fate = "neither clearly grows nor dies out"
        if abs(exponent) > 2 * error:
            fate = "grows" if exponent > 0 else "dies out"
        value = rounded(exponent) + (f", standard error {rounded(error, 2)}" if error else "")
        noise = "With those rates and" if theory.numeric.is_timed else "Under"
        finding += (
            f" {noise} environmental noise a rare infection {fate} (Lyapunov exponent {value})."
        )
    if theory.numeric.is_timed:
        finding += _later_crossing(theory, row["R0"], stage.span[1])
    summary.finding(finding)
    _add_formula(summary, tables)


def _frozen(numeric: Numeric, time: float) -> str:
    return f", with rates as they are at t = {time:g}" if numeric.is_timed else ""


def _later_crossing(theory: NextGeneration, first: float, end: float) -> str:
    """The start's R0 alone would mislead if the rates go on to take it across 1."""
    last = theory.table(*theory.numeric.points(time=end), simulated=False)["R0"].item()
    if (first - 1) * (last - 1) < 0:
        return f" With rates as they are at t = {end:g}, R0 is {rounded(last)}."
    return ""


def _add_formula(summary: Summary, tables: ModelTables) -> None:
    model, caption = tables.model, "R0 as text and as LaTeX."
    try:
        formula = r0_formula(model, time=tables.time)
    except NoFormula as reason:
        summary.remark(f"R0 is given without a formula, as {reason}.")
        row = {"text": "", "latex": "", "note": str(reason)}
    else:
        states = sorted(
            map(str, formula.free_symbols & set(map(display.symbol, model.compartments)))
        )
        note = f"{', '.join(states)}: the value in the disease-free state" if states else ""
        line = display.sum_pieces("R0", formula, model)
        summary.equations(f"The reproduction number{f' ({note})' if note else ''}:", [line])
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
        summary.remark(f"Equilibria are undefined: {search.obstacle}.")
        return
    table, frozen = tables.equilibria, _frozen(search.numeric, tables.time)
    summary.table("equilibria", table, caption)
    summary.table("jacobian", tables.jacobian, "The Jacobian at each equilibrium.", shown=False)
    summary.method(
        "Equilibria were sought by Newton's method from many starts, and classed by the "
        "eigenvalues of the exact Jacobian."
    )
    stable = [kind.replace("_", "-") for kind in table.loc[table["stable"].fillna(False), "kind"]]
    undecided = int(table["stable"].isna().sum())
    if len(stable) > 1:
        summary.finding(
            f"{len(stable)} equilibria are stable{frozen}, so the outcome depends on the start."
        )
    elif stable and undecided and tables.model.infected:
        summary.finding(
            f"One equilibrium is stable and {stable[0]}{frozen}. The stability of "
            f"{counted(undecided, 'other')} is undecided, so the outcome may depend on the start."
        )
    elif stable and tables.model.infected:
        summary.finding(f"The one stable equilibrium found is {stable[0]}{frozen}.")
    elif table.empty:
        summary.remark("No non-negative equilibrium was found.")


def _add_fluctuations(summary: Summary, tables: ModelTables) -> None:
    try:
        caption = "Variance about the stable equilibrium from each environmental noise, linearised"
        caption += f"{_frozen(tables.search.numeric, tables.time)}."
        summary.table("fluctuations", tables.fluctuations, caption)
        summary.table("spectra", tables.noise.spectra(), "Power spectra.", shown=False)
    except NoFluctuations as reason:
        summary.remark(f"Fluctuations about an equilibrium are undefined: {reason}.")
