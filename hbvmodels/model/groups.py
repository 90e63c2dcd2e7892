"""Groups such as age or sex, and what a name or an expression means in each of them.

A repeated name has one plain name for each group, as `S` has `S_0_4`. Only those reach an engine.
"""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hbvmodels.reading.errors import suggest
from hbvmodels.reading.expression import Expression, folded, parse, plain_text
from hbvmodels.reading.tables.bands import (
    Band,
    from_lower_ends,
    is_one_age,
    parse_band,
    parse_bands,
)

# For some dimensions, the labels that are meant. The others are not narrowed.
Selection = Mapping[str, Sequence[str]]

MOST_TERMS = 200_000
EVERYONE = ("all", "allages", "total", "totals", "overall", "both", "bothsexes", "btsx", "persons")
SEXES = {
    **dict.fromkeys(("male", "males", "m", "men", "mle", "boys"), "male"),
    **dict.fromkeys(("female", "females", "f", "women", "fmle", "girls"), "female"),
}
_SIGNS = str.maketrans({"+": "plus", "<": "under", ">": "over", "≥": "from", "≤": "to"})


def member_name(name: str, labels: Iterable[str]) -> str:
    words = (re.findall(r"[^\W_]+", plain_text(label).translate(_SIGNS)) for label in labels)
    return "_".join([name, *itertools.chain(*words)])


