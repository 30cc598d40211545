"""Several files as one shipment."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.columns import Names, listing
from kmrs._tables import retests
from kmrs._tables.arrow import pa
from kmrs._tables.conversion import converted, first_units
from kmrs._tables.facts import as_sites
from kmrs._tables.layout import Layout
from kmrs._tables.matching import with_same_names
from kmrs._tables.sheet import Array, Column, Sheet, distinct_names, summed
from kmrs._tables.table import Table, fold

_MOST_LISTED_FILES = 3
_COUNT = re.compile(r"('[^']*')|[0-9]+(?:,[0-9]{3})*")  # Digits within quotes are names.


def join(files: Sequence[str], tables: Sequence[Table], layout: Layout) -> Table:
    tables, doubts = with_same_names(tables)
    columns, units = _union([table.columns for table in tables]), first_units(tables)
    tests = [set(map(fold, table.columns)) for table in tables]
    for file, own in zip(files, tests, strict=True):
        if not own & tests[0]:
            raise ValueError(f"{files[0]} and {file} have no test in common; check names and units")
    rare = [name for name in columns if any(fold(name) not in own for own in tests)]
    unused = ", and that are not clustered" * (not layout.datalog)
    if rare:
        doubts.append(f"Tests that not every file has{unused}: {listing(rare)}.")

    tables = [converted(table, units) for table in tables]
    sheet, widened = _joined_sheet(files, tables), [table._widened(columns) for table in tables]
    source, *others = names = sheet.all_names
    limits = np.array([table._all_limits() for table in widened])
    limits = np.take_along_axis(limits, np.isfinite(limits).argmax(axis=0)[None], 0)[0]
    carried = {name: reason for table in tables[::-1] for name, reason in table.carried.items()}
    carried = {name: carried[name] for name in others if name in carried and name not in columns}
    joined = Table(
        X=np.vstack([table.X for table in widened]),
        columns=columns,
        is_complete=np.concatenate([table.is_complete for table in tables]),
        row_numbers=sheet.row_numbers,
        carried={source: "file"} | carried,
        notes=(*notes_of_files(files, tables), *doubts),
        site=joined_facts(tables, "site"),
        position=joined_facts(tables, "position"),
        passed=joined_facts(tables, "passed"),
        limits=limits if np.isfinite(limits).any() else None,
        _names=names,
        _sheet=sheet,
        _units=units,
        _origins=_joined_origins(files, tables),
        _accounts=summed(table._accounts or {} for table in tables),
        _header=dict(
            at for at in tables[0].header.items() if all(at in own.header.items() for own in tables)
        ),
    )
    if layout.datalog:
        return retests.merged_across(
            joined, layout, np.repeat(range(len(files)), list(map(len, tables)))
        )
    if len(rare) == len(columns):  # Clusters need every value.
        raise ValueError("no measured column is in every file; check the names")
    return joined.select(name for name in columns if name not in rare)


def notes_of_files(files: Sequence[str], tables: Sequence[Table]) -> list[str]:
    """Say once what holds for all files, and give the range of counts in which many differ."""
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for file, table in zip(files, tables, strict=True):
        for note in table.notes:
            alike[_COUNT.sub(lambda match: match[1] or "", note)].append((file, note))
    notes = []
    for found in alike.values():
        sources, texts = zip(*found, strict=True)
        if len(found) == len(files) and len(set(texts)) == 1:
            notes.append(texts[0])
        elif len(found) <= _MOST_LISTED_FILES:
            notes += [f"{file}: {note}" for file, note in found]
        else:
            example = f", such as {sources[0]}" * (len(found) < len(files))
            notes.append(f"In each of {len(found)} files{example}: {_with_ranges(texts)}")
    return notes


def _with_ranges(notes: Sequence[str]) -> str:
    """Merge notes that differ only in their counts."""
    columns = zip(*(_COUNT.finditer(note) for note in notes), strict=False)

    def spanned(match: re.Match[str]) -> str:
        counts = {other[0] for other in next(columns)}
        if len(counts) == 1:
            return match[0]
        least, *_, most = sorted(counts, key=lambda count: (len(count), count))
        return f"{least} to {most}"

    return _COUNT.sub(spanned, notes[0])


def joined_facts(tables: Sequence[Table], fact: str) -> NDArray[Any] | None:
    """Return the tables' sites, positions or passes end to end, if any of them has some."""
    found = [getattr(table, fact) for table in tables]
    if all(values is None for values in found):
        return None

    def stand_in(table: Table) -> NDArray[Any]:
        if fact == "site" and (names := table._of_role("site")):
            return table._labels(names[0])  # A file from one site alone still says which.
        unknown: Any = {"site": "", "position": [np.nan, np.nan], "passed": True}[fact]
        return np.repeat([unknown], len(table), axis=0)

    found = [stand_in(at) if own is None else own for at, own in zip(tables, found, strict=True)]
    if fact == "site":
        return as_sites(np.concatenate([values.astype(str) for values in found]))
    return np.concatenate(found)


