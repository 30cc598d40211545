"""What the parts of a table look like, as its first rows show."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._tables.layout import Layout
from kmrs._tables.spelling import (
    has_digit,
    is_missing,
    is_number,
    is_numeric,
    is_whole,
)
from kmrs._tables.units import is_unit, read_limit
from kmrs._tables.vocabulary import label_of

Row = Sequence[str]
"""Clean cells."""

# This many records at the start of a file are looked at, and this many columns of a later row.
HEAD = 500
WIDEST = 100

_SAMPLE = 60
_MOST_SIBLINGS = 4
_LEAST_SURE_PARTS = 15


@dataclass(frozen=True)
class Profile:
    width: int
    body: list[Row]
    """Some rows that surely are parts."""
    others: list[Row]
    """Some from all over the first rows, most of which are parts."""
    common: frozenset[str]
    """Texts that parts begin with, so that they do not mark a row as something else."""
    lots: frozenset[str] = frozenset()
    """The stems of other names that parts have."""

    @classmethod
    def of(cls, rows: Sequence[Row], layout: Layout) -> "Profile":
        start = layout.first_row - 1 if layout.first_row else layout.header or 0
        filled = _filled(rows[start : layout.last_row])
        width = usual_width(filled)
        body = [row for row in filled[-_SAMPLE:] if len(row) == width]
        others = [row for row in filled[:: 1 + len(filled) // _SAMPLE] if len(row) == width]
        firsts = Counter(map(first_cell, filter(any, rows)))
        repeated = {text: count for text, count in firsts.items() if count > 1}
        # In a first column of grades, "low" and "high" are no limits.
        are_grades = 2 * sum(repeated.values()) > firsts.total()
        are_grades &= not all(is_number(row[0]) for row in body[-3:])
        common = frozenset(repeated if are_grades else ())
        return cls(width, body[len(body) // 3 :], others, common).knowing(filled)

    def knowing(self, rows: Iterable[Row]) -> "Profile":
        """Return the profile that also knows the names of other lots among these rows."""
        alike = defaultdict(list)
        for row in filter(self.is_foreign, rows):
            alike[stem(self.name(row))].append(row)
        # Few rows with such a name may be quantiles or registers, and more without one limits.
        lots = {
            at: own for at, own in alike.items() if len(own) > _MOST_SIBLINGS * (1 if at else 3)
        }
        lots = {at: own for at, own in lots.items() if not all(map(self._is_no_part, own[:10]))}
        return replace(self, lots=self.lots | set(lots)) if lots else self

    @cached_property
    def numeric(self) -> list[int]:
        """The columns in which parts have numbers."""
        present = ([cell for cell in cells if not is_missing(cell)] for cells in self._columns)
        return [
            at for at, own in enumerate(present) if 2 * sum(map(is_numeric, own)) >= len(own) > 0
        ]

    @cached_property
    def key(self) -> int:
        """The first column of serial numbers or of numbers that count up. Labels stand there."""
        for at, cells in enumerate(self._columns[:WIDEST]):
            numbers = [float(cell) for cell in cells if is_whole(cell)]
            names = {cell for cell in cells if has_digit(cell) and not is_numeric(cell)}
            counts_up = numbers == sorted(numbers) or at == 0
            if max(len(names), counts_up * len(set(numbers))) >= max(3, 0.7 * len(cells)):
                return at
        return 0

    @cached_property
    def measured(self) -> list[int]:
        """The columns by whose numbers a row is judged."""
        return [at for at in self.numeric if at != self.key or not self.stems][:WIDEST]

    @cached_property
    def stems(self) -> set[str]:
        """How parts are named, as in K0, if they are numbered at all. "" stands for any digit."""
        names = [name for name in self._columns[self.key] if has_digit(name)]
        names = [name for name in names if not is_fraction(name)]  # Readings are no names.
        if len(names) < max(2, 0.6 * len(self.body)):
            return set()
        usual = {at: n for at, n in Counter(map(stem, names)).items() if 4 * n >= len(names) + 4}
        return set(usual) if sum(usual.values()) >= 0.6 * len(self.body) else {""}

    def name(self, row: Row) -> str:
        return cells_of(row, [self.key])[0]

    def values(self, row: Row) -> list[str]:
        return cells_of(row, self.numeric)

    def readings(self, row: Row) -> Doubles:
        return np.array([read_limit(cell)[0] for cell in cells_of(row, self.measured)])

    @cached_property
    def quantiles(self) -> Doubles:
        """The least, the middle and the greatest reading of the parts."""
        parts = [row for row in (*self.body, *self.others) if not self.is_foreign(row)] or self.body
        ordered = np.sort(list(map(self.readings, parts)), axis=0)
        last = np.isfinite(ordered).sum(axis=0, keepdims=True) - 1
        return np.take_along_axis(ordered, np.vstack([0 * last, last // 2, last]), 0)

    def label(self, row: Row) -> str | None:
        """Return what a row holds, if its label or a comment sign says so."""
        first = first_cell(row)
        is_comment = re.match(r"```|//|\x1a|#\s*\D", first) and not is_missing(first)
        # Parts too may be listed as "17:".
        is_remark = is_comment or (is_title(row) and sum(map(is_title, self.body[-3:])) < 3)
        own = None if first in self.common else label_of(first) or ("remark" if is_remark else None)
        return (self.key and label_of(self.name(row))) or own

    def has_units(self, row: Row) -> bool:
        values = [cell for cell in self.values(row) if not is_missing(cell)]
        return not any(map(is_number, values)) and 2 * sum(map(is_unit, values)) >= len(values) > 0

    def is_full(self, row: Row) -> bool:
        return 2 * sum(map(is_numeric, self.values(row))) > len(self.numeric)

    def is_foreign(self, row: Row) -> bool:
        """Whether a row is not named as the parts are."""
        if stem(name := self.name(row)) in self.lots:
            return False
        if not name:
            names = self._columns[self.key][: 1 + 2 * len(self.body) // 3]  # A footer may follow.
            return all(names) and not any(map(is_fraction, names))
        is_usual = self.stems & {stem(name), stem(f"{name}0"), "" if has_digit(name) else "-"}
        return bool(self.stems) and not is_usual

    def is_odd(self, row: Row) -> bool:
        """Whether most of a row's readings are missing, or are counts far from those of parts."""
        (low, _, high), values = self.quantiles, self.readings(row)
        # The last parts may be of another batch, so counts among counts get a wide margin.
        margin = np.where((self.quantiles % 1).any(axis=0), 2, 20) * (high - low) + np.abs(high) / 4
        is_far = np.abs(2 * values - low - high) > high - low + margin
        is_odd = np.isnan(values) | (is_far & (values % 1 == 0))
        return bool(2 * is_odd.sum() > len(values))

    def resembles(self, row: Row) -> bool:
        """Whether a row's numbers lie among those of the parts, and have about as many digits."""
        (low, _, high), values = self.quantiles, self.readings(row)
        is_among = np.abs(2 * values - low - high) <= 2 * (high - low)
        digits = [len("".join(cells_of(at, self.measured))) for at in (row, *self.body)]
        return bool(is_among.sum() >= 0.8 * len(values) and digits[0] >= 0.75 * np.median(digits))

    def _is_no_part(self, row: Row) -> bool:
        return bool(self.label(row) or self.is_odd(row))

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip(*self.body, strict=True))


