"""A study's settings for its figures."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Style:
    dpi: int
    font_size: float
    colourmap: str
