"""Rows below the first part that are no parts: statistics, settings and repeated headers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._tables.arrow import pa, pc
from kmrs._tables.cells import as_text
from kmrs._tables.rows import labels
from kmrs._tables.rows.labels import Record
from kmrs._tables.rows.layout import Layout
from kmrs._tables.sheet import Array
from kmrs._tables.spelling import clean, is_number
from kmrs._tables.units import read_limit

# So many rows at either end show what the parts' names look like, and may be a footer.
_SAMPLE = 300
_MOST_INTERRUPTIONS = 3000
_LEAST_NAMED_SHARE = 0.6
_TYPICAL_PARTS = 10
_MOST_QUANTILES = 4


def record(cells: list[Array], row: int) -> list[str]:
    return [column[row].as_py() or "" for column in cells]


@dataclass(frozen=True)
class Body:
    """The rows from the first part on. If parts are named alike, other names betray a row."""

    cells: list[Array]
    layout: Layout
    rows: Integers
    """Those that are not blank."""

    def footer(self) -> list[int]:
        """Return the rows after the last part."""
        footer = self._closing_blocks()
        doubtful: list[int] = []
        tail = self.rows[: len(self.rows) - len(footer)][:-_SAMPLE:-1]
        for row, is_foreign in zip(tail.tolist(), self._are_foreign(tail), strict=True):
            cells = record(self.cells, row)
            if self._is_remark(cells) or (is_foreign and self._is_unlike_parts(cells)):
                footer, doubtful = [*footer, *doubtful, row], []
            elif is_foreign or self._may_be_label(cells) or not self._count_numbers(cells):
                doubtful.append(row)
            else:
                break
        return footer

    def interruptions(self) -> list[int]:
        """Return the titles, limits and subtotals between the parts."""
        foreign = self.rows[self._are_foreign(self.rows)][:_MOST_INTERRUPTIONS]
        return [row for row in foreign.tolist() if self._is_trimming(row)]

    def inner_headers(self, header: Record) -> Iterator[int]:
        """Yield the headers of files that were joined end to end, and the rows around them."""
        at = self.layout.numeric[-1] if self.layout.numeric else len(header)
        if at >= len(header) or not header[at] or is_number(header[at]):
            return
        names, count = list(map(clean, header[: at + 1])), int(self.rows.max(initial=-1)) + 1
        is_name = pc.fill_null(pc.equal(self.cells[at][:count], header[at]), False).to_numpy()
        for row in np.flatnonzero(is_name).tolist():
            if list(map(clean, record(self.cells, row)[: at + 1])) == names:
                yield row
                yield from takewhile(self._is_trimming, range(row + 1, count))  # Its limits.
                yield from takewhile(self._is_trimming, reversed(range(row)))  # Its titles.

    def _closing_blocks(self) -> list[int]:
        """Return the small tables that blank lines set off at the end, such as counts of bins."""
        closing: list[int] = []
        tail = self.rows[-min(_SAMPLE, len(self.rows) // 2 + 1) :]
        for block in np.split(tail, np.flatnonzero(np.diff(tail) > 1) + 1)[:0:-1]:
            records = (record(self.cells, row) for row in block)
            if not self._are_foreign(block[:1])[0] or not all(
                not self.layout.name(cells) or self._has_odd_numbers(cells) for cells in records
            ):
                break
            closing += block.tolist()
        return closing

    def _is_remark(self, cells: Record) -> bool:
        if self.layout.is_remark(cells):
            return True
        # Parts too may be listed as "17:".
        return labels.is_title(cells) and not labels.is_title(record(self.cells, self.rows[0]))

    def _is_trimming(self, row: int) -> bool:
        cells = record(self.cells, row)
        if self._is_remark(cells):
            return True
        is_sparse = 2 * self._count_numbers(cells) < len(self.layout.numeric)
        return bool(self._pattern) and is_sparse and _is_plain_word(labels.first_cell(cells))

    def _may_be_label(self, cells: Record) -> bool:
        return not self._pattern and labels.may_be_label(self.layout.name(cells))

    def _is_unlike_parts(self, cells: Record) -> bool:
        """Whether a row whose name breaks the pattern is more likely a remark than a part."""
        name = self.layout.name(cells)
        label = name or labels.first_cell(cells)
        if labels.has_digit(name) and self._has_siblings(name):
            return False
        if labels.may_be_label(label) or not self._count_numbers(cells):
            return True
        is_odd = _is_plain_word(label) or (bool(name) and self._has_odd_numbers(cells))
        return is_odd and self._has_own_names

    def _has_siblings(self, name: str) -> bool:
        """Whether rows with names like this one look like parts, as those of a small lot do."""
        tail = self.rows[-_SAMPLE:]
        is_alike = pc.equal(_stems(self._names(tail)), _stems(pa.array([name]))[0]).to_numpy()
        siblings = tail[is_alike][:_TYPICAL_PARTS]
        return len(siblings) > _MOST_QUANTILES and not all(
            self._has_odd_numbers(record(self.cells, row)) for row in siblings
        )

    def _count_numbers(self, cells: Record) -> int:
        return sum(is_number(clean(cell)) for cell in self.layout.values(cells))

    def _has_odd_numbers(self, cells: Record) -> bool:
        """Whether most of a row's readings are missing, or far from those of the first parts."""
        low, high = self._typical_range
        # The margin is wide, since the last parts may be of another batch.
        values, margin = self._readings(cells), 10 * (high - low) + np.abs(low + high) / 8
        is_typical = (values >= low - margin) & (values <= high + margin)
        return bool(2 * is_typical.sum() < np.isfinite(low).sum())

    def _readings(self, cells: Record) -> Doubles:
        columns = (at for at in self.layout.numeric if at != self.layout.key)
        return np.array([read_limit(cells[at])[0] for at in columns])

    @cached_property
    def _typical_range(self) -> tuple[Doubles, Doubles]:
        values = [self._readings(record(self.cells, row)) for row in self.rows[:_TYPICAL_PARTS]]
        return np.fmin.reduce(values), np.fmax.reduce(values)

    @cached_property
    def _has_own_names(self) -> bool:
        """Whether the key column tells parts apart, unlike lots or coarse readings."""
        names = self._names(self.rows[:_SAMPLE])
        return 2 * len(names.unique()) > len(names)

    @cached_property
    def _pattern(self) -> str | None:
        """What the parts' names match, as in K[0-9]+, or None if they have nothing in common."""
        names = self._names(np.union1d(self.rows[:_SAMPLE], self.rows[-_SAMPLE:])).to_pylist()
        least = max(3, _LEAST_NAMED_SHARE * len(names))
        # Readings are no names, and any cell may stand among them.
        names = [name for name in names if labels.has_digit(name)]
        names = [name for name in names if labels.is_whole(name) or not is_number(clean(name))]
        if len(names) < least:
            return None
        stems = Counter(_stems(pa.array(names)).to_pylist())
        usual = [stem for stem, count in stems.items() if count >= max(3, len(names) / 4)]
        if sum(map(stems.__getitem__, usual)) < least:
            return "[0-9]"  # Such as hexadecimal codes.
        patterns = (re.escape(stem).replace("0", "[0-9]+") for stem in usual)
        return f"^(?:{'|'.join(patterns)})$"

    def _names(self, rows: Integers) -> Array:
        return as_text(self.cells[self.layout.key].take(rows))

    def _are_foreign(self, rows: Integers) -> Flags:
        if self._pattern is None:
            return np.zeros(len(rows), bool)
        is_usual: Flags = pc.match_substring_regex(self._names(rows), self._pattern).to_numpy()
        return ~is_usual


def _stems(names: Array) -> Array:
    return pc.replace_substring_regex(names, "[0-9]+", "0")


def _is_plain_word(cell: str) -> bool:
    return labels.is_word(cell) and not labels.has_digit(cell)
