"""Which tests of several files are the same: by number, pin and unit, or else by name."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from kmrs._base.columns import listing
from kmrs._tables.table import Table, fold
from kmrs._tables.units import conversion


class Test(NamedTuple):
    name: str
    unit: str
    number: int | None
    pin: str
    text: str


# The surest first. Programs get new numbers and new texts, and other sites have other pins.
_KEYS: list[Callable[[Test], Hashable]] = [
    lambda test: (test.number, test.pin, fold(test.name)),
    lambda test: (test.number, test.pin, test.text),
    lambda test: (test.pin, test.text),
    lambda test: (test.pin, test.text if test.number is None else test.number),
    lambda test: (test.number, fold(test.name)),
]


def with_same_names(tables: Sequence[Table]) -> tuple[list[Table], list[str]]:
    """Give a test one name in all tables, and other tests other names. Return notes too."""
    known, renamed, doubts, clashes = list[Test](), [], dict[str, None](), []
    for table in tables:
        matches = _matches(_tests(table), known)
        taken, names = {fold(test.name) for test in known}, {}
        for test in _tests(table):
            if match := matches.get(test):
                names[test.name] = match.name
                is_sure = match.number == test.number and fold(match.name) == fold(test.name)
                doubts |= {} if is_sure or not test.number else {match.name: None}
                continue
            name = test.name
            if fold(name) in taken:
                clashes.append(name)
                is_renumbered = all(at.number != test.number for at in known if at.name == name)
                name += f" #{test.number}" if is_renumbered else f" [{test.unit}]"
            while fold(name) in taken:
                name += "+"
            names[test.name] = name
            known.append(test._replace(name=name))
        renamed.append(_renamed(table, names))
    notes = {
        "Taken for one test, though the files differ in its number or text": list(doubts),
        "Kept apart, since the files have other units or test numbers under one name": clashes,
    }
    return renamed, [f"{text}: {listing(names)}." for text, names in notes.items() if names]


def _tests(table: Table) -> list[Test]:
    identities = dict(zip(table._names, (at.identity for at in table._sheet.columns), strict=True))
    units = table.units
    found = ((name, identities[name] or (None, "", name)) for name in table.columns)
    return [Test(name, units.get(name, ""), at[0], at[1], fold(at[2])) for name, at in found]


def _matches(tests: list[Test], known: list[Test]) -> dict[Test, Test]:
    matches: dict[Test, Test] = {}
    is_mixed = len({test.number is None for test in (*tests, *known)}) > 1
    for key in [*_KEYS, lambda test: fold(test.name)] if is_mixed else _KEYS:
        used, index = set(matches.values()), defaultdict(list)
        for other in known:
            if other not in used:
                index[key(other)].append(other)
        waiting = [test for test in tests if test not in matches]
        counts = Counter(map(key, waiting))
        for test in waiting:
            alike = [at for at in index[key(test)] if _are_convertible(test.unit, at.unit)]
            if len(alike) == counts[key(test)] == 1:
                matches[test] = alike[0]
    return matches


def _are_convertible(first: str, second: str) -> bool:
    return not (first and second) or conversion(first, second) is not None


def _renamed(table: Table, names: dict[str, str]) -> Table:
    return replace(
        table,
        columns=tuple(names.values()),
        _names=[names.get(name, name) for name in table._names],
        _units={fold(names[name]): unit for name, unit in table.units.items()},
    )
