"""Compile an engine once, so that simulation jobs do not each do it side by side."""

import numpy as np

from hbvmodels.jobs.stage import Job
from hbvmodels.model.definition import Flow, Model
from hbvmodels.solvers.engines import make_units, run_kernel, write_kernel
from hbvmodels.solvers.problem import Settings, System


def run(job: Job) -> None:
    solver, zero = job.inputs["solver"], np.zeros(1, np.int64)
    system = System.of(Model({"X": "1"}, {"decay": Flow("X", None, "X")}))
    units = make_units(system, {"X": np.ones(1)}, np.zeros(1), zero, zero + 1)
    settings = Settings(0.0, 1.0, 1, dt=1.0, size=1.0)
    run_kernel(solver, write_kernel(solver, system, {}), system, settings, units)
