"""An analysis from outside the package: when a compartment is down to half."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hbvmodels.jobs.stage import Stage
from hbvmodels.output.contents import Chapter
from hbvmodels.output.summary import Summary
from hbvmodels.paths.stored import StoredPaths
from hbvmodels.reading.schema import Keys, Name
from hbvmodels.scenario.schema import EngineEntry
from hbvmodels.scenario.simulating import make_simulation
from hbvmodels.scenario.simulation import Simulation
from hbvmodels.scenario.timing import read_settings
from hbvmodels.sections.section import Section


class HalfLifeKeys(Keys):
    half_life: Name | None = None


@dataclass(frozen=True)
class FindHalfLife(Stage):
    of: str
    paths: StoredPaths

    def run(self, job):
        column = list(self.paths.system.model.compartments).index(self.of)
        curve = self.paths.read(np.arange(1)).kept[0, :, column]
        time = np.interp(-curve[0] / 2, -curve, self.paths.settings.times)
        with Summary(job) as summary:
            summary.table("half_life", pd.DataFrame({"time": [time]}), "The half-life.")
            summary.finding(f"{self.of} halves in {time:.2f}.")


@dataclass(frozen=True)
class HalfLife(Section):
    keys = HalfLifeKeys

    of: str
    simulation: Simulation

    @classmethod
    def read(cls, file, scenario, earlier):
        if file.half_life is None:
            return None
        ode, at = EngineEntry(), ("half_life", "")
        settings = replace(read_settings(scenario, ode, at), keep_paths=1)
        return cls(file.half_life, make_simulation(scenario, ode, settings, {}, 1, None, at))

    def plan(self, context):
        stage = FindHalfLife(self.of, context.simulate("half_life", self.simulation))
        return {"half life": Chapter("Half-life", {"table": context.plan.add("half_life", stage)})}

    def tables(self):
        return {"half_life": ["time"]}
