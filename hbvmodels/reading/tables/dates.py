"""Days, weeks, months and quarters of the calendar, however they are written."""

import datetime
import re
from collections.abc import Collection
from dataclasses import dataclass

from hbvmodels.reading.expression import plain_text

DAYS_IN = {
    "year": 365.25,
    "quarter": 365.25 / 4,
    "month": 365.25 / 12,
    "week": 7.0,
    "day": 1.0,
    "hour": 1 / 24,
}
ORDERS = ("dmy", "mdy", "ymd")
_SHORT_UNITS = {"yr": "year", "y": "year", "mo": "month", "wk": "week", "d": "day", "h": "hour"}
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(r"[ t]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.[0-9]+)?)? ?([ap]m)?")
_ZONE = re.compile(r"(?<=:[0-9]{2})(\.0+)? ?(z|utc|[-+][0-9]{2}:?[0-9]{2})$")
_IDLE_WORDS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=[0-9])(st|nd|rd|th)\b")
_THREE_PARTS = re.compile(r"([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_LETTERED = {"w": "week", "wk": "week", "week": "week", "m": "month", "q": "quarter"}


class DateFault(ValueError):
    def __init__(self, text: str, cause: str) -> None:
        super().__init__(f"'{text}' {cause}")
        self.text = text


@dataclass(frozen=True)
class Period:
    start: datetime.datetime
    unit: str

    @property
    def middle(self) -> datetime.datetime:
        return self.start + (self.end - self.start) / 2

    @property
    def end(self) -> datetime.datetime:
        if self.unit in ("day", "week"):
            return self.start + datetime.timedelta(DAYS_IN[self.unit])
        months = self.start.month - 1 + round(12 * DAYS_IN[self.unit] / DAYS_IN["year"])
        return datetime.datetime(self.start.year + months // 12, months % 12 + 1, 1)


def unit_named(word: str) -> str | None:
    word = word.strip().casefold().removesuffix("s")
    return word if word in DAYS_IN else _SHORT_UNITS.get(word)


def years_in(time_unit: str) -> float | None:
    """The length of a model's unit of time, which is a year unless it says otherwise."""
    unit = unit_named(time_unit or "year")
    return DAYS_IN[unit] / DAYS_IN["year"] if unit else None


def month_named(word: str) -> int | None:
    word = word.casefold().rstrip(".")
    months = enumerate(_MONTHS.split(), start=1)
    return next((i for i, name in months if len(word) > 2 and name.startswith(word)), None)


def numbered(year: int, unit: str, number: int = 1) -> Period:
    """Weeks are those of ISO 8601, which begin on Mondays."""
    if not 1000 <= year <= 2999:
        raise ValueError(f"{year} is no year")
    if unit == "week":
        return Period(datetime.datetime.fromisocalendar(year, number, 1), unit)
    month = 3 * number - 2 if unit == "quarter" else number
    return Period(datetime.datetime(year, month, 1), unit)


def parse_date(text: str) -> datetime.date | None:
    """None if the text is no date. Raises ValueError for one that is impossible or ambiguous."""
    period = parse_periods([text]).get(text)
    return period.start.date() if period else None


def looks_like_a_date(text: str) -> bool:
    return any(isinstance(each, Period) for each in _readings(text, None).values())


def parse_periods(
    texts: Collection[str], unit: str | None = None, order: str | None = None
) -> dict[str, Period]:
    """Those of these texts that are in the calendar, all with day and month in one order.

    `unit` is what their header says that they are, by which 2020-01 is a week or a month.
    """
    readings = {text: found for text in texts if (found := _readings(text, unit))}
    _check_not_seasons(readings, unit)
    orders = [order] if order else list(ORDERS)
    for text, found in readings.items():
        orders = [each for each in orders if isinstance(found.get(each), Period)]
        if not orders:
            causes = [each for each in found.values() if isinstance(each, str)]
            is_valid = any(isinstance(each, Period) for each in found.values())
            mixed = "has its day, month and year in another order than the rest"
            raise DateFault(text, mixed if is_valid else causes[0])
    rivals = {
        each: {k: period for k, v in readings.items() if isinstance(period := v[each], Period)}
        for each in orders
    }
    # A short year seldom comes first, so that reading counts only if it draws the dates closer.
    if len(rivals) > 1 and readings and "ymd" in rivals:
        spans = {each: _span(periods.values()) for each, periods in rivals.items()}
        if spans["ymd"] > min(spans.values()):
            del rivals["ymd"]
    chosen, *others = rivals.values()
    for text in readings:
        if any(other[text] != chosen[text] for other in others):
            is_settled = rivals.get("dmy", chosen) == rivals.get("mdy", chosen)
            first = "year" if is_settled else "month"
            raise DateFault(
                text,
                f"is not one time, as it could have the day or the {first} first; write dates as "
                f"YYYY-MM-DD or, where a table has keys, give `date_order: {' or '.join(rivals)}`",
            )
    return chosen


def _span(periods: Collection[Period]) -> datetime.timedelta:
    return max(each.start for each in periods) - min(each.start for each in periods)


def _check_not_seasons(texts: Collection[str], unit: str | None) -> None:
    pairs = [match for text in texts if (match := re.fullmatch(r"(\d{4}) ?[-/–] ?(\d\d)", text))]
    are_seasons = all((int(each[1]) + 1) % 100 == int(each[2]) for each in pairs)
    if pairs and are_seasons and unit not in ("month", "week"):
        raise DateFault(
            pairs[0][0],
            "is not one time, as it could span two years; give one year, or `time_unit: month`",
        )


def _readings(text: str, unit: str | None) -> dict[str, Period | str]:
    """For each order that its shape allows, the period, or why there is none."""
    text = _ZONE.sub("", _IDLE_WORDS.sub("", plain_text(text).casefold()))
    since_midnight = datetime.timedelta()
    if (clock := _CLOCK.search(text)) and clock.end() == len(text):
        hour = int(clock[1]) % 12 + (12 if clock[4] == "pm" else 0) if clock[4] else int(clock[1])
        since_midnight = datetime.timedelta(
            0, 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
        )
        text = text[: clock.start()]
    readings: dict[str, Period | str] = {}
    for order, (year, kind, number, day) in _parts(text, unit).items():
        if len(year) == 2 and 50 <= int(year) <= 68:
            readings[order] = "could be in either century; write the year in full"
            continue
        try:
            period = numbered(_in_full(year), kind, number)
            if day is not None and kind == "week":
                period = Period(datetime.datetime.fromisocalendar(int(year), number, day), "day")
            elif day is not None:
                period = Period(period.start.replace(day=day) + since_midnight, "day")
            readings[order] = period
        except ValueError:
            readings[order] = "is not a date in the calendar"
    return readings


def _in_full(year: str) -> int:
    if len(year) != 2:
        return int(year)
    return int(year) + (2000 if int(year) < 50 else 1900)


_Parts = tuple[str, str, int, int | None]  # the year, a unit, which of them it is, and the day


def _parts(text: str, unit: str | None) -> dict[str, _Parts]:
    if match := _THREE_PARTS.fullmatch(text):
        first, second, third = match.group(1, 3, 4)
        year_first: _Parts = first, "month", int(second), int(third)
        if len(first) == 4:
            return dict.fromkeys(ORDERS, year_first)
        if len(third) not in (2, 4):
            return {}
        found: dict[str, _Parts] = {
            "dmy": (third, "month", int(second), int(first)),
            "mdy": (third, "month", int(first), int(second)),
        }
        if len(first) == len(second) == len(third):
            found["ymd"] = year_first
        return found
    if not re.fullmatch(r"[a-z0-9][a-z0-9 ,./_-]{2,30}", text):
        return {}
    words, numbers = re.findall("[a-z]+", text), re.findall("[0-9]+", text)
    years = [each for each in numbers if len(each) == 4]
    rest = [int(each) for each in numbers if len(each) < 3]
    if len(years) + len(rest) < len(numbers) or len(years) > 1 or len(words) > 1:
        return {}
    if not years:
        return _with_short_year(words, numbers, unit)
    parts: _Parts | None = None
    if words and words[0] in _LETTERED and len(rest) in (1, 2):
        parts = years[0], _LETTERED[words[0]], rest[0], rest[1] if rest[1:] else None
    elif words and len(words[0]) > 2 and len(rest) < 2 and (rest or month_named(words[0])):
        parts = years[0], "month", month_named(words[0]) or 0, rest[0] if rest else None
    elif not words and len(rest) == 1 and re.fullmatch("[0-9]+ ?[-/_] ?[0-9]+", text):
        kind = unit if unit in ("week", "quarter") else "month"
        if kind != "month" or rest[0] <= 12:
            parts = years[0], kind, rest[0], None
    return dict.fromkeys(ORDERS, parts) if parts else {}


def _with_short_year(words: list[str], numbers: list[str], unit: str | None) -> dict[str, _Parts]:
    """As in 18-Jan-20 and, under a header of months, Jan-20."""
    month = month_named(words[0]) if words else None
    if not month or not numbers or len(numbers[-1]) != 2:
        return {}
    if len(numbers) == 1 and unit == "month":
        return dict.fromkeys(ORDERS, (numbers[0], "month", month, None))
    if len(numbers) != 2:
        return {}
    found: dict[str, _Parts] = dict.fromkeys(
        ORDERS[:2], (numbers[1], "month", month, int(numbers[0]))
    )
    return found | {"ymd": (numbers[0], "month", month, int(numbers[1]))}
