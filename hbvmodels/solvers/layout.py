"""The block: one row per quantity, one lane per path. Engines and generated code share it."""

from typing import NamedTuple

from hbvmodels.solvers.problem import System

LANES = 64

CLOCK = 0  # the lane's own time
STEP = 1  # the step that it is trying
HORIZON = 2  # the time at which it must next stop
FLOOR = 3  # an alarm is raised when a compartment falls below this
LEVEL = 4  # or when the watched expression falls below this
LOWEST = 5  # the lowest compartment, before a boundary moved it
WATCHED = 6
STATE = 7  # the first compartment

# Rows of the second array of the kernel `pulses`. The last two repeat for each bend that it bounds.
SHARE = 0  # of a bend's range, that it may move by in one step
SEEN = 1  # its largest size so far
LIMIT = 2  # on its range, if one is known that is closer than its bound


class Layout(NamedTuple):
    """Counts, and the first row of each group that follows the compartments."""

    states: int
    outcomes: int
    running: int  # each outcome's integral or maximum so far
    current: int  # each outcome's expression now
    parameters: int
    sums: int  # each compartment's sum over time
    squares: int
    constants: int

    @classmethod
    def of(cls, system: System) -> "Layout":
        states, outcomes = len(system.model.compartments), len(system.outcomes)
        running = STATE + states
        parameters = running + 2 * outcomes
        sums = parameters + len(system.model.parameters)
        squares = sums + states
        current = running + outcomes
        return cls(states, outcomes, running, current, parameters, sums, squares, squares + states)
