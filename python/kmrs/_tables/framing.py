"""What text files and spreadsheets have in common: from a layout to a sheet's names and rows."""

from collections.abc import Sequence

import numpy as np

from kmrs._arrays import Integers
from kmrs._columns import listing
from kmrs._tables.arrow import pc
from kmrs._tables.layout import TAIL, Layout, Record, is_title
from kmrs._tables.options import Options
from kmrs._tables.sheet import Array
from kmrs._tables.spelling import clean, is_number


def header_names(head: Sequence[Record], layout: Layout, cells: list[Array]) -> list[str] | None:
    """Return a name, perhaps empty, for each column."""
    if layout.header is None:
        return None
    if layout.header >= len(head):
        raise ValueError(
            f"the header cannot be row {layout.header + 1}: there are {len(head)} rows"
        )
    names = list(head[layout.header])
    names[0:1] = [name.lstrip("#") if name.startswith("# ") else name for name in names[:1]]
    used = max(
        (at + 1 for at, column in enumerate(cells[: layout.width]) if _has_text(column)), default=0
    )
    while names and not clean(names[-1]) and len(names) >= used:
        names.pop()
    if (
        len(names) == used - 1
        and len(head[layout.header]) < layout.width
        and _are_row_names(cells[0])
    ):
        names.insert(0, "")
    return names + [""] * (len(cells) - len(names))


def part_rows(
    cells: list[Array], layout: Layout, names: list[str] | None, options: Options
) -> tuple[Integers, list[int]]:
    """Return which rows of the body are parts, and which others hold some text."""
    count = len(cells[0])
    if options.last_row is not None:
        count = min(count, max(0, options.last_row - layout.first))
    blank = np.arange(count)
    for column in cells:
        if len(blank):
            trimmed = pc.utf8_trim_whitespace(
                column if len(blank) == len(column) else column.take(blank)
            )
            blank = blank[pc.fill_null(pc.equal(trimmed, ""), True).to_numpy()]
    is_part = np.ones(count, bool)
    is_part[blank] = False

    def record(row: int) -> list[str]:
        return [column[row].as_py() or "" for column in cells]

    others = []
    if names is not None and layout.numeric and (name := names[layout.numeric[-1]]):
        # Files that were joined end to end repeat their header.
        is_name = pc.fill_null(pc.equal(cells[layout.numeric[-1]][:count], name), False).to_numpy()
        others = [
            row
            for row in np.flatnonzero(is_name).tolist()
            if record(row)[: len(names)] == names and not is_number(name)
        ]
        for row in others.copy():
            for step in 1, -1:  # Their limits follow it, and their titles come before it.
                near = row + step
                while 0 <= near < count and (
                    layout.is_remark(record(near)) or is_title(record(near))
                ):
                    others += [near] * bool(is_part[near])
                    near += step
    if options.last_row is None:
        footer: list[int] = []
        for row in np.flatnonzero(is_part)[:-TAIL:-1].tolist():
            cells_of_row = record(row)
            if layout.is_remark(cells_of_row):
                others += [*footer, row]
                footer = []
            elif any(is_number(clean(cells_of_row[at])) for at in layout.numeric):
                break
            else:
                footer.append(row)
    is_part[others] = False
    return np.flatnonzero(is_part), sorted(set(others))


def skipped_note(
    head: Sequence[Record], layout: Layout, cells: list[Array], others: list[int]
) -> list[str]:
    """Say which rows that hold something were not taken for parts."""
    records = {at: head[at] for at in range(min(layout.first, len(head))) if at != layout.header}
    records |= {
        layout.first + row: [column[row].as_py() or "" for column in cells] for row in others
    }
    firsts = {at: next(filter(None, map(clean, record)), "") for at, record in records.items()}
    skipped = [f"{at + 1}: {first[:24]}" for at, first in firsts.items() if first]
    return (
        [f"Rows taken for titles, units, limits or totals: {listing(skipped, 12)}."]
        if skipped
        else []
    )


def _has_text(column: Array) -> bool:
    return any(clean(cell or "") for cell in column[:1000].to_pylist())


def _are_row_names(column: Array) -> bool:
    cells = [clean(cell) for cell in column[:1000].to_pylist() if cell]
    return len(set(cells)) == len(cells) and all(
        cell.isdecimal() or not is_number(cell) for cell in cells
    )
