"""One bifurcation diagram's table."""

from hbvmodels.analysis.notes import FROZEN
from hbvmodels.analysis.theory.equilibria import bifurcation
from hbvmodels.jobs.stage import Job
from hbvmodels.output.summary import Summary
from hbvmodels.sections.theory.stages import TraceBifurcation
from hbvmodels.wording import counted, rounded


def trace_bifurcation(stage: TraceBifurcation, job: Job) -> None:
    model, parameter = stage.model, stage.parameter
    table = bifurcation(model, parameter, stage.values, time=stage.time)
    stable = table[table["stable"].fillna(False)].groupby(parameter).size()
    with Summary(job) as summary:
        caption = f"The equilibria at each value of {parameter}."
        summary.table(f"{stage.name}_bifurcation", table, caption, shown=False)
        if (is_withheld := table["kind"].isna()).any():
            where = "" if is_withheld.all() else f" at {counted(is_withheld.sum(), 'value')}"
            reason = table.loc[is_withheld, "note"].iloc[0]
            summary.warn(f"Equilibria along {parameter} are undefined{where}: {reason}.")
        is_frozen = table["note"].str.contains(FROZEN).any()
        frozen = f", with rates as they are at t = {stage.time:g}" if is_frozen else ""
        if len(several := stable.index[stable > 1]):
            summary.finding(
                f"More than one equilibrium is stable for values of {parameter} between "
                f"{rounded(several.min())} and {rounded(several.max())}{frozen}."
            )
