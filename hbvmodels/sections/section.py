"""What the planners of a study's parts share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hbvmodels.jobs.store import Store, Task
from hbvmodels.paths.plan import SimulationPlanner, Tally
from hbvmodels.study.loading import Study


@dataclass
class Context:
    study: Study
    store: Store
    simulations: SimulationPlanner
    tally: Tally = field(default_factory=Tally)
    titles: dict[str, str] = field(default_factory=dict)  # of the report's sections
    tasks: dict[str, Task] = field(default_factory=dict)  # each under "section/role"

    def plot(
        self, stage: str, module: str, inputs: Mapping[str, Any], needs: Mapping[str, Task]
    ) -> Task:
        settings = self.study.file.figures.model_dump()
        return self.store.add(stage, module, {**inputs, "figures": settings}, needs)

    def section(self, key: str, title: str, **tasks: Task) -> None:
        """Publish these tasks' files, and give their summaries a section of the report."""
        self.titles[key] = title
        self.tasks |= {f"{key}/{role}": task for role, task in tasks.items()}