def _union(lists: Sequence[Sequence[str]]) -> Names:
    """Return all names in the order in which they appear, whatever their letter case."""
    names: list[str] = []
    for own in lists:
        known = set(map(fold, names))
        names += [name for name in own if fold(name) not in known]
    return tuple(names)


def _joined_origins(files: Sequence[str], tables: Sequence[Table]) -> dict[str, NDArray[Any]]:
    stated = [
        {"file": np.full(len(table.row_numbers), file, object), "row": table.row_numbers}
        | (table._origins or {})
        for file, table in zip(files, tables, strict=True)
    ]
    return {
        name: np.concatenate(
            [own.get(name, np.full(len(own["row"]), "", object)) for own in stated]
        )
        for name in _union([list(own) for own in stated])
    }


def _joined_sheet(files: Sequence[str], tables: Sequence[Table]) -> Sheet:
    """Return all files' cells for the output, after a column that names each row's file."""
    names = _union([table._names for table in tables])
    sizes = [len(table.is_complete) for table in tables]
    own = [dict(zip(table._names, table._sheet.columns, strict=True)) for table in tables]
    own = [{fold(name): column for name, column in found.items()} | found for found in own]
    source = pa.chunked_array([pa.array(files).take(np.repeat(np.arange(len(files)), sizes))])
    columns = [
        _joined_column([found.get(name, found.get(fold(name))) for found in own], sizes)
        for name in names
    ]
    stated = [table._sheet.supersedes or {} for table in tables]
    marks = {
        key: np.concatenate(
            [np.resize(own.get(key, False), n) for own, n in zip(stated, sizes, strict=True)]
        )
        for key in ("id", "position")
    }
    decimals = {table._sheet.decimal for table in tables}
    return replace(
        tables[0]._sheet,
        supersedes=marks,
        decimal=decimals.pop() if len(decimals) == 1 else None,
        names=[distinct_names([*names, "file"])[-1], *names],
        columns=[Column(source), *columns],
        row_numbers=np.arange(1, sum(sizes) + 1),
        description=" and ".join(dict.fromkeys(table._sheet.description for table in tables)),
    )


def _joined_column(columns: list[Column | None], sizes: list[int]) -> Column:
    present = [column for column in columns if column is not None]
    types = {column.cells.type for column in present}
    kind = types.pop() if len(types) == 1 else pa.string()
    chunks: list[Array] = []
    for column, size in zip(columns, sizes, strict=True):
        chunks += [pa.nulls(size, kind)] if column is None else column.cells.cast(kind).chunks
    joined = pa.chunked_array(chunks, kind)
    # Text may be written as numbers only where those are the ones in X.
    is_plain = len({column.unit for column in present}) == 1 and all(
        column.factors is None and column.text is not None for column in present
    )
    text = joined if is_plain and kind == pa.string() else None
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
    numbers = joined.to_numpy().astype(float) if is_number and not present[0].is_test else None
    return replace(present[0], cells=joined, text=text, numbers=numbers, factors=None)
