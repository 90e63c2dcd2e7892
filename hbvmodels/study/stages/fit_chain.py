"""Run one of a calibration's chains."""

from hbvmodels.analysis.calibration.posterior import Posterior
from hbvmodels.analysis.calibration.problem import FitProblem
from hbvmodels.analysis.calibration.sampling import NoFit, sample
from hbvmodels.jobs.stage import Job
from hbvmodels.reading.errors import InputError, Place
from hbvmodels.sections.fit import files as fit_files


def run(job: Job) -> None:
    inputs, peaks = job.inputs, fit_files.load_peaks(job)
    problem, source = FitProblem.from_json(inputs["problem"]), fit_files.kernel_source(job)
    likelihood = Posterior.accurate(problem, source, peaks).log_likelihood
    try:
        chain = sample(likelihood, peaks, inputs["seed"], inputs["chain"], inputs["steps"])
    except NoFit as reason:
        raise InputError(Place(**inputs["place"]), str(reason)) from None
    fit_files.save(job, **chain._asdict())
