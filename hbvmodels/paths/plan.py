"""Planning the jobs that simulate, so that no stored path is simulated again."""

import math
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hbvmodels.fingerprint import code_fingerprint, digest
from hbvmodels.jobs.store import Store, Task
from hbvmodels.paths.covering import FILE, FIRST, POINT, STOP, UNIT, cover, identify, pack
from hbvmodels.scenario.simulation import Simulation
from hbvmodels.solvers.engines import engine_module, generator_module
from hbvmodels.solvers.problem import Integers

_STAGE, _MODULE = "simulate_paths", "hbvmodels.paths.simulate"
_JOB_BYTES = 120e6
_SHORTEST_JOB = 1 / 15  # of the usual length; dividing further would not repay a job's start


@dataclass
class Planned:
    """What a later job needs in order to read some simulations with `StoredPaths`."""

    inputs: dict[str, Any] = field(default_factory=dict)
    needs: dict[str, Task] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass
class Tally:
    paths_simulated: int = 0
    paths_reused: int = 0


def plan_compiling(
    store: Store, solver: str, system: dict[str, Any], options: dict[str, str]
) -> dict[str, Task]:
    kernel = store.add(
        "compile_kernel",
        "hbvmodels.study.stages.kernel",
        {"solver": solver, "system": system, "options": options},
        also_runs=[generator_module(solver)],
        cost={"seconds": 60},
    )
    engine = store.add(
        "compile_engine",
        "hbvmodels.study.stages.engine",
        {"solver": solver},
        also_runs=[engine_module(solver), generator_module(solver)],
        cost={"seconds": 60},
    )
    return {"kernel": kernel, "engine": engine}


class SimulationPlanner:
    def __init__(self, store: Store, cores: int, job_seconds: float) -> None:
        self.store = store
        self.cores = cores
        self.job_seconds = job_seconds
        # For each family of interchangeable paths: its jobs, and each one's points, first and stop.
        self.families: dict[str, dict[Task, dict[str, np.ndarray]]] = {}

    def plan(
        self,
        simulations: Mapping[str, Simulation],
        tally: Tally | None = None,
        into: Planned | None = None,
        control: Task | None = None,
    ) -> Planned:
        """Plan each simulation under its role. The tally counts the paths of "main".

        With `control`, they follow the schedule that this task will find.
        """
        planned = into or Planned()
        for role, simulation in simulations.items():
            new_paths = self._plan(
                role, simulation, planned, {"control": control} if control else {}
            )
            if tally is not None and role == "main":
                tally.paths_simulated += new_paths
                tally.paths_reused += simulation.points * simulation.replicates - new_paths
        return planned

    def _plan(
        self, role: str, simulation: Simulation, planned: Planned, needs: dict[str, Task]
    ) -> int:
        solver, system = simulation.solver, simulation.system.to_json()
        compiled = plan_compiling(self.store, solver, system, simulation.options)
        kernel = compiled["kernel"]
        inputs = {"solver": solver, "system": system, "settings": vars(simulation.settings)}
        code = code_fingerprint(_MODULE, engine_module(solver))
        family = digest(inputs, code, *map(str, (needs | compiled).values()))[:16] + "-"
        files = self._files(family)
        columns = {f"input_{k}": v for k, v in simulation.inputs.items()} | {
            "seed": simulation.seeds
        }
        ids, example, distinct = _distinct(identify(columns, simulation.points))
        stored, gaps = cover(_stored_pieces(files, ids), len(ids), simulation.replicates)
        is_forced = np.array([self.store.is_forced(task) for task in sorted(files, key=str)], bool)
        redone = stored[is_forced[stored[:, FILE]]]
        if simulation.reading_order is not None:  # so gathering reads each file straight through
            rank = np.argsort(simulation.reading_order)[example]
            gaps = gaps[np.argsort(rank[gaps[:, POINT]], kind="stable")]
        new_paths = int((gaps[:, STOP] - gaps[:, FIRST]).sum())
        for pieces in pack(gaps, self._job_count(simulation, new_paths)) if new_paths else []:
            units = {
                "id": ids[pieces[:, POINT]],
                "first": pieces[:, FIRST],
                "stop": pieces[:, STOP],
            }
            at = example[pieces[:, POINT]]
            paths = int((units["stop"] - units["first"]).sum())
            task = self.store.add(
                _STAGE,
                _MODULE,
                inputs,
                needs | compiled,
                units | {name: v[at] if v.ndim else v for name, v in columns.items()},
                also_runs=[engine_module(solver)],
                prefix=family,
                cost={
                    "seconds": paths * simulation.seconds_per_path,
                    "megabytes": 3e-6 * paths * simulation.bytes_per_point / simulation.replicates,
                },
            )
            files[task] = units
        # Covering again, with the new jobs in, gives the very choice that the next run will make.
        tasks = sorted(files, key=str)
        pieces, _ = cover(_stored_pieces(files, ids), len(ids), simulation.replicates)
        used, pieces[:, FILE] = np.unique(pieces[:, FILE], return_inverse=True)
        planned.needs |= {f"{role}/{n}": tasks[file] for n, file in enumerate(used)}
        planned.needs[f"{role}/kernel"] = kernel
        planned.arrays[f"{role}/distinct"] = distinct
        planned.arrays[f"{role}/pieces"] = pieces[np.lexsort((pieces[:, FIRST], pieces[:, POINT]))]
        planned.inputs[role] = inputs | {
            "replicates": simulation.replicates,
            "bytes_per_point": simulation.bytes_per_point,
            "files": len(used),
        }
        return new_paths + int((redone[:, STOP] - redone[:, FIRST]).sum())

    def _files(self, family: str) -> dict[Task, dict[str, np.ndarray]]:
        if family not in self.families:
            self.families[family] = {}
            for task in self.store.finished(_STAGE, family):
                try:
                    units = self.store.arrays(task, "id", "first", "stop")
                except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
                    continue  # damaged, so its paths are planned again
                if self.store.spec(task) is not None:
                    self.families[family][task] = units
        return self.families[family]

    def _job_count(self, simulation: Simulation, paths: int) -> int:
        seconds = paths * simulation.seconds_per_path
        size = paths * simulation.bytes_per_point / simulation.replicates
        needed = math.ceil(max(seconds / self.job_seconds, size / _JOB_BYTES))
        if needed > self.cores:
            return math.ceil(needed / self.cores) * self.cores
        return max(needed, min(self.cores, int(seconds / (_SHORTEST_JOB * self.job_seconds))))


def _distinct(ids: np.ndarray) -> tuple[np.ndarray, Integers, Integers]:
    """The distinct ids in order of appearance, where each first appears, and each point's."""
    _, first, inverse = np.unique(ids, return_index=True, return_inverse=True)
    example = np.sort(first)
    return ids[example], example, np.searchsorted(example, first)[inverse]


def _stored_pieces(files: Mapping[Task, Mapping[str, np.ndarray]], ids: np.ndarray) -> Integers:
    order = np.argsort(ids)
    ordered, tables = ids[order], [np.empty((0, 5), np.int64)]
    for number, task in enumerate(sorted(files, key=str)):
        units = files[task]
        found = np.minimum(np.searchsorted(ordered, units["id"]), len(ids) - 1)
        wanted = np.flatnonzero(ordered[found] == units["id"])
        table = np.full((len(wanted), 5), number)
        table[:, POINT], table[:, UNIT] = order[found[wanted]], wanted
        table[:, FIRST], table[:, STOP] = units["first"][wanted], units["stop"][wanted]
        tables.append(table)
    return np.concatenate(tables)
