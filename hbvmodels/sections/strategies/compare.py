"""Comparing strategies: their outcomes, their replay under randomness, and their economics."""

import numpy as np
import pandas as pd

from hbvmodels.analysis.ensembles.extinction import binomial_interval
from hbvmodels.analysis.notes import ROUNDED, STARTS_BELOW, notes
from hbvmodels.jobs.stage import Job
from hbvmodels.output.latex import add_with_latex
from hbvmodels.output.summary import Summary, counted, rounded
from hbvmodels.sections.strategies.economics.tabulate import add_economics
from hbvmodels.sections.strategies.runs import Run, StrategyRuns
from hbvmodels.sections.strategies.target import add_target
from hbvmodels.sections.strategies.ties import accuracy
from hbvmodels.sections.sweep.sentences import ODE_METHOD


def run(job: Job) -> None:
    runs = StrategyRuns(job)
    simulated = {
        role: runs.read(role) for role in ("main", "longer", "draws", "replay") if runs.has(role)
    }
    main, comparator = simulated["main"], runs.comparator
    settings = main[comparator].stored.settings
    with Summary(job) as summary:
        summary.methods.append(
            f"Each strategy was solved without noise from t = {settings.start:g} to "
            f"{settings.end:g}, by {ODE_METHOD}, to a relative "
            f"tolerance of {settings.rtol:g}."
        )
        summary.table(
            "strategy_paths", runs.paths(main), "Settings and states over time.", shown=False
        )
        summary.table("strategy_settings", runs.settings(main), "Settings at each change.", False)
        if job.inputs["outcomes"]:
            table = _outcomes(job, main, simulated.get("draws"), comparator)
            caption = (
                f"Outcomes, undiscounted, and how much of each is averted against '{comparator}'."
            )
            caption += f" Here {'; '.join(job.inputs['meanings'])}."
            add_with_latex(summary, "strategies", table, caption)
            _add_finding(summary, table, comparator)
        if job.inputs["target"]:
            add_target(summary, main, simulated.get("draws"))
        if job.inputs["economics"]:
            add_economics(summary, main, simulated["longer"], simulated.get("draws"))
            _warn_of_unresolved(summary, runs.unresolved, settings.rtol)
        if "replay" in simulated:
            kind = "environmental" if job.inputs["replay"] == "sde" else "demographic"
            caption = (
                f"Each strategy under {kind} noise. Differences from '{comparator}' pair "
                "replicates "
                "with the same random numbers; low and high hold 95% of replicates."
            )
            summary.table("replay", _replay(job, simulated["replay"], comparator), caption)
        for role, each in simulated.items():
            _warn_of_incidents(summary, role, each)


def _outcomes(
    job: Job, main: dict[str, Run], draws: dict[str, Run] | None, comparator: str
) -> pd.DataFrame:
    rows = []
    for outcome in job.inputs["outcomes"]:
        for name, run in main.items():
            value = run.values[outcome][0]
            row = {"strategy": name, "outcome": outcome, "value": value}
            row["averted"] = main[comparator].values[outcome][0] - value
            if draws:
                averted = draws[comparator].values[outcome] - draws[name].values[outcome]
                row["averted_low"], row["averted_high"] = np.quantile(averted, [0.025, 0.975])
            unresolved = accuracy(run.stored.settings.rtol) * abs(value)
            left_out = job.inputs["left_out"].get(outcome, [])
            reasons = [
                (not np.isfinite(row["averted"]), "a solve failed, or it is undefined"),
                (0 < abs(row["averted"]) <= unresolved, "averted is within the solver's error"),
                (bool(left_out), f"leaves out {', '.join(left_out)}"),
            ]
            rows.append(row | {"note": notes(reasons).item()})
    return pd.DataFrame(rows)


def _add_finding(summary: Summary, table: pd.DataFrame, comparator: str) -> None:
    averted: dict[str, list[str]] = {}
    for outcome in ("cases", "deaths"):
        rows = table[table["outcome"] == outcome].set_index("strategy")
        if not rows["averted"].max() > 1e-6 * rows["value"].max():
            continue
        best = rows.loc[rows["averted"].idxmax()]
        detail = f"{rounded(100 * best['averted'] / rows['value'][comparator], 2)}%"
        if "averted_low" in best:
            low, high = rounded(best["averted_low"]), rounded(best["averted_high"])
            detail += f"; 95% interval {low} to {high}"
        phrase = (
            f"{summary.job.inputs['labels'][outcome]} ({rounded(best['averted'])}, or {detail})"
        )
        averted.setdefault(str(best.name), []).append(phrase)
    parts = [f"'{name}' averts the most {' and '.join(each)}" for name, each in averted.items()]
    if parts:
        summary.findings.append(f"Against '{comparator}', {', and '.join(parts)}.")


def _warn_of_unresolved(summary: Summary, pairs: list[tuple[str, str, str]], rtol: float) -> None:
    first_of_each = {part: (part, *names) for part, *names in reversed(pairs)}
    for part, first, second in first_of_each.values():
        summary.warnings.append(
            f"The {part}s of '{first}' and '{second}' differ by less than {accuracy(rtol):g} of "
            "their size, which the solver does not resolve. They may be equal, and no ratio "
            "between the two can be trusted."
        )


def _replay(job: Job, runs: dict[str, Run], comparator: str) -> pd.DataFrame:
    rows = []
    for outcome, base in runs[comparator].values.items():
        for name, run in runs.items():
            values = pd.Series(run.values[outcome])
            low, high = np.quantile(values, [0.025, 0.975])
            if outcome == "p_extinct":  # here they bound the chance itself
                low, high = map(
                    float, binomial_interval(values.sum(skipna=False), np.array(len(values)))
                )
            start = job.inputs["replay_starts"][name]
            reasons = [
                ((values - base).isna().any(), "undefined on a path"),
                (start["is_rounded"], ROUNDED),
                (start["is_below"] and outcome == "p_extinct", STARTS_BELOW),
            ]
            rows.append(
                {
                    "strategy": name,
                    "outcome": outcome,
                    "mean": values.mean(skipna=False),
                    "mean_se": values.sem(skipna=False),
                    "low": low,
                    "high": high,
                    "difference": (values - base).mean(skipna=False),
                    "difference_se": (values - base).sem(skipna=False),
                    "note": notes(reasons).item(),
                }
            )
    return pd.DataFrame(rows)


def _warn_of_incidents(summary: Summary, role: str, runs: dict[str, Run]) -> None:
    where = {
        "main": "",
        "longer": " over twice the horizon",
        "draws": " in the draws",
        "replay": " in the replay",
    }
    for name, run in runs.items():
        counts = {
            "failed": np.count_nonzero(run.records.failure_cause),
            "went negative": np.isfinite(run.records.negative_time).sum(),
        }
        for what, count in counts.items():
            if count:
                summary.warnings.append(
                    f"Under '{name}', {counted(int(count), 'path')} {what}{where[role]}."
                )
