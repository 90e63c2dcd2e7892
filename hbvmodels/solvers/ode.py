"""The engine for ordinary differential equations, with points across lanes.

Every point tries the explicit method. Those that it hands over start again with the stiff one,
which is compiled only when a point first needs it.
"""

from types import ModuleType

import numpy as np

from hbvmodels.solvers.lanes import Run
from hbvmodels.solvers.ode_methods import explicit
from hbvmodels.solvers.problem import TOO_STIFF, Records, Settings, System, Units


def simulate(kernel: ModuleType, system: System, settings: Settings, units: Units) -> Records:
    run = Run.of(kernel, system, settings, units)
    records = Records.empty(system, settings, units, sums=False)
    explicit.solve(kernel, run, settings.rtol, records)
    handed_over = np.flatnonzero(records.failure_cause == TOO_STIFF)
    if len(handed_over):
        from hbvmodels.solvers.ode_methods import stiff, tape

        records.failure_cause[handed_over] = 0
        for times in (
            records.failure_time,
            records.negative_time,
            records.extinction_time,
            records.stays_below_time,
        ):
            times[handed_over] = np.nan
        stiff.solve(
            kernel, tape.program_of(kernel, system), run, settings.rtol, records, handed_over
        )
    return records
