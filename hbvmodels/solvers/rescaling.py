"""Following a dying infection far below the smallest float.

Once the infected are below 1e-180 their equations are linear to every digit, and they no longer
affect the others. They are then multiplied by a power of two, which is counted in `doublings`.
"""

import math

from hbvmodels.solvers.compiling import helper
from hbvmodels.solvers.layout import LANES, LEVEL, STATE, WATCHED
from hbvmodels.solvers.problem import Floats, Integers

TRIGGER = 2.0**-600
NEGLIGIBLE = 1e-70  # above any value that a rescaled lane can hold
_RESTING_EXPONENT = -300
_RECOVERED = 2.0**-250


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
        if doublings[lane] > 0 and block[WATCHED, lane] > _RECOVERED:
            scale(block, lane, rows, doublings, -min(doublings[lane], 150))
