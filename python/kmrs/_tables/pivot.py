"""The long format, with a row for each part and test, as a table with a row for each part."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kmrs._base.arrays import Integers
from kmrs._base.columns import listing
from kmrs._tables import cells, units
from kmrs._tables.arrow import pa
from kmrs._tables.bounds import MOST_CELLS, check_width, most_cells
from kmrs._tables.layout import Layout
from kmrs._tables.sheet import Column, Sheet
from kmrs._tables.sniffing.long_format import MOST_REPEATS, Rows
from kmrs._tables.spelling import clean, is_number
from kmrs._tables.table import find_columns
from kmrs._tables.vocabulary import FAIL_WORDS, PASS_WORDS, TEST_NUMBER, kind_of, says, squeezed


def widened(sheet: Sheet, layout: Layout) -> Sheet:
    """Return the sheet with a row for each part, or as it is if it is not in the long format."""
    rows = Rows(sheet)
    if (
        not (names := layout.settle("long", lambda: rows.guess(layout)))
        or sheet.columns[-1].is_test
    ):
        return sheet
    *tests, value = find_columns(names, rows.names)
    keys = layout.part or layout.settle("keys", lambda: rows.guess_keys(tests))
    return _pivot(rows, find_columns(keys, rows.names), tests, value)


def _pivot(rows: Rows, keys: list[int], tests: list[int], value: int) -> Sheet:
    sheet, names = rows.sheet, rows.names
    parts, columns = rows.codes(*keys), cells.combine(map(rows.spelled_alike, tests))
    notes = [
        f"Long format: a row for each {listing([names[at] for at in keys])} and "
        f"{listing([names[at] for at in tests])}, with the reading in {names[value]!r}."
    ]
    if rows.repeats(*keys, *tests) > MOST_REPEATS:
        parts = cells.combine([parts, _occurrences(cells.combine([parts, columns]))])
    shape = int(columns.max()) + 1, int(parts.max()) + 1
    check_width(shape[0])
    if shape[0] * shape[1] > min(most_cells(len(rows)), max(MOST_CELLS, 4 * len(rows))):
        raise ValueError("its parts have hardly any tests in common; check --long and --part")
    sources = np.full(shape, -1)
    is_trusted = ~np.isin(sheet.row_numbers, list(sheet.misshapen))
    np.maximum.at(sources, (columns, parts), np.where(is_trusted, np.arange(len(rows)), -1))
    fates = {"used": int((sources >= 0).sum()), "do not fit the columns": int((~is_trusted).sum())}
    fates["were taken again, and the last counts"] = len(rows) - sum(fates.values())
    notes += [f"Readings that {fate}: {fates[fate]:,}." for fate in list(fates)[1:] if fates[fate]]

    facts = dict(_facts(rows, parts, sources, {*tests, value}))
    name_rows = cells.last_rows(columns)
    if unused := [names[at] for at in rows.readings(tests[0]) if at not in (*tests, value)]:
        notes.append(f"Other numbers in those rows, which are not used: {listing(unused)}.")
    words = (cells.as_text(sheet.columns[at].cells).take(name_rows).to_pylist() for at in tests)
    return replace(
        sheet,
        names=[*facts, *map(" ".join, zip(*words, strict=True))],
        columns=[*facts.values(), *(_test(rows, value, source) for source in sources)],
        row_numbers=sheet.row_numbers[np.unique(parts, return_index=True)[1]],
        notes=sheet.notes + notes,
        misshapen={},
        accounts=sheet.accounts | {"readings": fates},
    )


def _occurrences(codes: Integers) -> Integers:
    """Return how often each row's code has come before."""
    order = np.argsort(codes, kind="stable")
    counts = np.empty_like(codes)
    counts[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return counts


def _facts(
    rows: Rows, parts: Integers, sources: Integers, used: set[int]
) -> Iterator[tuple[str, Column]]:
    """Yield the columns that are about a part and not about one of its tests."""
    last = cells.last_rows(parts)
    for at, (name, column) in enumerate(zip(rows.names, rows.sheet.columns, strict=True)):
        if at in used or at == rows.unit or says(TEST_NUMBER, name):
            continue
        codes, texts = rows.factorized(at)
        words = [squeezed(text) for text in texts[:10]]
        if set(words) - {""} <= PASS_WORDS | FAIL_WORDS:
            # A part fails with any of its tests.
            fails = np.isin(words, list(FAIL_WORDS))[codes[sources]] & (sources >= 0)
            failure = np.where(fails, sources, -1).max(axis=0)
            yield name, _take(column, np.where(failure >= 0, failure, last))
        elif kind_of(name) or cells.distinct(parts, codes) == len(last):
            yield name, _take(column, last)


def _test(rows: Rows, value: int, source: Integers) -> Column:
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
        role=column.role,
    )
