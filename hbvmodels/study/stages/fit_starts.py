"""Climb the posterior from some of a calibration's random starts."""

import numpy as np

from hbvmodels.analysis.calibration.posterior import Posterior
from hbvmodels.analysis.calibration.problem import FitProblem
from hbvmodels.analysis.calibration.search import climb
from hbvmodels.jobs.stage import Job
from hbvmodels.sections.fit import files as fit_files


def run(job: Job) -> None:
    problem, seed = FitProblem.from_json(job.inputs["problem"]), job.inputs["seed"]
    likelihood = Posterior(problem, fit_files.kernel_source(job)).log_likelihood
    starts = range(*job.inputs["starts"])
    peaks = [climb(likelihood, len(problem.priors), seed, start) for start in starts]
    fit_files.save(job, peaks=np.array(peaks))
