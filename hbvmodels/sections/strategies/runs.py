"""Reading what was simulated under each strategy."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbvmodels.jobs.stage import Job
from hbvmodels.model import schedules
from hbvmodels.model.definition import Model, evaluate
from hbvmodels.model.observing import Observer
from hbvmodels.paths.stored import StoredPaths
from hbvmodels.sections.strategies.ties import paths_differ, tied_totals
from hbvmodels.solvers.problem import Records


@dataclass(frozen=True)
class Run:
    """One role's paths under one strategy: one for each draw, or each replicate."""

    stored: StoredPaths
    records: Records
    values: dict[str, np.ndarray]  # each outcome, and with economics "cost" and "effect"
    terms: dict[str, np.ndarray]  # that "cost" and "effect" add up, by term and path


class StrategyRuns:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.model = Model.from_json(job.inputs["model"])
        self.names = list(job.inputs["strategies"])
        self.comparator: str = job.inputs["comparator"]
        self.unresolved: list[tuple[str, str, str]] = []  # "cost" or "effect", and two strategies

    def has(self, role: str) -> bool:
        return f"{self.comparator}/{role}" in self.job.inputs["simulations"]

    def read(self, role: str) -> dict[str, Run]:
        runs = {name: self._read(name, role) for name in self.names}
        if role != "replay":
            self._settle_ties(runs, role)
        if (economics := self.job.inputs["economics"]) and economics["measure"] != "QALYs":
            # Burden counts against a strategy, so this difference is the burden averted.
            base = runs[self.comparator].values["effect"]
            for run in runs.values():
                run.values["effect"] = run.values["effect"] - base
        return runs

    def _settle_ties(self, runs: dict[str, Run], role: str) -> None:
        names = sorted(runs, key=lambda name: (name != self.comparator, name))
        base = runs[self.comparator]
        for part in base.terms:
            terms = np.stack([runs[name].terms[part] for name in names])
            totals, unresolved = tied_totals(terms, base.stored.settings.rtol)
            for name, total in zip(names, totals, strict=True):
                runs[name].values[part] = total
            if role == "main":
                paths = [runs[name].records.kept[0] for name in names]
                self.unresolved += [
                    (part, names[i], names[j])
                    for i, j in unresolved
                    if paths_differ(paths[i], paths[j])
                ]

    def _read(self, name: str, role: str) -> Run:
        stored = StoredPaths(self.job, f"{name}/{role}")
        points = np.arange(len(stored.distinct))[int(role == "draws") :]
        records = stored.read(points)
        outcomes = dict(zip(stored.system.outcomes, records.outcomes.T, strict=True))
        values = {key: outcomes[key] for key in self.job.inputs["outcomes"]}
        terms = {}
        for part in ("cost", "effect") if self.job.inputs["economics"] else ():
            prices = sorted(self.job.arrays_under(f"{name}/price/{part}/").items())
            terms[part] = np.array([price[points] * outcomes[key] for key, price in prices])
            values[part] = terms[part].sum(axis=0)
        if stored.system.watched and role == "replay":
            values["p_extinct"] = records.is_extinct()
        return Run(stored, records, values, terms)

    def _followed(self, name: str) -> dict[str, list[schedules.Piece]]:
        strategy = self.job.inputs["strategies"][name]
        if strategy["free"]:
            strategy = json.loads((self.job.needs[f"{name}/solved"] / "solution.json").read_text())
        return dict(strategy["schedules"])

    def _settings(self, name: str, times: np.ndarray) -> dict[str, np.ndarray]:
        keys, followed = self.job.inputs["settings"], self._followed(name)
        usual = Observer(self.model, keys, times).known(
            self.job.inputs["strategies"][name]["constants"]
        )
        return {key: schedules.value_at(followed.get(key, []), usual[key], times) for key in keys}

    def settings(self, runs: dict[str, Run]) -> pd.DataFrame:
        """Each strategy's settings just before and at every change, so that none is missed."""
        tables = []
        for name, run in runs.items():
            start, end = run.stored.settings.start, run.stored.settings.end
            changes = [piece[0] for pieces in self._followed(name).values() for piece in pieces]
            changes += [time for each in self.model.schedules.values() for time in each.times]
            inner = np.array([time for time in changes if start < time <= end])
            times = np.unique(np.r_[start, inner - 1e-9 * (end - start), inner, end])
            tables.append(
                pd.DataFrame({"strategy": name, "time": times} | self._settings(name, times))
            )
        return pd.concat(tables)

    def paths(self, runs: dict[str, Run]) -> pd.DataFrame:
        """Each strategy's settings, compartments and target at the saved times."""
        inputs, tables = self.job.inputs, []
        for name, run in runs.items():
            times, order = run.stored.settings.times, run.stored.system.model.compartments
            states = dict(zip(order, run.records.kept[0].T, strict=True))
            columns = self._settings(name, times) | {x: states[x] for x in inputs["compartments"]}
            if target := inputs["target"]:
                known = Observer(self.model, [target["of"]], times).known(columns)
                columns["target"] = evaluate(target["of"], known)
            tables.append(pd.DataFrame({"strategy": name, "time": times} | columns))
        return pd.concat(tables)
