"""Write a system's kernel, and compile it once so that simulation jobs find it cached."""

import json

from hbvmodels.jobs.stage import Job
from hbvmodels.solvers.compiling import load_kernel
from hbvmodels.solvers.engines import write_kernel
from hbvmodels.solvers.problem import System

FORMAT_VERSION = 1


def run(job: Job) -> None:
    solver, system = job.inputs["solver"], System.from_json(job.inputs["system"])
    source = write_kernel(solver, system, job.inputs["options"])
    job.output("kernel.py").write_text(source, encoding="utf-8")
    scheme = getattr(load_kernel(source), "SCHEME", "")
    job.output("facts.json").write_text(
        json.dumps({"format_version": FORMAT_VERSION, "scheme": scheme})
    )
