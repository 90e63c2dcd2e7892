"""Rounding several numbers at once, so that those which differ still read differently."""

from collections.abc import Sequence

from hbvmodels.wording import rounded

_SAVED_DIGITS = 12
_TYPED_DIGITS = 8  # a value with no more than these was chosen by the user
_SOLVED_DIGITS = 7  # later ones may be the solver's error
_CALENDAR_YEARS = (1800, 2400)

_CHOSEN = ("cutoff", "below", "willingness_to_pay")


def told_apart(values: Sequence[float], digits: int, most: int = _SOLVED_DIGITS) -> list[str]:
    """Each value to `digits`, or to as many more as tell it from the others."""
    needed = dict.fromkeys(values, digits)
    for _ in range(digits, most):
        alike: dict[str, list[float]] = {}
        for value, count in needed.items():
            alike.setdefault(rounded(value, count), []).append(value)
        for group in alike.values():
            if max(group) - min(group) > 10.0 ** (1 - most) * abs(group[0]) / 2:
                needed |= {value: needed[value] + 1 for value in group}
    return [rounded(value, needed[value]) for value in values]


def chosen_values(values: Sequence[float]) -> list[str]:
    """Values of an axis: in full where they were typed, and never two alike."""
    if all(float(f"{value:.{_TYPED_DIGITS}g}") == value for value in values):
        return [rounded(value, _SAVED_DIGITS) for value in values]
    return told_apart(values, _fewest_digits(values), _SAVED_DIGITS)


def column_texts(name: str, values: Sequence[float], is_axis: bool = False) -> list[str]:
    """The numbers of one column, as a printed table shows them."""
    if name.endswith("seed"):
        return [f"{value:.0f}" for value in values]
    if name.endswith("_se"):
        return [rounded(value, 2) for value in values]
    if name in _CHOSEN or is_axis:
        return chosen_values(values)
    return told_apart(values, _fewest_digits(values))


def _fewest_digits(values: Sequence[float]) -> int:
    """With four, the middle of 2034 would read as 2035."""
    first, last = _CALENDAR_YEARS
    return 5 if all(first <= value <= last for value in values) else 4
