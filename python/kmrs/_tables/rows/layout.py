"""Where a table's header and parts are, and what its parts look like."""

import re
from dataclasses import dataclass

from kmrs._tables.rows.labels import Record, is_label
from kmrs._tables.spelling import clean, is_missing, is_number
from kmrs._tables.units import is_unit


@dataclass(frozen=True)
class Layout:
    header: int | None
    first: int
    """The index of the first record that is a part."""
    width: int
    numeric: tuple[int, ...]
    """The columns in which parts have numbers."""
    common: frozenset[str]
    """Texts that parts have, so that they do not mark a row as something else."""
    key: int
    """The column that names the parts, where other rows have their labels."""

    def is_remark(self, record: Record) -> bool:
        """Whether a record at either end of the parts holds limits, totals or a comment."""
        cells = [cell for cell in map(clean, record) if cell]
        if self.key and is_label(self.name(record)):
            return True
        if not cells or cells[0] in self.common:
            return not cells
        is_comment = cells[0].startswith(("```", "//", "\x1a")) or re.match(r"#\s*\D", cells[0])
        return is_label(cells[0]) or bool(is_comment and not is_missing(cells[0]))

    def name(self, row: Record) -> str:
        return clean(row[self.key]) if self.key < len(row) else ""

    def values(self, row: Record) -> list[str]:
        return [row[at] if at < len(row) else "" for at in self.numeric]

    def has_units(self, row: Record) -> bool:
        values = [cell for cell in self.values(row) if cell]
        return not any(map(is_number, values)) and 2 * sum(map(is_unit, values)) >= len(values) > 0
