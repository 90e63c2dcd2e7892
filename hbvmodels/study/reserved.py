"""Names that results use for themselves. A user's name that would collide is refused."""

from collections.abc import Iterable

from hbvmodels.study.tables import COLUMNS, OF_A_SWEEP

HALF_STEP = "half_step_"
SUFFIXES = ("_mean", "_sd", "_ode")

_IN_ENSEMBLES = """
    time path replicate cutoff point label compartment checked status extinction_time
    negative_time failure_time failure_cause growth_rate watched_at_end time_average
    time_variance final_state
"""


def collides_as_variable(name: str, compartments: Iterable[str]) -> bool:
    """For a compartment or an outcome."""
    derived = {compartment + suffix for compartment in compartments for suffix in SUFFIXES}
    ours = {*_IN_ENSEMBLES.split(), *COLUMNS["equilibria"].split(), "branch", *derived}
    return name in ours or name.startswith(HALF_STEP)


def collides_as_axis(name: str, compartments: Iterable[str]) -> bool:
    in_tables = any(name in COLUMNS[kind].split() for kind in OF_A_SWEEP)
    return in_tables or name.startswith("R0_from_") or collides_as_variable(name, compartments)
