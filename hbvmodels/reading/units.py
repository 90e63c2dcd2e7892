"""The multiple or rate that a header states, as in `cost (millions)` or `coverage (%)`."""

import re
from dataclasses import dataclass

from hbvmodels.reading.expression import plain_text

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
_INTERVAL = re.compile(r"[0-9.]+ ?% ?(ci|ui|cri|conf|uncert|cred)")


@dataclass(frozen=True)
class Unit:
    factor: float  # what turns a number under this header into a plain one
    words: str

    @property
    def is_rate(self) -> bool:
        return self.factor < 1


def unit_in(header: str) -> Unit | None:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", plain_text(header)).casefold()
    text = re.sub(r"\*\*\((-?[0-9]+)\)", r"^\1", _INTERVAL.sub("", text)).replace("’", "'")
    if match := _PER.search(text):
        if match[1]:
            return Unit(1 / _round_number(match[1]), match[0])
        count = 100 if match[2] == "hundred" else int(match[2] or 1)
        return Unit(1 / (count * (1e6 if match[3] == "million" else 1e3)), match[0])
    if "‰" in text:
        return Unit(0.001, "‰")
    if match := _PER_CENT.search(text):
        return Unit(0.01, match[0])
    if match := re.search(r"(?:\bx|\*|\() ?10\^(-?[0-9]+)", text):
        return Unit(10.0 ** min(int(match[1]), 99), match[0].lstrip("("))
    if match := _TIMES.search(text):
        return Unit(_round_number(match[1]), match[0].lstrip("("))
    for factor, pattern in _MULTIPLES.items():
        if match := re.search(rf"(?:\b(ten|hundred|100?)s? (?:of )?)?(?:{pattern})", text):
            count = {"ten": 10, "10": 10, "hundred": 100, "100": 100}.get(match[1], 1)
            return Unit(factor * count, match[0])
    return None


def unit_in_caption(caption: str) -> Unit | None:
    """In a title or a note, only brackets or `in` make a unit of a word such as million."""
    for phrase in re.findall(r"\([^()]*\)|\b(?:in|units?:) [^.;()]*|\bper [^.;()]*", caption, re.I):
        if unit := unit_in(phrase[:30] if phrase[0] != "(" else phrase):
            return unit
    return None


def _round_number(text: str) -> float:
    if power := re.fullmatch(r"(?:10\^|1e)([0-9])", text):
        return 10.0 ** int(power[1])
    return float(re.sub(r"[^0-9]", "", text.replace("k", "000")))
