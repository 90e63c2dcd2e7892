"""Names that results use for themselves. A user's name that would collide is refused."""

from collections.abc import Iterable

HALF_STEP = "half_step_"
SUFFIXES = ("_mean", "_sd", "_ode")

_IN_ENSEMBLES = """
    time path replicate cutoff point label compartment checked status extinction_time
    negative_time failure_time failure_cause growth_rate watched_at_end time_average
    time_variance final_state
"""
_IN_TABLES = """
    replicates p_extinct p_low p_high p_below_at_end median_time median_time_low median_time_high
    growth_rate_se share_negative share_failed mean mean_se variance variance_se note outcome sd
    low median high quantity change change_se error flagged cause paths first_time
    R0 R0_stochastic lyapunov_exponent lyapunov_exponent_se
"""


def collides_in_ensemble(name: str, compartments: Iterable[str]) -> bool:
    derived = {compartment + suffix for compartment in compartments for suffix in SUFFIXES}
    return name in {*_IN_ENSEMBLES.split(), *derived} or name.startswith(HALF_STEP)


def collides_as_axis(name: str, compartments: Iterable[str]) -> bool:
    return name in _IN_TABLES.split() or collides_in_ensemble(name, compartments)
