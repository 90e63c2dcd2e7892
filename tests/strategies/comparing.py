"""A study's strategies, planned and compared in this process, without the store."""

import json
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from hbvmodels.jobs.stage import Job
from hbvmodels.output.summary import read_csv
from hbvmodels.sections.strategies import compare as strategies
from hbvmodels.sections.strategies import runs as strategy_runs
from hbvmodels.sections.strategies.section import plan_strategies
from hbvmodels.study.loading import Study, load_study


@dataclass
class Compared:
    study: Study
    folder: Path

    def table(self, name, *index):
        table = read_csv(self.folder / "tables" / f"{name}.csv")
        return table.set_index(list(index or ["strategy"]))

    def said(self, kind):
        return " ".join(json.loads((self.folder / "summary.json").read_text())[kind])


def compare(path):
    study, simulations, context = load_study(path), {}, mock.Mock()

    def plan(by_role, into, control):
        simulations.update(by_role)
        into.inputs |= dict.fromkeys(by_role)

    def in_memory(_, role):
        each = simulations[role]
        return SimpleNamespace(
            system=each.system, settings=each.settings, read=each.read, distinct=range(each.points)
        )

    context.study, context.simulations.plan = study, plan
    plan_strategies(context)
    _, _, inputs, _, arrays = context.store.add.call_args.args
    folder = path.parent / "compared"
    with mock.patch.object(strategy_runs, "StoredPaths", in_memory):
        strategies.run(Job(json.loads(json.dumps(inputs)), arrays, {}, folder, "", folder))
    return Compared(study, folder)
