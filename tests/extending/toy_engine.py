"""An engine from outside the package: Euler's method in NumPy, with a key of its own."""

import numpy as np

from hbvmodels.solvers.engines import Engine
from hbvmodels.solvers.problem import Records


class SlowedEuler(Engine):
    name = "slowed"
    keys = ("dt",)
    own_keys = {"pace": 1.0}  # noqa: RUF012
    method = "Euler's method ran at {pace} of the true pace from t = {start} to {end}."

    def write_kernel(self, system, options):
        return f"PACE = {options['pace']!r}\n"

    def simulate(self, kernel, system, settings, units):
        model, records = system.model, Records.empty(system, settings, units, sums=False)
        values = dict(zip(system.inputs, units.values.T, strict=True))
        steps = round((settings.times[1] - settings.start) / settings.dt)
        paths = []
        for _ in settings.times:
            paths.append([values[name] for name in model.compartments])
            for _ in range(steps):
                rates = model.derived(values)
                for name in model.compartments:
                    slope = sum(flow.change(name) * rates[k] for k, flow in model.flows.items())
                    values[name] = values[name] + kernel.PACE * settings.dt * slope
        paths = np.transpose(paths, (2, 0, 1))
        records.kept[:] = paths[: len(records.kept)]
        records.final_state[:] = paths[:, -1]
        records.time_average[:], records.time_variance[:] = paths.mean(axis=1), paths.var(axis=1)
        return records
