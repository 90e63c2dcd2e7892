"""Refusing a simulation that cannot start, or is past a limit, before any job."""

import numpy as np

from hbvmodels.reading.document import Document, KeyPath
from hbvmodels.scenario import limits
from hbvmodels.scenario.simulation import Simulation


def check_start(simulation: Simulation, document: Document, at: KeyPath) -> None:
    for name in simulation.system.model.compartments:
        values = simulation.inputs[name]
        if not np.all((values >= 0) & (values < np.inf)):
            cause = f"the initial value of {name} is negative or undefined at some point"
            raise document.error(at[:-1], cause)
        with np.errstate(over="ignore"):
            counts = values * simulation.settings.size
        if np.any((counts > 0) & (np.round(counts) == 0)) or np.any(counts > 2**52):
            cause = (
                f"size = {simulation.settings.size:g} times the initial {name} does not round to a "
                "count from 1 to 2^52; `size` is the number of people in one unit of the model"
            )
            raise document.error((*at, "size"), cause)


def check_size(simulation: Simulation, document: Document, at: KeyPath) -> None:
    paths, per_point = simulation.points * simulation.replicates, simulation.bytes_per_point
    for what, amount, limit in (
        ("paths", paths, limits.MOST_PATHS),
        ("steps", paths * simulation.steps, limits.MOST_STEPS),
        ("stored bytes for one point", per_point, limits.MOST_BYTES_OF_A_POINT),
        ("stored bytes", per_point * simulation.points, limits.MOST_BYTES),
    ):
        if amount > limit:
            cause = f"this needs {amount:.3g} {what}, over the limit of {limit:.3g}"
            raise document.error(at, cause)
