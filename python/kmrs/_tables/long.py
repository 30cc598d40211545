"""The long format, with a row for each part and test, as a table with a row for each part."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from kmrs._arrays import Integers
from kmrs._columns import listing
from kmrs._tables import cells, numbers, units
from kmrs._tables.arrow import pa
from kmrs._tables.options import MOST_SHEET_CELLS, Options, check_width
from kmrs._tables.rows import labels
from kmrs._tables.rows.labels import has_digit
from kmrs._tables.sheet import Column, Sheet
from kmrs._tables.spelling import clean, is_number
from kmrs._tables.table import find_columns
from kmrs._tables.vocabulary import FAIL_WORDS, PASS_WORDS, kind_of, squeezed

_TEST = "(?:test|t|param(?:eter)?|item|testitem|meas(?:urement)?|characteristic|variable|step)"
_TEST_NAME = re.compile(f"{_TEST}(?:name|nam|txt|text|label|desc(?:ription)?)?|name|signal|merkmal")
_TEST_NUMBER = re.compile(f"{_TEST}(?:id|no|nr|num|number)")
_QUALIFIER = re.compile(r"(?:pin|condition|corner|vdd|vcc|supply)(?:name)?|temp(?:erature)?")
_VALUE = re.compile(
    "(?:test|meas(?:ured|urement)?|param(?:eter)?)?(?:value|val|result|reading|data)"
    "|meas(?:ured|urement)?|actual|messwert|wert"
)
# More repeats than this are not parts that were tested again.
_MOST_REPEATS = 0.25


def widened(sheet: Sheet, options: Options) -> Sheet:
    """Return the sheet with a row for each part, or as it is if it is not in the long format."""
    if options.long is False or sheet.columns[-1].is_test:
        return sheet
    rows = _Rows(sheet)
    if options.long:
        *tests, value = find_columns(options.long, rows.names)
    elif found := rows.guess(by_structure=options.datalog and options.columns is None):
        *tests, value = found
    else:
        return sheet
    keys = find_columns(options.part, rows.names) if options.part else rows.part_columns(tests)
    if not options.long and _names_any(options, rows.names[value]):
        return sheet
    if not keys and not options.long and not options.datalog:
        return sheet
    if not keys:
        raise ValueError(
            f"it seems to have a row for each part and {rows.names[tests[0]]!r}, but no column "
            "tells the parts apart; name it with --part, or use --long none"
        )
    return _pivot(rows, keys, tests if options.long else rows.qualified(keys, tests), value)


def _names_any(options: Options, value: str) -> bool:
    """Whether the user chose the column of values itself, and so wants the rows as they are."""
    return any(value.lower() in name.lower().split(",") for name in options.columns or ())


class _Rows:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.names, self.count = sheet, sheet.all_names, len(sheet.row_numbers)
        self._codes: dict[int, Integers] = {}

    def codes(self, *columns: int) -> Integers:
        for at in set(columns) - set(self._codes):
            self._codes[at] = cells.factorize(self.sheet.columns[at].cells)[0]
        return cells.combine(self._codes[at] for at in columns)

    def distinct(self, *columns: int) -> int:
        return int(self.codes(*columns).max()) + 1

    def repeats(self, *columns: int) -> float:
        return 1 - self.distinct(*columns) / self.count

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        return [at for at, name in enumerate(self.names) if pattern.fullmatch(squeezed(name))]

    def meaning(self, *meanings: str) -> int | None:
        found = (at for at, name in enumerate(self.names) if labels.meaning([name]) in meanings)
        return next(found, None)

    @cached_property
    def unit(self) -> int | None:
        """The column of units. One that is called "Unit" may also number the parts."""
        for at, name in enumerate(self.names):
            texts = cells.sample(cells.as_text(self.sheet.columns[at].cells[:1000]))
            if labels.meaning([name]) == "unit" and 2 * sum(map(has_digit, texts)) <= len(texts):
                return at
        return None

    @cached_property
    def numeric(self) -> list[int]:
        glimpses = numbers.glimpse_all(self.sheet)
        faults = None, "numbers with differing units"
        return [at for at, glimpse in enumerate(glimpses) if glimpse.fault in faults]

    def guess(self, by_structure: bool) -> tuple[int, int] | None:
        """Return the columns of the tests' names and of the values."""
        if self.sheet.names is None or len(self.names) > 50:
            return None
        for test in self.named(_TEST_NAME) + self.named(_TEST_NUMBER):
            if values := [at for at in self.named(_VALUE) if at != test and at in self.numeric]:
                value = max(values, key=self.distinct)
                if self._lists_tests(test) and len(self._readings(test, value)) <= 2:
                    return test, value
        if by_structure:
            for test, name in enumerate(self.names):
                if test not in self.numeric and not kind_of(name) and self._lists_tests(test):
                    readings = self._readings(test)
                    if len(readings) == 1 and self.part_columns([test]):
                        return test, readings[0]
        return None

    def _lists_tests(self, column: int) -> bool:
        return 2 <= self.distinct(column) <= self.count / 2

    def _readings(self, test: int, *known: int) -> list[int]:
        """Return the columns of numbers that neither the test nor the part settles."""
        keys = self.part_columns([test])
        return [
            at
            for at in self.numeric
            if at in known
            or (
                not kind_of(self.names[at])
                and self.distinct(test, at) > 2 * self.distinct(test)
                and not (keys and self.distinct(*keys, at) == self.distinct(*keys))
            )
        ]

    def part_columns(self, tests: list[int]) -> list[int]:
        """Return the columns that together tell the parts apart."""
        taken = {*tests, self.unit}
        kinds = {at: kind_of(name) for at, name in enumerate(self.names) if at not in taken}

        def of_kind(*wanted: str | None) -> list[int]:
            found = (at for at, kind in kinds.items() if kind in wanted)
            return [at for at in found if 1 < self.distinct(at) <= 0.75 * self.count]

        scope = of_kind("lot", "wafer")
        if named := of_kind("serial", "device", "x", "y") or of_kind("counter"):
            keys = scope + named
            # Each site may count its parts by itself.
            is_ambiguous = self.repeats(*keys, *tests) > _MOST_REPEATS
            return keys + of_kind("site", "head") * is_ambiguous
        others = [at for at in of_kind(None, "time") if self.repeats(*scope, at, *tests) < 0.1]
        return [*scope, min(others, key=self.distinct)] if others else []

    def qualified(self, keys: list[int], tests: list[int]) -> list[int]:
        """Add the test's number, pin or condition, where its name alone stands for several."""
        for at in self.named(_QUALIFIER) + self.named(_TEST_NUMBER):
            pairs = self.distinct(*keys, *tests)
            is_few = self.distinct(*tests, at) <= self.count / 2
            if is_few and self.distinct(*keys, *tests, at) >= pairs + self.distinct(*keys) / 2:
                tests = [*tests, at]
        return tests