@dataclass(frozen=True)
class Groups:
    labels: dict[str, list[str]] = field(default_factory=dict)  # of each dimension
    sets: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # likewise
    by: dict[str, list[str]] = field(default_factory=dict)  # the dimensions of each repeated name
    counts: list[str] = field(default_factory=list)  # the repeated compartments and flows
    single_counts: list[str] = field(default_factory=list)  # those that are not repeated
    definitions: dict[str, str] = field(default_factory=dict)  # the repeated ones, as written

    def cells(
        self, dimensions: Sequence[str], at: Selection | None = None
    ) -> list[tuple[str, ...]]:
        at = at or {}
        return list(itertools.product(*(at.get(each, self.labels[each]) for each in dimensions)))

    def each(self, name: str, dimensions: Sequence[str]) -> Iterator[tuple[str, Selection]]:
        """The plain name for each group, and that group."""
        for cell in self.cells(dimensions):
            yield member_name(name, cell), _only(dimensions, cell)

    def members(self, name: str) -> list[str]:
        """The plain names that a name stands for, which may be only itself."""
        family, fixed = self.resolve(name)
        return [member_name(family, cell) for cell in self.cells(self.by.get(family, []), fixed)]

    def family_of(self) -> dict[str, str]:
        return {member: name for name in self.by for member in self.members(name)}

    def families(self, names: Iterable[str]) -> list[str]:
        """These plain names as they were written, each once."""
        family = self.family_of()
        return list(dict.fromkeys(family.get(name, name) for name in names))

    @functools.cached_property
    def _spellings(self) -> dict[str, dict[str, str]]:
        spellings = {}
        for dimension, labels in self.labels.items():
            by_sex = {SEXES.get(folded(label)): label for label in labels}
            is_sex = by_sex.keys() == {"male", "female"} and len(labels) == 2
            synonyms = {word: by_sex[sex] for word, sex in SEXES.items()} if is_sex else {}
            spellings[dimension] = synonyms | {folded(label): label for label in labels}
        return spellings

    def named(self, dimension: str, text: str) -> list[str] | None:
        """The labels that one label, or the name of a set, stands for."""
        sets = {folded(name): labels for name, labels in self.sets.get(dimension, {}).items()}
        label = self._spellings[dimension].get(folded(text))
        return sets.get(folded(text)) or ([label] if label else None)

    @functools.cached_property
    def _bands(self) -> dict[str, dict[str, Band]]:
        found = {}
        for dimension, labels in self.labels.items():
            bands = parse_bands(labels)
            are_numbers = all(map(is_one_age, labels)) and "age" not in _words(dimension)
            if len(bands) < len(labels) or are_numbers:
                continue
            ordered = sorted(from_lower_ends(bands).items(), key=lambda pair: pair[1])
            if all(a.high <= b.low for (_, a), (_, b) in itertools.pairwise(ordered)):
                found[dimension] = dict(ordered)
        return found

    def bands(self, dimension: str) -> dict[str, Band]:
        """Each label's ages, from the youngest, if all are bands of age."""
        return self._bands.get(dimension, {})

    def _spanned(self, dimension: str, text: str) -> list[str] | None:
        """The groups that a band such as `5 to 19` is exactly made of."""
        band, own = parse_band(text), self.bands(dimension)
        inside = [label for label, each in own.items() if band and band.holds(each)]
        if inside and (own[inside[0]].low, own[inside[-1]].high) == band:
            return [label for label in self.labels[dimension] if label in inside]
        return None

    def labels_meant(self, dimension: str, text: str) -> list[str]:
        """From one label, the name of a set, a band of several, or `all`."""
        known = [*self.labels[dimension], *self.sets.get(dimension, {})]
        meant = self.named(dimension, text) or self._spanned(dimension, text)
        if meant is None and folded(text) not in EVERYONE:
            is_date = re.search(r"^\d{4}-\d\d-\d\d|^\d+[-. ]+[A-Za-z]{3}$|^[A-Za-z]{3}-\d+$", text)
            hint = "; did a spreadsheet make a date of it?" if is_date else suggest(text, known)
            raise ValueError(f"'{text}' is no group of {dimension}{hint}")
        return meant or self.labels[dimension]

    @functools.cached_property
    def _endings(self) -> dict[str, list[Selection]]:
        endings: dict[str, list[Selection]] = {}
        for count in range(1, len(self.labels) + 1):
            for dimensions in itertools.combinations(self.labels, count):
                for ending, at in self.each("", dimensions):
                    endings.setdefault(ending, []).append(at)
        return endings

    def splits(self, name: str) -> Iterator[tuple[str, list[Selection]]]:
        """Each way to read a name as another name followed by labels, longest name first."""
        for cut in reversed([i for i, letter in enumerate(name) if letter == "_"]):
            if name[cut:] in self._endings:
                yield name[:cut], self._endings[name[cut:]]

    def resolve(self, name: str) -> tuple[str, Selection]:
        """`S_female` is `S` with its sex fixed. Any other name is itself."""
        if name in self.by:
            return name, {}
        for family, readings in self.splits(name):
            dimensions = set(self.by.get(family, ()))
            fitting = [at for at in readings if at.keys() <= dimensions]
            if len(dimensions) == len(self.by.get(family, ())) and len(fitting) == 1:
                return family, fitting[0]
        return name, {}

    def _set(self, name: str) -> tuple[str, list[str]] | None:
        return next(((key, sets[name]) for key, sets in self.sets.items() if name in sets), None)

    def dimensions(self, node: Expression) -> list[str]:
        """Those along which an expression differs."""
        if node.kind == "name":
            family, fixed = self.resolve(node.label)
            chosen = self._set(node.label)
            found = {chosen[0]} if chosen else set(self.by.get(family, ())) - fixed.keys()
        elif node.kind == "call" and node.label == "sum":
            found = set(self.dimensions(node.parts[0])) - set(self._summed(node))
        else:
            found = {each for part in node.parts for each in self.dimensions(part)}
        return [each for each in self.labels if each in found]

    def _summed(self, call: Expression) -> list[str]:
        present = self.dimensions(call.parts[0])
        for part in call.parts[1:]:
            if part.kind != "name" or part.label not in present:
                cause = f"{call.parts[0]} does not differ by '{part}'"
                raise ValueError(cause + suggest(str(part), present))
        return [each for each in present if each in map(str, call.parts[1:])] or present

    @functools.cached_property
    def _counting(self) -> dict[str, bool]:
        """Remembered, as definitions that each use the last twice would take for ever."""
        return {}

    def is_count(self, node: Expression) -> bool:
        """Whether it counts people or events, perhaps weighted, so that its groups add up."""
        if not self.dimensions(node):
            return False
        if node.kind == "name":
            family = self.resolve(node.label)[0]
            if family in self.definitions and family not in self._counting:
                self._counting[family] = self.is_count(parse(self.definitions[family]))
            return family in self.counts or self._counting.get(family, False)
        if node.kind == "call":
            return node.label == "sum" and self.is_count(node.parts[0])
        counts = [part for part in node.parts if self.is_count(part)]
        if node.kind == "product":
            factors = zip("*" + node.label, node.parts, strict=True)
            adds_up = [symbol for symbol, part in factors if part in counts] == ["*"]
        else:
            adds_up = node.kind != "power" and len(counts) == len(node.parts)
        # One that lacks a kind of group would be counted again in each group of that kind.
        return adds_up and all(self.dimensions(each) == self.dimensions(node) for each in counts)

    def _addends(self, node: Expression) -> Iterator[Sequence[Expression]]:
        """The terms of each sum that the expression is a weighted total of."""
        pending, unseen = [node], dict(self.definitions)
        while pending:
            node = pending.pop()
            if node.kind == "product":
                factors = zip("*" + node.label, node.parts, strict=True)
                pending += [part for symbol, part in factors if symbol == "*"]
            elif node.kind == "name" and node.label in unseen:
                pending.append(parse(unseen.pop(node.label)))
            elif node.kind in ("sum", "negate"):
                pending += node.parts
                yield node.parts

    def check_counted_once(self, node: Expression, dimensions: Iterable[str]) -> None:
        """Refuse to split or total, along these, a sum of counts of which only some have them."""
        for terms, each in itertools.product(self._addends(node), dimensions):
            split = [term for term in terms if each in self.dimensions(term)]
            if not any(map(self.is_count, split)):
                continue
            for term in terms:
                if term not in split and (
                    self.is_count(term) or term.names & {*self.single_counts}
                ):
                    raise ValueError(
                        f"{term} does not differ by {each}, so beside {split[0]} it would count "
                        f"once for every {each}; write sum(a) + sum(b), or multiply it by a set "
                        "that holds its one group"
                    )

    def expand(self, expression: str, at: Selection | None = None) -> str:
        """In plain names. Where `at` leaves several groups, counts are added up over them.

        Raises ValueError for anything else that differs between those groups.
        """
        if self.terms(parse(expression)) > MOST_TERMS:
            raise ValueError(f"written out, this is over the limit of {MOST_TERMS:,} terms")
        return str(parse(str(self._expand(parse(expression), at or {}))))

    def terms(self, node: Expression) -> int:
        """About how many names it has in one group, once its sums are written out."""
        inside = sum(map(self.terms, node.parts)) or 1
        if node.kind != "call" or node.label not in ("sum", "mix"):
            return inside
        over = self._summed(node) if node.label == "sum" else self.dimensions(node.parts[0])
        return inside * len(self.cells(over))

    @functools.cached_property
    def _sizes(self) -> dict[str, int]:
        """About how many names each definition has, with those that it uses written out."""
        sizes: dict[str, int] = {}

        def size(node: Expression) -> int:
            if node.kind == "name":
                return sizes.get(self.resolve(node.label)[0], 1)
            return sum(map(size, node.parts)) or 1

        for name, text in self.definitions.items():  # each follows those that it uses
            sizes[name] = size(parse(text))
        return sizes

    def _expand(self, node: Expression, at: Selection) -> Expression:
        if not node.names:
            return node
        several = [d for d in self.dimensions(node) if len(at.get(d, self.labels[d])) > 1]
        if several and self.is_count(node):
            return self._added(node, several, at, at)
        if node.kind == "name":
            return self._name(node.label, at, several)
        if node.kind == "call" and node.label == "sum":
            self.check_counted_once(node.parts[0], self._summed(node))
            return self._added(node.parts[0], self._summed(node), at, {})
        if node.kind == "call" and node.label == "mix":
            return self._mixed(node, at, several)
        parts = tuple(self._expand(part, at) for part in node.parts)
        return (
            node if parts == node.parts else _simplified(Expression(node.kind, node.label, parts))
        )

    def _added(
        self, node: Expression, dimensions: list[str], at: Selection, within: Selection
    ) -> Expression:
        cells = self.cells(dimensions, within)
        return _total([self._expand(node, {**at, **_only(dimensions, cell)}) for cell in cells])

    def _name(self, name: str, at: Selection, several: list[str]) -> Expression:
        family, fixed = self.resolve(name)
        dimensions = self.by.get(family, [])
        if len(set(dimensions)) < len(dimensions):
            raise ValueError(f"'{name}' is a matrix; use it as in mix({name}, I/N)")
        if several and family in self.definitions:
            if self._sizes[family] > MOST_TERMS:
                raise ValueError(f"written out, '{name}' is over the limit of {MOST_TERMS:,} terms")
            return self._expand(parse(self.definitions[family]), {**at, **fixed})
        if several:
            raise ValueError(_differs(name, several))
        if chosen := self._set(name):
            return Expression("number", float(self.cells([chosen[0]], at)[0][0] in chosen[1]))
        return Expression("name", member_name(family, self.cells(dimensions, {**at, **fixed})[0]))

    def _mixed(self, call: Expression, at: Selection, several: list[str]) -> Expression:
        matrix, amount = str(call.parts[0]), call.parts[1]
        dimensions = self.by.get(matrix, [])
        if len(dimensions) != 2 or len(set(dimensions)) != 1:
            raise ValueError(
                f"mix needs a parameter with `by: [age, age]` or alike, not '{matrix}'"
            )
        if several:
            raise ValueError(_differs(str(call), several))
        ((row,),), terms = self.cells(dimensions[:1], at), []
        for column in self.labels[dimensions[0]]:
            weight = Expression("name", member_name(matrix, (row, column)))
            theirs = self._expand(amount, {**at, dimensions[0]: [column]})
            terms.append(_simplified(Expression("product", "*", (weight, theirs))))
        return _total(terms)


