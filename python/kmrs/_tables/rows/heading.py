"""What the rows above the parts say about the columns: names, units and limits."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from kmrs._tables import units
from kmrs._tables.rows import labels
from kmrs._tables.rows.labels import Record, is_whole, is_word
from kmrs._tables.rows.layout import Layout
from kmrs._tables.sheet import Column
from kmrs._tables.spelling import clean, is_number

# So far above the header may the names of the tests stand.
_MOST_ROWS_ABOVE = 15


def merged_names(head: Sequence[Record], layout: Layout, header: int) -> tuple[list[str], set[int]]:
    """Return the header's names completed from the rows around it, and the rows that gave some."""
    nearby = range(max(0, header - _MOST_ROWS_ABOVE), min(max(layout.first, header + 1), len(head)))
    width = max(layout.width, len(head[header]))
    rows = {at: _padded(head[at], width) for at in nearby}
    names = rows.pop(header)
    rows = {at: row for at, row in rows.items() if _may_hold_names(row, layout)}
    merged, used = names, {header}
    # The rows below come first, then those above, the nearest first.
    for at in sorted(rows, key=lambda at: (at < header, abs(at - header))):
        if at == header + 1 and _spans(names, rows[at], layout):
            fuller = _joined(names, rows[at])
        elif at == header - 1 and _repeats(merged, layout) and _spans(rows[at], names, layout):
            fuller = _joined(rows[at], merged)
        elif at > header:
            fuller = _with_leading_names(merged, rows[at])
        else:
            fuller = _with_test_names(merged, rows[at], layout, is_adjacent=at == header - 1)
        if fuller != merged:
            merged, used = fuller, used | {at}
    return list(head[header]) if used == {header} else merged, used


def specified(
    columns: list[Column], above: Sequence[Record], below: Sequence[Record], layout: Layout
) -> list[Column]:
    """Return the columns with the units and limits that the rows around the parts give them."""
    above, below = ([_padded(row, len(columns)) for row in rows] for rows in (above, below))
    upper, lower = ({labels.meaning(row): row for row in rows[::-1]} for rows in (above, below))
    # Beside a mean, a minimum is that of the readings.
    if "statistic" not in upper:
        upper = {
            side: upper[end] for side, end in (("low", "min"), ("high", "max")) if end in upper
        } | upper
    rows = lower | upper
    blank: Record = [""] * len(columns)
    low, high = rows.get("low", blank), rows.get("high", blank)
    if low is blank and high is blank:
        low, high = _unlabeled_limits(above, layout) or (blank, blank)
    unit = rows.get("unit") or next(filter(layout.has_units, above), blank)
    return [
        replace(
            column, low=low[at], high=high[at], unit=unit[at] if units.is_unit(unit[at]) else ""
        )
        for at, column in enumerate(columns)
    ]


def _padded(record: Record, width: int) -> list[str]:
    return [*map(clean, record[:width]), *[""] * (width - len(record))]


def _may_hold_names(row: list[str], layout: Layout) -> bool:
    if labels.labels_names(labels.first_cell(row).rstrip(":")):
        return True
    if labels.is_title(row) or all(map(units.is_unit, row)):
        return False
    # A row of "min" and "max" alone tells the columns of a group apart.
    return not layout.is_remark(row) or all(not cell or labels.is_label(cell) for cell in row)


def _repeats(names: list[str], layout: Layout) -> bool:
    counts = Counter(filter(None, layout.values(names)))
    return 2 * sum(count for count in counts.values() if count > 1) >= counts.total() > 0


def _spans(upper: list[str], lower: list[str], layout: Layout) -> bool:
    """Whether each upper name stands for a group of columns, which the lower names tell apart."""
    start = next((at for at in layout.numeric if upper[at] and lower[at]), None)
    if start is None or layout.has_units(lower):
        return False
    grouped = [at for at in layout.numeric if at >= start and lower[at]]
    joined = _joined(upper, lower)
    has_groups = len({upper[at] for at in grouped} - {""}) < len(grouped)
    return has_groups and len({joined[at] for at in grouped}) == len(grouped)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    # A group ends at a column that has a name of its own and nothing below it.
    groups = accumulate(
        zip(upper, lower, strict=True),
        lambda last, pair: (pair[0] or (last[0] if last[1] and pair[1] else ""), pair[1]),
    )
    return [name if group == name else f"{group} {name}".strip() for group, name in groups]


def _with_leading_names(names: list[str], row: list[str]) -> list[str]:
    """A second header names the columns before the tests, where the first has only its label."""
    return [
        other if is_word(other) and (not name or labels.labels_names(name)) else name
        for name, other in zip(names, row, strict=True)
    ]


def _with_test_names(
    names: list[str], row: list[str], layout: Layout, *, is_adjacent: bool
) -> list[str]:
    """A header may have only numbers, units or nothing for tests that a row above it names."""
    has_units = layout.has_units(names) and sum(map(units.is_unit, filter(None, names))) > 1
    unnamed = {
        at
        for at in layout.numeric
        if not names[at] or is_whole(names[at]) or (has_units and units.is_unit(names[at]))
    }
    named = {at for at in unnamed if is_word(row[at])}
    if len(named) < max(0.8 * len(unnamed), 1 if is_adjacent else 2):
        return names
    if is_adjacent and len(list(filter(None, row))) < 2:
        return names  # A title.
    if is_adjacent:
        named |= {at for at, name in enumerate(names) if not name}
    return [row[at] if at in named else name for at, name in enumerate(names)]


def _unlabeled_limits(rows: Sequence[Record], layout: Layout) -> tuple[Record, Record] | None:
    """Return two rows of numbers in a row, of which one is nowhere above the other."""
    for first, second in pairwise(rows):
        if not all(is_number(labels.first_cell(row)) and not row[0] for row in (first, second)):
            continue
        gaps = [
            units.read_limit(second[at])[0] - units.read_limit(first[at])[0]
            for at in layout.numeric
        ]
        signs = Counter(gap > 0 for gap in gaps if gap and not math.isnan(gap))
        if signs and max(signs.values()) >= 0.9 * signs.total():
            return (first, second) if signs[True] > signs[False] else (second, first)
    return None
