"""Reading what was simulated under each strategy."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbvmodels.model import schedules
from hbvmodels.solvers.problem import Records
from hbvmodels.study.job import Job
from hbvmodels.study.stored_paths import StoredPaths


@dataclass(frozen=True)
class Run:
    """One role's paths under one strategy: one for each draw, or each replicate."""

    stored: StoredPaths
    records: Records
    values: dict[str, np.ndarray]  # each outcome, and with economics "cost" and "effect"


class StrategyRuns:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.names = list(job.inputs["strategies"])
        self.comparator: str = job.inputs["comparator"]

    def has(self, role: str) -> bool:
        return f"{self.comparator}/{role}" in self.job.inputs["simulations"]

    def read(self, role: str) -> dict[str, Run]:
        runs = {name: self._read(name, role) for name in self.names}
        if (economics := self.job.inputs["economics"]) and economics["measure"] != "QALYs":
            # Burden counts against a strategy, so this difference is the burden averted.
            base = runs[self.comparator].values["effect"]
            for run in runs.values():
                run.values["effect"] = run.values["effect"] - base
        return runs

    def _read(self, name: str, role: str) -> Run:
        stored = StoredPaths(self.job, f"{name}/{role}")
        points = np.arange(len(stored.distinct))[int(role == "draws") :]
        records = stored.read(points)
        outcomes = dict(zip(stored.system.outcomes, records.outcomes.T, strict=True))
        values = {key: outcomes[key] for key in self.job.inputs["outcomes"]}
        for part in ("cost", "effect") if self.job.inputs["economics"] else ():
            prices = sorted(self.job.arrays_under(f"{name}/price/{part}/").items())
            values[part] = np.sum([price[points] * outcomes[key] for key, price in prices], axis=0)
        if stored.system.watched:
            extinct = np.isfinite(records.extinction_time[:, 0])
            values["p_extinct"] = np.where(records.failure_cause > 0, np.nan, extinct)
        return Run(stored, records, values)

    def paths(self, runs: dict[str, Run]) -> pd.DataFrame:
        """Each strategy's settings and compartments at the saved times."""
        tables = []
        for name, run in runs.items():
            times, strategy = run.stored.settings.times, self.job.inputs["strategies"][name]
            followed = strategy["scheduled"]
            if strategy["free"]:
                followed = json.loads(
                    (self.job.needs[f"{name}/solved"] / "solution.json").read_text()
                )["schedules"]
            columns = {"strategy": name, "time": times}
            for key, value in (self.job.inputs["values"] | strategy["constants"]).items():
                columns[key] = schedules.value_at(followed.get(key, []), value, times)
            order = list(run.stored.system.model.compartments)
            columns |= {
                x: run.records.kept[0, :, order.index(x)] for x in self.job.inputs["compartments"]
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables)