def _pivot(rows: _Rows, keys: list[int], tests: list[int], value: int) -> Sheet:
    sheet, names = rows.sheet, rows.names
    parts, columns = rows.codes(*keys), rows.codes(*tests)
    notes = [
        f"Long format: a row for each {listing([names[at] for at in keys])} and "
        f"{listing([names[at] for at in tests])}, with the reading in {names[value]!r}."
    ]
    if rows.repeats(*keys, *tests) > _MOST_REPEATS:
        parts = cells.combine([parts, _occurrences(cells.combine([parts, columns]))])
    elif repeats := rows.count - rows.distinct(*keys, *tests):
        notes.append(f"Readings that were taken again, of which the last counts: {repeats:,}.")
    shape = int(columns.max()) + 1, int(parts.max()) + 1
    check_width(shape[0])
    if shape[0] * shape[1] > max(MOST_SHEET_CELLS, 4 * rows.count):
        raise ValueError("its parts have hardly any tests in common; check --long and --part")
    sources = np.full(shape, -1)
    is_trusted = ~np.isin(sheet.row_numbers, list(sheet.misshapen))
    np.maximum.at(sources, (columns, parts), np.where(is_trusted, np.arange(rows.count), -1))

    facts = dict(_facts(rows, parts, sources, {*tests, value}))
    name_rows = cells.last_rows(columns)
    words = (cells.as_text(sheet.columns[at].cells).take(name_rows).to_pylist() for at in tests)
    return replace(
        sheet,
        names=[*facts, *map(" ".join, zip(*words, strict=True))],
        columns=[*facts.values(), *(_test(rows, value, source) for source in sources)],
        row_numbers=sheet.row_numbers[np.unique(parts, return_index=True)[1]],
        notes=sheet.notes + notes,
        misshapen={},
    )


def _occurrences(codes: Integers) -> Integers:
    """Return how often each row's code has come before."""
    order = np.argsort(codes, kind="stable")
    counts = np.empty_like(codes)
    counts[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return counts


def _facts(
    rows: _Rows, parts: Integers, sources: Integers, used: set[int]
) -> Iterator[tuple[str, Column]]:
    """Yield the columns that are about a part and not about one of its tests."""
    last = cells.last_rows(parts)
    for at, (name, column) in enumerate(zip(rows.names, rows.sheet.columns, strict=True)):
        if at in used or at == rows.unit or _TEST_NUMBER.fullmatch(squeezed(name)):
            continue
        codes, texts = cells.factorize(column.cells)
        words = [squeezed(text) for text in texts[:10]]
        if set(words) - {""} <= PASS_WORDS | FAIL_WORDS:
            # A part fails with any of its tests.
            fails = np.isin(words, list(FAIL_WORDS))[codes[sources]] & (sources >= 0)
            failure = np.where(fails, sources, -1).max(axis=0)
            yield name, _take(column, np.where(failure >= 0, failure, last))
        elif kind_of(name) or cells.distinct(parts, codes) == len(last):
            yield name, _take(column, last)


def _test(rows: _Rows, value: int, source: Integers) -> Column:
    def taken(at: int | None) -> Column | None:
        return None if at is None else _take(rows.sheet.columns[at], source)

    column = replace(_take(rows.sheet.columns[value], source), is_test=True)
    first, unit = int(np.argmax(source >= 0)), taken(rows.unit)
    if unit is not None:
        column = units.in_one_unit(column, unit.cells)

    def limit(*meanings: str) -> str:
        if (found := taken(rows.meaning(*meanings))) is None:
            return ""
        text = cells.as_text(found.cells[first : first + 1])[0].as_py()
        # A limit is in the unit of its own row.
        if unit is not None and column.factors is not None and is_number(clean(text)):
            return f"{text} {unit.cells[first].as_py() or ''}"
        return str(text)

    return replace(column, low=limit("low", "min"), high=limit("high", "max"))


def _take(column: Column, rows: Integers) -> Column:
    """Return a column's cells in some rows, with an empty one for -1."""
    places = pa.array(rows, mask=rows < 0)
    return Column(
        column.cells.take(places),
        None if column.text is None else column.text.take(places),
        None if column.numbers is None else np.where(rows < 0, np.nan, column.numbers[rows]),
    )
