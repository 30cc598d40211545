"""Several files as one shipment, with their tests matched by name."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.columns import Names, listing
from kmrs._tables import cells
from kmrs._tables.arrow import pa
from kmrs._tables.conversion import in_same_units, joined_units
from kmrs._tables.datalog import retests
from kmrs._tables.options import Options
from kmrs._tables.sheet import Array, Column, Sheet, distinct_names
from kmrs._tables.table import Table, fold
from kmrs._tables.vocabulary import kind_of

_MOST_LISTED_FILES = 3
_COUNT = re.compile(r"('[^']*')|[0-9]+(?:,[0-9]{3})*")  # Digits within quotes are names.
_OF_A_FILE = "lot", "wafer", "equipment", "condition", "site", "head", "time"


def join(files: Sequence[str], tables: Sequence[Table], options: Options) -> Table:
    columns = _union([table.columns for table in tables])
    notes = notes_of_files(files, tables)
    for file, table in zip(files[1:], tables[1:], strict=True):
        if not set(map(fold, table.columns)) & set(map(fold, tables[0].columns)):
            raise ValueError(f"{files[0]} and {file} have no test in common; check the names")
    if rare := [name for name in columns if any(_own(table, name) is None for table in tables)]:
        unused = ", and that are not clustered" * (not options.datalog)
        notes.append(f"Tests that not every file has{unused}: {listing(rare)}.")

    sheet = _joined_sheet(files, tables)
    source, sizes = sheet.all_names[0], [len(table) for table in tables]
    widened = [table._widened(columns) for table in in_same_units(tables)]
    units, clashes = joined_units(widened)
    if clashes:
        notes.append(f"Not converted, though the files state other units: {listing(clashes)}.")
    limits = [table.limits for table in widened if table.limits is not None]
    carried = {name: reason for table in tables[::-1] for name, reason in table.carried.items()}
    joined = Table(
        X=np.vstack([table.X for table in widened]),
        columns=columns,
        is_complete=np.concatenate([table.is_complete for table in tables]),
        row_numbers=sheet.row_numbers,
        carried={source: "file"}
        | {
            name: carried[name]
            for name in sheet.all_names
            if name in carried and name not in columns
        },
        notes=tuple(notes),
        site=joined_facts(tables, "site"),
        position=joined_facts(tables, "position"),
        passed=joined_facts(tables, "passed"),
        limits=_first_known(limits) if limits else None,
        _names=sheet.all_names,
        _sheet=sheet,
        _units=units,
        _origins=_joined_origins(files, tables),
    )
    if not options.datalog:  # Clusters need every value.
        if len(rare) == len(columns):
            raise ValueError("no measured column is in every file; check the names")
        return joined.select(name for name in columns if name not in rare)
    groupings = {source: np.repeat(np.array(files, object), sizes)} | _groupings(joined, tables)
    joined = replace(joined, _groups=groupings)
    return _without_retests(joined) if options.part is not False else joined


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
    if fact == "site":
        # A file that was tested on one site alone still says which.
        found = [
            _lone_site(table) if own is None else own
            for table, own in zip(tables, found, strict=True)
        ]
        sites = np.concatenate([values.astype(str) for values in found])
        return sites.astype(int) if np.char.isdecimal(sites).all() else sites
    unknown = np.full((1, 2), np.nan) if fact == "position" else np.ones(1, bool)
    return np.concatenate(
        [
            unknown.repeat(len(table), axis=0) if values is None else values
            for table, values in zip(tables, found, strict=True)
        ]
    )


def _union(lists: Sequence[Sequence[str]]) -> Names:
    """Return all names in the order in which they appear, whatever their letter case."""
    names: list[str] = []
    for own in lists:
        known = set(map(fold, names))
        names += [name for name in own if fold(name) not in known]
    return tuple(names)


def _own(table: Table, name: str) -> str | None:
    if name in table.columns:
        return name
    return next((own for own in table.columns if fold(own) == fold(name)), None)


def _first_known(limits: list[NDArray[Any]]) -> NDArray[Any]:
    stacked = np.array(limits)
    return np.take_along_axis(stacked, np.isfinite(stacked).argmax(axis=0)[None], 0).squeeze(0)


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


def _lone_site(table: Table) -> NDArray[Any]:
    named = [name for name in table.carried if kind_of(name) == "site"]
    return table._labels(named[0]) if named else np.full(len(table), "")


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
    return replace(
        tables[0]._sheet,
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
        column.factors is None for column in present
    )
    unit = next(filter(None, (column.unit for column in present)), "")
    return Column(joined, text=joined if is_plain and kind == pa.string() else None, unit=unit)


def _groupings(joined: Table, tables: Sequence[Table]) -> dict[str, NDArray[Any]]:
    """Return the files' groupings, and what is the same throughout each, such as its wafer."""
    groupings = {}
    for name in _union([list(table._groupings()) for table in tables] + [list(joined.carried)]):
        found = [table._groupings().get(name) for table in tables]
        if any(values is not None and values.dtype.kind == "f" for values in found):
            groupings[name] = np.concatenate(
                [
                    values
                    if values is not None and values.dtype.kind == "f"
                    else np.full(len(table), np.nan)
                    for table, values in zip(tables, found, strict=True)
                ]
            )
        elif name not in joined.carried:
            if joined.site is not None:
                groupings[name] = joined.site.astype(str)
        elif any(values is not None for values in found) or kind_of(name) in _OF_A_FILE:
            labels = joined._labels(name)
            if (labels != labels[0]).any():
                groupings[name] = labels
    return groupings


def _without_retests(table: Table) -> Table:
    """Drop the dies that a later file has again, if the files name their wafers."""
    scope = [name for name in table.carried if kind_of(name) in ("lot", "wafer")]
    if table.position is None or "wafer" not in map(kind_of, scope):
        return table
    labels = [table._labels(name) for name in scope]
    codes = [
        cells.factorize(pa.chunked_array([values]))[0] for values in (*labels, *table.position.T)
    ]
    is_unknown = np.isnan(table.position[:, 0]) | np.any(
        [values == "" for values in labels], axis=0
    )
    keys = retests.apart(cells.combine(codes), is_unknown)
    if not retests.look_like_retests(keys, table.passed):
        return table
    is_replaced = retests.repeated_later(keys)
    notes = (*table.notes, *retests.note(is_replaced, "wafer and position"))
    return replace(table._without(is_replaced), notes=notes)
