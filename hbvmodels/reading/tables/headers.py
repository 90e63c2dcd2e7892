"""Matching a table's headers with names, and finding the row that holds them."""

import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Sequence

from hbvmodels.reading.expression import plain_text
from hbvmodels.reading.tables.amounts import is_missing, is_numeric
from hbvmodels.reading.tables.rows import Row
from hbvmodels.reading.tables.units import unit_in

_PLAIN_NOTE = re.compile(
    r"((data )?sources?|(foot)?notes?|data from \w+|last updated|created|exported) ?:",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"(data )?sources?\b|notes?\b|generated|downloaded|copyright|[*†‡©¹²³]|\(?\w\) \w|[^:]+: \S",
    re.IGNORECASE,
)


@functools.lru_cache(maxsize=4096)
def _spellings(text: str) -> tuple[str, str, str, str]:
    """From the strictest to the loosest, which drops what ends `cost ($)`."""
    whole = plain_text(text)
    stem = re.sub(r"(\s*[(\[][^(\[]*[)\]]|[\s*%]+)+$", "", whole[:300]) or whole
    loose = [re.sub(r"[\s_.()\[\]]+", " ", each.casefold()).strip() for each in (whole, stem)]
    return whole, loose[0], stem, loose[1]


def _closeness(header: str, name: str) -> int | None:
    own = _spellings(name)[:2] * 2
    return next((rank for rank, text in enumerate(_spellings(header)) if text == own[rank]), None)


def _closest(ranks: dict[str, int | None]) -> list[str]:
    best = min((rank for rank in ranks.values() if rank is not None), default=-1)
    return [text for text, rank in ranks.items() if rank == best]


def headers_for(name: str, headers: Iterable[str]) -> list[str]:
    return _closest({header: _closeness(header, name) for header in headers})


def names_for(header: str, names: Iterable[str]) -> list[str]:
    return _closest({name: _closeness(header, name) for name in names})


def find_header(
    rows: Sequence[Row], known: Collection[str], is_across: Callable[[str], bool]
) -> tuple[tuple[int, int], int]:
    """How well the best row would do as a header, and its index.

    Years and ages across the columns look like data, so only a known name lets a row take the
    place of an earlier one that is as wide.
    """
    names = {spelling for name in known for spelling in _spellings(name)[:2]}
    best, best_named, start = (0, 0), 0, 0
    for index, (_, cells) in enumerate(rows):
        is_named = [bool(cell and names.intersection(_spellings(cell))) for cell in cells]
        named = sum(is_named)
        score = named + sum(map(is_across, {c for i, c in enumerate(cells) if not is_named[i]}))
        is_better = named > best_named or len(cells) > best[1] or not best[0]
        if is_better and (score, len(cells)) > best and (named or score > best[0]):
            best, best_named, start = (score, len(cells)), named, index
        elif best_named and len(cells) <= best[1] and is_numeric(cells[-1]) and best[0] > 1:
            break  # the data have begun
    if not best[0]:  # No name is known: the row above the first number is the one to report.
        numeric = (i for i, (_, cells) in enumerate(rows) if is_numeric(cells[-1]))
        start = max(next(numeric, 0) - 1, 0)
        return (0, len(rows[start][1])), start
    return best, start


def with_units(header: list[str], below: list[str]) -> list[str] | None:
    """The header with the row below it, if that row holds only units."""
    units = ["" if cell == "-" else cell for cell in below]
    stated = [each for each in units if each]
    if len(units) > len(header) or any(map(is_numeric, stated)):
        return None
    # Any word will do where the row has no label of its own.
    has_label = bool(units[0])
    for each in stated:
        is_word = not has_label and not re.search("[0-9]", each) and not is_missing(each)
        if not (is_word or unit_in(each) or re.fullmatch(r"[(\[].*[)\]]", each)):
            return None
    pairs = itertools.zip_longest(header, units)
    return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]


def first_note(body: Sequence[Row]) -> int:
    """Where the sources and footnotes under a table begin, or else its length."""
    start = len(body)
    for index in range(len(body) - 1, 0, -1):
        line, cells = body[index]
        if _PLAIN_NOTE.match(cells[0]):
            start = index
            continue
        if any(re.search("[0-9]", cell) and not re.search("[a-z]{3}", cell) for cell in cells[1:]):
            break
        stands_apart = line > body[index - 1][0] + 1 and cells[0].count(" ") > 2
        if not is_numeric(cells[0]) and (_NOTE.match(cells[0]) or stands_apart):
            start = index
    return start
