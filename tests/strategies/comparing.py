"""A study's strategies, compared in this process."""

from hbvmodels.sections.strategies.section import Strategies
from tests.planning import Done, run_section


class Compared(Done):
    def table(self, name, *index):
        return super().table(name, *(index or ["strategy"]))


def compare(path):
    return Compared(**vars(run_section(Strategies, path)))
