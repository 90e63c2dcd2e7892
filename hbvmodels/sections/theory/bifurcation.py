"""One bifurcation diagram's table."""

from hbvmodels.analysis.theory.equilibria import bifurcation
from hbvmodels.analysis.theory.repeating import FROZEN
from hbvmodels.jobs.stage import Job
from hbvmodels.model.definition import Model
from hbvmodels.output.summary import Summary, counted, rounded


def run(job: Job) -> None:
    inputs, parameter = job.inputs, job.inputs["parameter"]
    model = Model.from_json(inputs["model"])
    table = bifurcation(model, parameter, inputs["values"], time=inputs["time"])
    stable = table[table["stable"].fillna(False)].groupby(parameter).size()
    with Summary(job) as summary:
        caption = f"The equilibria at each value of {parameter}."
        summary.table(f"{inputs['name']}_bifurcation", table, caption, shown=False)
        if (is_withheld := table["kind"].isna()).any():
            where = "" if is_withheld.all() else f" at {counted(is_withheld.sum(), 'value')}"
            reason = table.loc[is_withheld, "note"].iloc[0]
            summary.warnings.append(f"Equilibria along {parameter} are undefined{where}: {reason}.")
        is_frozen = table["note"].str.contains(FROZEN).any()
        frozen = f", with rates as they are at t = {inputs['time']:g}" if is_frozen else ""
        if len(several := stable.index[stable > 1]):
            summary.findings.append(
                f"More than one equilibrium is stable for values of {parameter} between "
                f"{rounded(several.min())} and {rounded(several.max())}{frozen}."
            )