def _words(name: str) -> list[str]:
    return re.findall("age|[a-z]+", name.casefold())


def _only(dimensions: Sequence[str], cell: Sequence[str]) -> Selection:
    return {each: [label] for each, label in zip(dimensions, cell, strict=True)}


def _differs(name: str, dimensions: list[str]) -> str:
    return f"'{name}' differs by {' and '.join(dimensions)}; put it inside sum(), or name one group"


def _is(node: Expression, value: float) -> bool:
    return node.kind == "number" and node.label == value


def _total(terms: Sequence[Expression]) -> Expression:
    terms = [term for term in terms if not _is(term, 0)] or [Expression("number", 0.0)]
    return Expression("sum", "+" * (len(terms) - 1), tuple(terms)) if terms[1:] else terms[0]


def _simplified(node: Expression) -> Expression:
    """Without the zeros and ones that a set leaves behind."""
    if not node.names:
        with np.errstate(all="ignore"):
            value = float(node.evaluate({}))
        return Expression("number", value) if 0 <= value < np.inf else node
    if node.kind == "sum" and set(node.label) == {"+"}:
        return _total(node.parts)
    if node.kind != "product":
        return node
    factors = [
        pair for pair in zip("*" + node.label, node.parts, strict=True) if not _is(pair[1], 1)
    ]
    if any(symbol == "*" and _is(part, 0) for symbol, part in factors):
        return Expression("number", 0.0)
    if factors[0][0] == "/":
        return node
    symbols, parts = zip(*factors, strict=True)
    return Expression("product", "".join(symbols[1:]), parts) if parts[1:] else parts[0]
