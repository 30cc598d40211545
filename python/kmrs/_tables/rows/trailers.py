"""Rows below the first part that are no parts: statistics, settings and repeated headers."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from kmrs._arrays import Flags, Integers
from kmrs._tables.arrow import pa, pc
from kmrs._tables.cells import as_text
from kmrs._tables.rows import labels
from kmrs._tables.rows.labels import Record
from kmrs._tables.rows.layout import Layout
from kmrs._tables.sheet import Array
from kmrs._tables.spelling import clean, is_number

# So many rows at either end show what the parts' names look like.
_SAMPLE = 300


def record(cells: list[Array], row: int) -> list[str]:
    return [column[row].as_py() or "" for column in cells]


@dataclass(frozen=True)
class Body:
    """The rows from the first part on. If parts are named alike, other names betray a row."""

    cells: list[Array]
    layout: Layout
    rows: Integers
    """Those that are not blank."""
    stems: frozenset[str]
    """The parts' names with # for each number, as in "K#". Empty if there is no pattern."""

    @classmethod
    def of(cls, cells: list[Array], layout: Layout, rows: Integers) -> "Body":
        ends = np.union1d(rows[:_SAMPLE], rows[-_SAMPLE:])
        counts = Counter(_stems(cells[layout.key].take(ends)).to_pylist())
        stems = {stem for stem, count in counts.items() if count >= max(3, len(ends) / 20)}
        # Readings are no names, and any cell may stand among them.
        stems = {stem for stem in stems if "#" in stem and stem.strip("-+#eE") not in (".", ",")}
        is_regular = sum(counts[stem] for stem in stems) >= 0.6 * len(ends)
        return cls(cells, layout, rows, frozenset(stems if is_regular else ()))

    def footer(self) -> list[int]:
        """Return the rows after the last part."""
        footer: list[int] = []
        doubtful: list[int] = []
        tail = self.rows[:-_SAMPLE:-1]
        for row, is_foreign in zip(tail.tolist(), self._are_foreign(tail), strict=True):
            cells = record(self.cells, row)
            has_numbers = any(is_number(clean(cell)) for cell in self.layout.values(cells))
            is_label = labels.may_be_label(self.layout.name(cells)) and (
                is_foreign or not self.stems
            )
            is_other = is_foreign and (
                is_label or not has_numbers or self._is_unlike_parts(cells, bool(footer))
            )
            if is_other or self._is_remark(cells):
                footer, doubtful = [*footer, *doubtful, row], []
            elif is_foreign or is_label or not has_numbers:
                doubtful.append(row)
            else:
                break
        return footer

    def interruptions(self) -> list[int]:
        """Return the titles, limits and subtotals between the parts."""
        foreign = self.rows[self._are_foreign(self.rows)]
        # Many such rows are parts that are named in another way.
        return [row for row in foreign[: 10 * _SAMPLE].tolist() if self._is_trimming(row)]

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

    def _is_remark(self, cells: Record) -> bool:
        if self.layout.is_remark(cells):
            return True
        # Parts too may be listed as "17:".
        return labels.is_title(cells) and not labels.is_title(record(self.cells, self.rows[0]))

    def _is_trimming(self, row: int) -> bool:
        cells = record(self.cells, row)
        if self._is_remark(cells):
            return True
        filled = sum(is_number(clean(cell)) for cell in self.layout.values(cells))
        is_sparse = 2 * filled < len(self.layout.numeric)
        return bool(self.stems) and is_sparse and _is_plain_word(labels.first_cell(cells))

    def _is_unlike_parts(self, cells: Record, has_footer: bool) -> bool:
        """Whether a row whose name breaks the pattern is more likely a remark than a part."""
        name = self.layout.name(cells)
        if has_footer and self.stems == {"#"}:
            return labels.is_word(name)
        return _is_plain_word(name) and (has_footer or self._has_own_names)

    @property
    def _has_own_names(self) -> bool:
        """Whether the key column tells parts apart, unlike lots or coarse readings."""
        names = self.cells[self.layout.key].take(self.rows[:_SAMPLE])
        return 2 * len(names.unique()) > len(names)

    def _are_foreign(self, rows: Integers) -> Flags:
        if not self.stems:
            return np.zeros(len(rows), bool)
        stems = _stems(self.cells[self.layout.key].take(rows))
        is_usual: Flags = pc.is_in(stems, pa.array(list(self.stems))).to_numpy()
        return ~is_usual


def _stems(names: Array) -> Array:
    return pc.replace_substring_regex(as_text(names), "[0-9]+", "#")


def _is_plain_word(cell: str) -> bool:
    return labels.is_word(cell) and not labels.has_digit(cell)
