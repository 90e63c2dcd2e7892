"""Write a system's kernel, and compile it once so that simulation jobs find it cached."""

import contextlib
import json

import numpy as np

from hbvmodels.solvers.compiling import load_kernel
from hbvmodels.solvers.dispatch import make_units, run_kernel, write_kernel
from hbvmodels.solvers.problem import ImpossibleRate, Settings, System
from hbvmodels.study.job import Job


def run(job: Job) -> None:
    solver, system = job.inputs["solver"], System.from_json(job.inputs["system"])
    source = write_kernel(solver, system, job.inputs["options"])
    job.output("kernel.py").write_text(source, encoding="utf-8")
    scheme = getattr(load_kernel(source), "SCHEME", "")
    job.output("facts.json").write_text(json.dumps({"scheme": scheme}))
    zero = np.zeros(1, np.int64)
    units = make_units(
        system, dict.fromkeys(system.inputs, np.ones(1)), np.zeros(1), zero, zero + 1
    )
    with contextlib.suppress(ImpossibleRate):  # these values are not the study's
        run_kernel(solver, source, system, Settings(0.0, 1e-6, 1, dt=1e-6, size=1.0), units)
