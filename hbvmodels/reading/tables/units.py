"""The multiple or rate that a header states, as in `cost (millions)` or `coverage (%)`."""

import re
from dataclasses import dataclass

from hbvmodels.reading.expression import plain_text
from hbvmodels.reading.tables.dates import unit_named

_MONEY = r"(?:[$€£¥₹₦₵]|\b(?:usd|eur|gbp|ghs)) ?"
_MULTIPLES = {
    1e9: rf"billions?\b|\bbn\b|{_MONEY}bn?\b",
    1e7: r"\bcrores?\b",
    1e6: rf"millions?\b|\bm(?:n|io|ln|il|ill)\b|{_MONEY}mm?\b|\bm ?{_MONEY}|\(m\)",
    1e5: r"\blakhs?\b",
    1e3: rf"thousands?\b|(?<![0-9,.])(?<![0-9] )000'?s?\b|{_MONEY}k\b|\bk ?{_MONEY}|\(k\)",
}
_ROUND_NUMBER = r"10\^[0-9]|1e[0-9]|10{0,2}(?:[,.' ]?000)+|10{0,2} ?k\b|100\b"
_PER = re.compile(
    rf"(?:\bper|/) ?(?:({_ROUND_NUMBER})(?![0-9])|(?:(10+|hundred) )?(thousand|million|mille)\b)"
)
_TIMES = re.compile(rf"(?:\bx|\*|\bin|\(|{_MONEY}) ?((?!100\b)(?:{_ROUND_NUMBER}))'?s?(?![0-9])")
_PER_CENT = re.compile(r"%|per ?cent(?!ile)|\bpct\b|\bperc\b")
# As in `95% CI` and `discounted at 3%`.
_A_PERCENTAGE = re.compile(r"(?<![\w-])[0-9]{1,2}(\.[0-9]+)?(%| % ?(ci|ui|disc))|\bat [0-9.]+ %")
_IN_A_CAPTION = re.compile(
    r"\([^()]*\)|\b(?:in|units?:|per) (?!an? |the |one )(?:[^\s.;()]+ ?){1,3}", re.IGNORECASE
)


@dataclass(frozen=True)
class Unit:
    words: str
    multiple: float = 1.0  # as in thousands, or per cent
    per: float = 1.0  # so many people

    @property
    def factor(self) -> float:
        """What turns a number in this unit into a plain one."""
        return self.multiple / self.per


def unit_in(header: str) -> Unit | None:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", plain_text(header)).casefold()
    text = re.sub(r"\*\*\((-?[0-9]+)\)", r"^\1", _A_PERCENTAGE.sub("", text)).replace("’", "'")
    rate = _PER.search(text)
    if not rate:
        return _multiple_in(text)
    if rate[1]:
        per = _round_number(rate[1])
    else:
        count = 100 if rate[2] == "hundred" else int(rate[2] or 1)
        per = count * (1e6 if rate[3] == "million" else 1e3)
    multiple = _multiple_in(text.replace(rate[0], " "))
    if multiple and multiple.factor > 1:
        return Unit(f"{multiple.words} {rate[0]}", multiple.factor, per)
    return Unit(rate[0], per=per)


def _multiple_in(text: str) -> Unit | None:
    if "‰" in text:
        return Unit("‰", 0.001)
    if match := _PER_CENT.search(text):
        return Unit(match[0], 0.01)
    if match := re.search(r"(?:\bx|\*|\() ?10\^(-?[0-9]{1,2})", text):
        return Unit(match[0].lstrip("("), 10.0 ** int(match[1]))
    if match := _TIMES.search(text):
        return Unit(match[0].lstrip("("), _round_number(match[1]))
    for factor, pattern in _MULTIPLES.items():
        if match := re.search(rf"(?:\b(ten|hundred|100?)s? (?:of )?)?(?:{pattern})", text):
            count = {"ten": 10, "10": 10, "hundred": 100, "100": 100}.get(match[1], 1)
            return Unit(match[0], factor * count)
    return None


def unit_in_caption(caption: str) -> Unit | None:
    """In a title or a note, only brackets, `in` or `per` make a unit of a word such as million."""
    return next(filter(None, map(unit_in, _IN_A_CAPTION.findall(caption))), None)


def other_unit_of_time(header: str, time_unit: str) -> str | None:
    """The words, such as `per day`, by which a header differs from the model's unit of time."""
    match = re.search(r"(?:\bper |/ ?|\((?:in )?)(year|month|week|day|hour)s?\b", header.casefold())
    own = unit_named(time_unit)
    return match[0].lstrip("(") if match and own and match[1] != own else None


def _round_number(text: str) -> float:
    if power := re.fullmatch(r"(?:10\^|1e)([0-9])", text):
        return 10.0 ** int(power[1])
    return float(re.sub(r"[^0-9]", "", text.replace("k", "000")))
