"""Bands of age, however a publisher spells them."""

import functools
import itertools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from hbvmodels.reading.expression import plain_text

_MONTH = 1 / 12
_NUMBER = r"([0-9]{1,3}(?:\.[0-9]+)?)"
_UNITS = {"years?|yrs?|y": 1.0, "months?|mos?|m": _MONTH, "weeks?|wks?": 7 / 365, "days?": 1 / 365}
_NEWBORN = {
    "early neonatal": "0-6 days",
    "late neonatal": "7-27 days",
    "neonatal": "0-27 days",
    "post neonatal": "1-11 months",
}
_OLDEST = 150


class Band(NamedTuple):
    """From `low` up to, but not including, `high`."""

    low: float
    high: float

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"{self.low:g}+"
        if self.low % 1 or self.high % 1:
            return f"[{self.low:.9g}, {self.high:.9g})"
        return f"{self.low:g}-{self.high - 1:g}"

    def holds(self, other: "Band") -> bool:
        return self.low <= other.low and other.high <= self.high


def is_one_age(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,3}(\.0)?", text.strip()))


@functools.lru_cache(maxsize=4096)
def parse_band(text: str, with_last: bool = True) -> Band | None:
    """`5-9` includes those who are nine, unless not `with_last`."""
    text = re.sub("[_—]", "-", plain_text(text).casefold())
    text = _NEWBORN.get(text, re.sub(r" ?\([a-z ]+\)$|^(ages?d?|years|y|x)[- :]*", "", text))
    text, units = re.sub(r"\b(of age|old)\b", "", text), []
    for pattern, length in _UNITS.items():
        text, count = re.subn(rf"(?<=[0-9+ -])(?:{pattern})\b", "", text)
        units += [length] if count else []
    if len(units) > 1:
        return None
    unit = units[0] if units else 1.0
    ends = _ends("".join(text.split()).strip("-"), with_last)
    if ends is None or text.startswith("-") or not ends[0] < ends[1] or ends[0] * unit > _OLDEST:
        return None
    # The newborn period ends at 28 days, where publishers begin the band of 1 month.
    low, high = (
        _MONTH if unit < _MONTH and round(e * unit * 365) == 28 else e * unit for e in ends
    )
    return Band(round(low, 9), round(high, 9))


def _ends(text: str, with_last: bool) -> tuple[float, float] | None:
    if match := re.fullmatch(rf"{_NUMBER}(?:-|to|-to-|t|--){_NUMBER}", text):
        is_whole = not float(match[2]) % 1
        return float(match[1]), float(match[2]) + (1 if with_last and is_whole else 0)
    if match := re.fullmatch(rf"\[{_NUMBER},(?:{_NUMBER}|inf)\)|{_NUMBER}(?:-|to)<{_NUMBER}", text):
        return float(match[1] or match[3]), float(match[2] or match[4] or math.inf)
    if not (match := re.fullmatch(rf"([^0-9]*){_NUMBER}([^0-9]*)", text)):
        return None
    before, age, after = match[1].strip("-"), float(match[2]), match[3].replace("-", "")
    if not before and not after:
        return None if age % 1 else (age, age + 1)
    if not after and before in ("<", "under", "u", "lt", "lessthan", "below"):
        return 0, age
    if before + after in ("<=", "≤", "andunder", "orless", "oryounger", "andyounger"):
        return 0, age + 1
    if not after and before in (">", "over", "gt", "above"):
        return age + 1, math.inf
    if re.fullmatch(r">=|≥|ge|\+|plus|(and|or|&)(over|above|older|more|up)", before + after):
        return age, math.inf
    return None


def parse_bands(texts: Iterable[str]) -> dict[str, Band]:
    """Those of these labels that are bands, each read in the light of the others."""
    bands = {text: band for text in texts if (band := parse_band(text))}
    ranges = {k: v for k, v in bands.items() if parse_band(k, False) not in (v, None)}
    # In 0-5, 5-10 each band ends where the next begins.
    starts = {band.low for text, band in bands.items() if not is_one_age(text)}
    inner = [band for band in ranges.values() if band.low < max(starts)]
    if inner and all(band.high - 1 in starts for band in inner):
        bands |= {text: Band(band.low, band.high - 1) for text, band in ranges.items()}
    # After 50-64, `over 65` is meant to include 65.
    ends = {band.high for band in bands.values()}
    for text, band in bands.items():
        is_over = band.high == math.inf and re.match(r"\W*(>(?!=)|over|above)", text.casefold())
        if is_over and band.low not in ends and band.low - 1 in ends:
            bands[text] = Band(band.low - 1, math.inf)
    return bands


def from_lower_ends(bands: dict[str, Band]) -> dict[str, Band]:
    """Where a bare age names the band that begins at it, as in 0, 5, 15. The last is open."""
    starts = sorted({band.low for band in bands.values()})
    following = dict(itertools.pairwise([*starts, math.inf]))
    return {
        text: Band(band.low, following[band.low]) if is_one_age(text) else band
        for text, band in bands.items()
    }
