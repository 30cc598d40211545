"""What text files and spreadsheets have in common: from a layout to a sheet's names and rows."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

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
    lacks_one_name = len(names) == used - 1 and len(head[layout.header]) < layout.width
    if lacks_one_name and _are_row_names(cells[0]):
        names.insert(0, "")
    return names + [""] * (len(cells) - len(names))


def part_rows(
    cells: list[Array], layout: Layout, names: list[str] | None, options: Options
) -> tuple[Integers, list[int]]:
    """Return which rows of the body are parts, and which others hold some text."""
    count = len(cells[0])
    if options.last_row is not None:
        count = min(count, max(0, options.last_row - layout.first))
    is_part = np.ones(count, bool)
    is_part[_blank_rows(cells, count)] = False
    others = [row for row in _inner_headers(cells, layout, names, count) if is_part[row]]
    if options.last_row is None:
        others += _footer(cells, layout, np.flatnonzero(is_part))
    is_part[others] = False
    return np.flatnonzero(is_part), sorted(set(others))


def skipped_note(
    head: Sequence[Record], layout: Layout, cells: list[Array], others: list[int]
) -> list[str]:
    """Say which rows that hold something were not taken for parts."""
    records = {at: head[at] for at in range(min(layout.first, len(head))) if at != layout.header}
    records |= {layout.first + row: _record(cells, row) for row in others}
    firsts = {at: next(filter(None, map(clean, record)), "") for at, record in records.items()}
    skipped = [f"{at + 1}: {first[:24]}" for at, first in firsts.items() if first]
    if not skipped:
        return []
    return [f"Rows taken for titles, units, limits or totals: {listing(skipped, 12)}."]


def _record(cells: list[Array], row: int) -> list[str]:
    return [column[row].as_py() or "" for column in cells]


def _blank_rows(cells: list[Array], count: int) -> Integers:
    blank = np.arange(count)
    for column in cells:
        if not len(blank):
            break
        candidates = column if len(blank) == len(column) else column.take(blank)
        is_blank = pc.equal(pc.utf8_trim_whitespace(candidates), "")
        blank = blank[pc.fill_null(is_blank, True).to_numpy()]
    return blank


def _inner_headers(
    cells: list[Array], layout: Layout, names: list[str] | None, count: int
) -> Iterator[int]:
    """Yield the repeated headers of files that were joined end to end, and the rows around them."""
    if names is None or not layout.numeric:
        return
    at = layout.numeric[-1]
    if not names[at] or is_number(names[at]):
        return

    def is_trimming(row: int) -> bool:
        return layout.is_remark(record := _record(cells, row)) or is_title(record)

    is_name = pc.fill_null(pc.equal(cells[at][:count], names[at]), False).to_numpy()
    for row in np.flatnonzero(is_name).tolist():
        if _record(cells, row)[: len(names)] == names:
            yield row
            yield from takewhile(is_trimming, range(row + 1, count))  # Its limits.
            yield from takewhile(is_trimming, reversed(range(row)))  # Its titles.


def _footer(cells: list[Array], layout: Layout, rows: Integers) -> list[int]:
    """Return the remarks after the last part, and the rows without a number that follow one."""
    footer: list[int] = []
    wordy: list[int] = []
    for row in rows[:-TAIL:-1].tolist():
        record = _record(cells, row)
        if layout.is_remark(record):
            footer += [*wordy, row]
            wordy = []
        elif any(is_number(clean(record[at])) for at in layout.numeric):
            break
        else:
            wordy.append(row)
    return footer


def _has_text(column: Array) -> bool:
    return any(clean(cell or "") for cell in column[:1000].to_pylist())


def _are_row_names(column: Array) -> bool:
    cells = [clean(cell) for cell in column[:1000].to_pylist() if cell]
    return len(set(cells)) == len(cells) and all(
        cell.isdecimal() or not is_number(cell) for cell in cells
    )