def usual_width(rows: Sequence[Row]) -> int:
    """Return the number of cells of a part. Rows weigh by their numbers, which titles lack."""
    rows, votes, counts = _filled(rows)[-_SAMPLE:], Counter[int](), Counter[int]()
    for row in rows:
        numbers = sum(map(is_numeric, row))
        votes[len(row)] += numbers
        counts[len(row)] += 2 * numbers > len(row)
    for width, count in counts.items():
        if 0 < _LEAST_SURE_PARTS * count <= max(counts.values()):
            votes[width] = min(votes[width], count)  # A stray row does not outvote many parts.
    width, last_widths = votes.most_common(1)[0][0], {len(row) for row in rows[-3:]}
    return max(width, *last_widths) if len(last_widths) == 1 else width


def _filled(rows: Sequence[Row]) -> list[Row]:
    """Return the rows with numbers, and of those the unlabeled ones if they are most."""
    filled = [row for row in rows if any(map(is_numeric, row))]
    if not filled:
        raise ValueError("no row holds a number; check --delimiter, or --sheet")
    plain = [row for row in filled if not is_title(row) and not label_of(first_cell(row))]
    return plain if 2 * len(plain) > len(filled) else filled


def cells_of(row: Row, columns: Sequence[int]) -> list[str]:
    return [row[at] if at < len(row) else "" for at in columns]


def first_cell(row: Row) -> str:
    return next(filter(None, row), "")


def is_title(row: Row) -> bool:
    return first_cell(row).endswith((":", "="))


def is_fraction(cell: str) -> bool:
    return is_number(cell) and not is_whole(cell)


def stem(name: str) -> str:
    return re.sub("[0-9]+", "0", name)
