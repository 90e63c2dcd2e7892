"""The `note` column, which says why a value is undefined."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def notes(reasons: Iterable[tuple[Any, str]]) -> np.ndarray:
    """For each cell, the reasons whose condition holds there."""
    text = np.array("", object)
    for holds, reason in reasons:
        if np.any(holds):
            text = np.where(holds, np.where(text == "", reason, text + f"; {reason}"), text)
        else:
            text = np.broadcast_to(text, np.broadcast_shapes(text.shape, np.shape(holds)))
    return text
