"""Run one of a calibration's chains."""

from hbvmodels.analysis.calibration.posterior import Posterior
from hbvmodels.analysis.calibration.problem import FitProblem
from hbvmodels.analysis.calibration.sampling import NoFit, sample
from hbvmodels.reading.errors import InputError, Place
from hbvmodels.study import fit_files
from hbvmodels.study.job import Job


def run(job: Job) -> None:
    inputs, peaks = job.inputs, fit_files.load_peaks(job)
    problem, source = FitProblem.from_json(inputs["problem"]), fit_files.kernel_source(job)
    likelihood = Posterior.accurate(problem, source, peaks).log_likelihood
    try:
        chain = sample(likelihood, peaks, inputs["seed"], inputs["chain"], inputs["steps"])
    except NoFit as reason:
        raise InputError(Place(**inputs["place"]), str(reason)) from None
    fit_files.save(job, **chain._asdict())
