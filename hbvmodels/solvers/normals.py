"""Normal variates by a ziggurat whose layers all lie under the curve.

A draw's low bits choose a layer and its high bits a place in it, which needs no test and so
vectorises. The few layers that do not fit stand for the area left over, and that is sampled by
rejection, one lane at a time. With AVX2 this is twice as fast as a vectorised Box-Muller.
"""

import math

import numpy as np

from hbvmodels.solvers import elementary
from hbvmodels.solvers.compiling import helper
from hbvmodels.solvers.intrinsics import flat
from hbvmodels.solvers.layout import LANES
from hbvmodels.solvers.problem import Floats
from hbvmodels.solvers.streams import Words, draw_pair, draw_uniform, one_to_two

LAYERS = 2048
_GRID = 2.0**24  # widths are rounded down to this grid, so they are the same with any libm


def _stack_layers() -> tuple[list[float], list[float]]:
    """Widths, and heights of the tops, of equal rectangles under exp(-x^2/2) for x > 0."""
    area = math.sqrt(math.pi / 2) / LAYERS
    widths, tops, width, top = [], [], 10.0, 0.0
    while width > 0 and top + area / width < 1:
        fitting = math.floor(math.sqrt(-2 * math.log(top + area / width)) * _GRID) / _GRID
        if fitting < width:
            width = fitting
        else:
            top += area / width
            widths.append(width)
            tops.append(top)
    return widths, tops


_widths, _tops = _stack_layers()
_WIDTHS = np.array(_widths + [math.nan] * (LAYERS - len(_widths)))
# Boxes that cover what is left: one beside each upper layer, and one over the peak.
_LEFT = np.array([*_widths[1:], 0.0])
_SPAN = np.ceil(np.sqrt(-2 * np.log(_tops)) * _GRID) / _GRID - _LEFT
_BOTTOM = np.array(_tops)
_HEIGHT = np.diff([*_tops, 1.0])
# The tail is covered by an exponential curve from the corner of the lowest layer.
_TAIL_START, _TAIL_TOP = _widths[0], _tops[0] * 1.0001
_COVERED = np.cumsum([*(_SPAN * _HEIGHT), _TAIL_TOP / _TAIL_START])
_COVERED /= _COVERED[-1]
_FIRST_BOX = np.searchsorted(_COVERED, np.arange(LAYERS) / LAYERS)  # where a search can begin


@helper
def _draw_left_over(streams: Words, lane: int) -> float:
    while True:
        share = 1.0 - draw_uniform(streams, lane)
        box = _FIRST_BOX[int(share * LAYERS)]
        while _COVERED[box] < share:
            box += 1
        across, up = draw_uniform(streams, lane), draw_uniform(streams, lane)
        if box < len(_LEFT):
            x, y = _LEFT[box] + across * _SPAN[box], _BOTTOM[box] + up * _HEIGHT[box]
        else:
            x, y = _TAIL_START - elementary.log(across) / _TAIL_START, up * across * _TAIL_TOP
            if y > _BOTTOM[0]:
                continue
        if y < elementary.exp(-x * x / 2):
            return float(x if draw_uniform(streams, lane) > 0.5 else -x)


@helper
def fill_normals(streams: Words, out: Floats, variance: float) -> None:
    """Fill an even number of rows with centred normals."""
    sd = math.sqrt(variance)
    draws = flat(streams[4:])
    for row in range(0, len(out), 2):
        draw_pair(streams)
        pair, missed = flat(out[row:]), 0
        for index in range(2 * LANES):
            width = _WIDTHS[draws[index] & np.uint64(LAYERS - 1)]
            pair[index] = width * ((one_to_two(draws[index]) - 1.5) * (2 * sd))
            missed += width != width
        index = 0
        for _ in range(missed):
            while pair[index] == pair[index]:
                index += 1
            pair[index] = sd * _draw_left_over(streams, index % LANES)
