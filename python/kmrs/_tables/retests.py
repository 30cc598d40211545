"""Rows whose part was tested again later, in the same file or in another.

A part goes by its lot and wafer, and within those by its position or its serial number. These also
repeat where lots and wafers have no names, or where the handler writes a dummy. Dropping those rows
would lose whole batches, so repeats must be marked, or look like retests.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Flags, Integers
from kmrs._tables import cells
from kmrs._tables.arrow import pc
from kmrs._tables.layout import Guess, Layout
from kmrs._tables.table import Table, has_column
from kmrs._tables.vocabulary import SERIALS

_FEW = 0.25
_LEAST_RESTART = 5


@dataclass(frozen=True)
class Identity:
    kind: str
    source: str
    keys: Integers
    marks: Flags
    """The rows that the tester has marked as retests."""

    def repeated(self, among: Flags | bool = True, files: Integers | None = None) -> Flags:
        """Return the rows whose key comes again `among` some rows, perhaps only in a later file."""
        order = np.arange(len(self.keys)) if files is None else files
        last = np.zeros(self.keys.max() + 1, np.int64)
        np.maximum.at(last, self.keys, order * among)
        is_repeated: Flags = order < last[self.keys]
        return is_repeated


def merged_within(table: Table, layout: Layout) -> Table:
    """Return one file's table with the last test of each part."""
    if layout.part is False:
        return table
    identities = list(_identities(table, layout, is_scoped=not layout.part))

    def guess() -> Guess[str]:
        for identity in identities:
            if not (is_repeated := identity.repeated()).any():
                break  # Positions that never repeat prove the parts distinct.
            if evidence := _evidence(is_repeated, table.passed, is_named=True):
                return identity.kind, evidence
        return "marked", ""

    kind = "part" if layout.part else layout.settle("retests", guess)
    return _merged(
        table, [(at, at.repeated(at.marks | (at.kind == kind)), at.repeated()) for at in identities]
    )


def merged_across(table: Table, layout: Layout, files: Integers) -> Table:
    """Return several files' table with the last test of each part. `files` numbers each row's."""
    wafers, found = table._origin("wafer").astype(str), []
    has_lot = table._origin("lot") != ""
    has_wafer = (wafers != "") & ~np.char.startswith(wafers, "unnamed")
    is_open = layout.retests != "marked"
    for identity in _identities(table, layout, is_scoped=True) if layout.part is not False else ():
        is_repeated = identity.repeated(files=files)
        is_named = (
            has_wafer if identity.kind == "position" else np.full(len(table), bool(layout.part))
        )
        is_sure = is_repeated & is_named & has_lot
        for rows in is_repeated & is_named & ~has_lot, is_repeated & ~is_named:
            is_sure |= rows & bool(_evidence(rows, table.passed, is_named=is_named[rows].all()))
        is_replaced = identity.repeated(identity.marks, files) | (is_sure & is_open)
        # Each wafer has the same positions, and most files count their parts from 1.
        is_worth_a_note = is_named | (is_repeated.mean() <= _FEW and identity.kind != "position")
        found.append((identity, is_replaced, is_repeated & is_worth_a_note & is_open))
        is_open &= identity.kind != "position"
    return _merged(table, found)


def _merged(table: Table, found: Sequence[tuple[Identity, Flags, Flags]]) -> Table:
    """Take for each identity the rows that it replaces, and those that it repeats."""
    notes = [
        f"Retests: the last test of each {identity.source} counts; earlier rows left out: "
        f"{rows.sum():,}."
        for identity, rows, _ in found
        if rows.any()
    ] or [
        f"{identity.source} repeat, but not as retests do, so each row is a part; if they are "
        "retests, name the columns with --part."
        for identity, _, rows in found[:1]
        if rows.any()
    ]
    is_replaced = np.any([np.zeros(len(table), bool), *(rows for _, rows, _ in found)], axis=0)
    return replace(table._without(is_replaced, "tested again"), notes=(*table.notes, *notes))


def _evidence(is_repeated: Flags, passed: Flags | None, *, is_named: bool) -> str:
    """Say why repeats are retests. Unless their lot or wafer is surely one, it takes more."""
    if not len(rows := np.flatnonzero(is_repeated)):
        return ""
    # The next lot counts from 1 again, and the next wafer has its dies in the same order.
    is_restart = len(rows) >= _LEAST_RESTART and (np.diff(rows) == 1).mean() > 0.8
    had_failed = passed is not None and passed[rows].mean() < min(
        0.25, passed[~is_repeated].mean() / 2
    )
    if had_failed and (is_named or not is_restart):
        return "most of the parts that come again had failed"
    is_few = is_named and is_repeated.mean() <= _FEW and not is_restart
    return "few and scattered parts come again" if is_few else ""


def _identities(table: Table, layout: Layout, *, is_scoped: bool) -> Iterator[Identity]:
    """Yield the ways to tell parts apart, the surest first."""
    batch = [name for name in [layout.batch_column] if name and has_column(name, table._names)]
    origins = [table._origin(name) for name in ("lot", "wafer") if name in (table._origins or {})]
    columns = map(table._labels, table._of_role("lot", "wafer") + batch)
    scope = [*origins, *columns] if is_scoped else []
    marks = {key: rows[table.is_complete] for key, rows in (table._sheet.supersedes or {}).items()}
    unmarked = np.zeros(len(table), bool)

    def keys(columns: Sequence[NDArray[Any]], is_unknown: Flags) -> Integers:
        """Each row whose key is not known gets one of its own."""
        codes = (cells.renumber(own) for own in (*scope, *columns))
        return cells.combine([*codes, np.where(is_unknown, np.cumsum(is_unknown), 0)])

    if layout.part:
        labels = list(map(table._labels, layout.part))
        source = " and ".join(map(repr, layout.part))
        yield Identity("part", source, keys(labels, np.all(np.equal(labels, ""), axis=0)), unmarked)
        return
    if table.position is not None:
        places = keys(list(table.position.T), np.isnan(table.position[:, 0]))
        yield Identity("position", "wafer and position", places, marks.get("position", unmarked))
    for name in table._of_role(*SERIALS):
        own = cells.as_text(table._cells(name)).combine_chunks()
        serials = keys([own], pc.equal(own, "").to_numpy(zero_copy_only=False))
        if 4 * (serials.max() + 1) > len(table):
            yield Identity("serial", repr(name), serials, marks.get("id", unmarked))
            return
