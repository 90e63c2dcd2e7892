"""Following a dying infection far below the smallest float.

Once the infected are below 1e-180 their equations are linear to every digit, and they no longer
affect the others. They are then multiplied by a power of two, which is counted in `doublings`.

A compartment that falls alone, as one strain does beside another, cannot be followed so. It is
held at 1e-300, which bounds it from above, and its path fails if it grows again from there.
"""

import math

from hbvmodels.solvers import lanes
from hbvmodels.solvers.compiling import helper
from hbvmodels.solvers.intrinsics import rows_of
from hbvmodels.solvers.layout import LANES, LEVEL, STATE, WATCHED
from hbvmodels.solvers.problem import Floats, Integers

TRIGGER = 2.0**-600
NEGLIGIBLE = 1e-70  # above any value that a rescaled lane can hold
_RESTING_EXPONENT = -300
_RECOVERED = 2.0**-250
_FED = 2.0**-150  # which only an inflow from elsewhere can reach between two looks
_HELD_AT = 1e-300
_UNSEEN, _SEEN, _HELD = 0.0, 1.0, 2.0


@helper
def scale(block: Floats, lane: int, rows: Integers, doublings: Integers, by: int) -> None:
    for row in rows:
        block[STATE + row, lane] = math.ldexp(block[STATE + row, lane], by)
    block[WATCHED, lane] = math.ldexp(block[WATCHED, lane], by)
    doublings[lane] += by


@helper
def scale_up(block: Floats, lane: int, rows: Integers, doublings: Integers) -> None:
    """For a lane below its last cutoff: rescale it if it is time to, and set its alarm."""
    if len(rows) == 0 or not block[WATCHED, lane] > 0.0:
        return
    if block[WATCHED, lane] < TRIGGER:
        largest = 0.0
        for row in rows:
            largest = max(largest, abs(block[STATE + row, lane]))
        if largest > TRIGGER * 2.0**200:
            return
        scale(block, lane, rows, doublings, _RESTING_EXPONENT - math.frexp(largest)[1])
    block[LEVEL, lane] = TRIGGER


@helper
def scale_down_recovered(block: Floats, rows: Integers, doublings: Integers) -> None:
    recovered = False
    for lane in range(LANES):
        recovered |= (doublings[lane] > 0) & (block[WATCHED, lane] > _RECOVERED)
    for lane in range(LANES if recovered else 0):
        if doublings[lane] > 0 and block[WATCHED, lane] > _FED:
            doublings[lane] = 0  # what arrived was never scaled, and swamps what was
        elif doublings[lane] > 0 and block[WATCHED, lane] > _RECOVERED:
            scale(block, lane, rows, doublings, -min(doublings[lane], 150))


@helper
def hold_fallen(block: Floats, rows: Integers, marks: Floats, lost: Floats) -> int:
    """Look at the compartments that can grow by themselves. Flag and count the lanes now lost."""
    state, known, count = rows_of(block[STATE]), rows_of(marks), 0
    for row in rows:
        suspects = 0
        for lane in range(LANES):
            is_small = (state[row, lane] < _HELD_AT) & (state[row, lane] > 0.0)
            suspects += is_small | (known[row, lane] != _SEEN)
        for lane in range(LANES if suspects else 0):
            size, mark = state[row, lane], known[row, lane]
            if mark != _UNSEEN and 0.0 < size < _HELD_AT:
                state[row, lane], known[row, lane] = _HELD_AT, _HELD
            elif size > (_FED if mark == _HELD else _HELD_AT):
                known[row, lane] = _SEEN
            elif mark == _HELD and size > lanes.SMALLEST_MEASURABLE:
                lost[lane], count = 1.0, count + 1
    return count
