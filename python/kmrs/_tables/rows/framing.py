"""What text files and spreadsheets have in common: from a layout to a sheet's names and rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kmrs._base.arrays import Integers
from kmrs._base.columns import listing
from kmrs._tables.arrow import pc
from kmrs._tables.options import Options
from kmrs._tables.rows import heading
from kmrs._tables.rows.labels import Record, first_cell
from kmrs._tables.rows.layout import Layout
from kmrs._tables.rows.trailers import Body, record
from kmrs._tables.sheet import Array, Column
from kmrs._tables.spelling import clean, is_number


@dataclass(frozen=True)
class Frame:
    layout: Layout
    names: list[str] | None
    """A name, perhaps empty, for each column."""
    rows: Integers
    """Which rows of the body are parts."""
    remarks: dict[int, Record]
    """The file's rows that hold neither names nor a part."""

    @classmethod
    def of(
        cls, head: Sequence[Record], layout: Layout, cells: list[Array], options: Options
    ) -> "Frame":
        """`cells` are the columns of the body, which begins with the first part."""
        names, name_rows = _header_names(head, layout, cells)
        rows, others = _part_rows(head, layout, cells, options)
        remarks = {
            at: head[at] for at in range(min(layout.first, len(head))) if at not in name_rows
        }
        remarks |= {layout.first + row: record(cells, row) for row in others}
        return cls(layout, names, rows, remarks)

    @property
    def notes(self) -> list[str]:
        firsts = {at: first_cell(cells) for at, cells in self.remarks.items()}
        skipped = [f"{at + 1}: {first[:24]}" for at, first in firsts.items() if first]
        if not skipped:
            return []
        return [f"Rows taken for titles, units, limits or totals: {listing(skipped, 12)}."]

    @property
    def titles(self) -> dict[str, str]:
        """The remarks that are a key and a value, in one cell or in two."""
        rows = (list(filter(None, map(clean, cells))) for cells in self.remarks.values())
        pairs = (re.split("[:=]", row[0], maxsplit=1) if len(row) == 1 else row for row in rows)
        return {pair[0]: pair[1].strip() for pair in pairs if len(pair) == 2}

    def specified(self, columns: list[Column], least_cells: int = 0) -> list[Column]:
        """Give the columns their units and limits, from rows with at least so many cells."""
        full = {at: cells for at, cells in self.remarks.items() if len(cells) >= least_cells}
        above = [cells for at, cells in full.items() if at < self.layout.first]
        below = [cells for at, cells in full.items() if at >= self.layout.first]
        return heading.specified(columns, above, below, self.layout)


def _header_names(
    head: Sequence[Record], layout: Layout, cells: list[Array]
) -> tuple[list[str] | None, set[int]]:
    if layout.header is None:
        return None, set()
    if layout.header >= len(head):
        raise ValueError(
            f"the header cannot be row {layout.header + 1}: there are {len(head)} rows"
        )
    names, rows = heading.merged_names(head, layout, layout.header)
    names[0:1] = [name.lstrip("#") if name.startswith("# ") else name for name in names[:1]]
    used = max(
        (at + 1 for at, column in enumerate(cells[: layout.width]) if _has_text(column)), default=0
    )
    while names and not clean(names[-1]) and len(names) >= used:
        names.pop()
    lacks_one_name = len(names) == used - 1 and len(head[layout.header]) < layout.width
    if lacks_one_name and _are_row_names(cells[0]):
        names.insert(0, "")
    return names + [""] * (len(cells) - len(names)), rows


def _part_rows(
    head: Sequence[Record], layout: Layout, cells: list[Array], options: Options
) -> tuple[Integers, list[int]]:
    """Return which rows of the body are parts, and which others hold some text."""
    count = len(cells[0])
    if options.last_row is not None:
        count = min(count, max(0, options.last_row - layout.first))
    is_part = np.ones(count, bool)
    is_part[_blank_rows(cells, count)] = False
    body = Body(cells, layout, np.flatnonzero(is_part))
    others = [] if layout.header is None else list(body.inner_headers(head[layout.header]))
    if options.last_row is None:
        others += body.footer()
        if options.datalog and options.first_row is None:
            others += body.interruptions()
    others = sorted({row for row in others if is_part[row]})
    is_part[others] = False
    return np.flatnonzero(is_part), others


def _blank_rows(cells: list[Array], count: int) -> Integers:
    blank = np.arange(count)
    for column in cells:
        if not len(blank):
            break
        candidates = column if len(blank) == len(column) else column.take(blank)
        is_blank = pc.equal(pc.utf8_trim_whitespace(candidates), "")
        blank = blank[pc.fill_null(is_blank, True).to_numpy()]
    return blank


def _has_text(column: Array) -> bool:
    return any(clean(cell or "") for cell in column[:1000].to_pylist())


def _are_row_names(column: Array) -> bool:
    cells = [clean(cell) for cell in column[:1000].to_pylist() if cell]
    return len(set(cells)) == len(cells) and all(
        cell.isdecimal() or not is_number(cell) for cell in cells
    )
