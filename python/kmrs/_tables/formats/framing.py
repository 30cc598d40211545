"""What text files and spreadsheets have in common: from rows of cells to names and parts."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from kmrs._base.arrays import Integers
from kmrs._base.columns import listing
from kmrs._tables.arrow import pa, pc
from kmrs._tables.cells import as_text, records, sample
from kmrs._tables.layout import Guess, Layout
from kmrs._tables.names import merged
from kmrs._tables.sheet import Array, Column, Sheet
from kmrs._tables.sniffing.header import guess_header
from kmrs._tables.sniffing.profile import HEAD, WIDEST, Profile, Row, cells_of, first_cell
from kmrs._tables.sniffing.rows import Classifier
from kmrs._tables.sniffing.tags import refuse_tagged
from kmrs._tables.spelling import clean, is_number, is_word
from kmrs._tables.units import is_unit

_SPECIFIED = "low", "high", "nominal", "unit"


class Frame:
    """A file's first records, and where its header and its first part are among them."""

    def __init__(self, lines: Sequence[Row], layout: Layout) -> None:
        self.head, self._layout = [list(map(clean, cells)) for cells in lines], layout
        self._given = layout.copy()
        above = self.head[: layout.first_row and layout.first_row - 1]
        number = layout.settle("header", lambda: guess_header(above, self._profile))
        if number > len(self.head):
            raise ValueError(f"the header cannot be row {number}: there are {len(self.head)} rows")
        self.header = number - 1
        self.names = list(lines[number - 1]) if number else None
        self.first = layout.settle("first_row", lambda: self._classifier.guess_first_row()) - 1
        if self.first < number:
            raise ValueError("the first row of parts must come after the header")
        if self.first >= len(self.head):
            raise ValueError("no row was taken for a part; name the first with --first-row")

    def sheet(self, cells: list[Array], width: int, least_cells: int = 0) -> tuple[Sheet, Integers]:
        """Return the parts among the columns of the body, and which of its rows they are.

        Units and limits come only from rows with `least_cells` or more.
        """
        total = len(cells[0])
        count = min(total, max(0, (self._layout.last_row or 2**62) - self.first))
        filled = _filled_rows(cells, count)
        kinds = self._kinds(cells, filled)
        texts = {at: self._row(cells, at) for at in sorted({*range(self.first), *kinds})}
        texts.pop(self.header, None)
        kinds = {at: kinds.get(at, "remark") for at, row in texts.items() if any(row)}
        rows = filled[~np.isin(filled + self.first, list(kinds))]

        names = self._merged_names(kinds, cells, width)
        empty = pa.chunked_array([pa.nulls(len(rows), pa.string())])
        is_plain = not len(rows) or rows[-1] == len(rows) - 1
        kept = [column[: len(rows)] if is_plain else column.take(rows) for column in cells]
        kept += [empty] * (len(names or ()) - len(cells))
        stated = {kinds[at]: texts[at] for at in reversed(kinds) if len(texts[at]) >= least_cells}
        specified = (cells_of(stated.get(at, []), range(len(kept))) for at in _SPECIFIED)
        columns = [
            Column(
                own, own, low=low, high=high, nominal=nominal, unit=unit if is_unit(unit) else ""
            )
            for own, low, high, nominal, unit in zip(kept, *specified, strict=True)
        ]
        fates = Counter(kinds.values()) + Counter(names=int(names is not None))
        fates |= Counter({"readings": len(rows), "after the last row": total - count})
        fates["empty"] = self.first + total - fates.total()
        others = [at for at in kinds if kinds[at] not in ("names", "group")]
        listed = listing([f"{at + 1}: {first_cell(texts[at])[:24]}" for at in others], 12)
        notes = [f"Rows taken for titles, units, limits or totals: {listed}."] if others else []
        pairs = {at + 1: _key_and_value(texts[at]) for at in others if kinds[at] == "remark"}
        titles = [(number, pair[0], pair[1]) for number, pair in pairs.items() if len(pair) == 2]
        sheet = Sheet(names, columns, rows + self.first + 1, "", notes, accounts={"rows": fates})
        return replace(sheet, titles=titles), rows

    def _kinds(self, cells: list[Array], filled: Integers) -> dict[int, str]:
        """Return the kinds that the layout gives to rows, by their index in the file."""
        rules = self._layout.settle("rows", lambda: self._guess_rows(cells, filled))
        kinds, end = dict[int, str](), self.first + int(filled.max(initial=-1)) + 1
        if labels := [key for key in rules if isinstance(key, str)]:
            firsts = as_text(cells[0])
            for at in np.flatnonzero(pc.is_in(firsts, pa.array(labels)).to_numpy()).tolist():
                kinds[self.first + at] = rules[firsts[at].as_py()]
            above = enumerate(self.head[: self.first])
            kinds |= {at: rules[row[0]] for at, row in above if row[:1] and row[0] in rules}
        numbers = (key for key in rules if isinstance(key, int))
        kinds |= {(key - 1 if key > 0 else end + key): rules[key] for key in numbers}
        return {at: kind for at, kind in kinds.items() if 0 <= at < end}

    def _guess_rows(self, cells: list[Array], filled: Integers) -> Guess[dict[int | str, str]]:
        """Rows below the heading go by their label or from the end, to suit other files too."""
        if self._layout.columns is None:
            # The head may have only the first kind of record, such as each test's limits.
            later = filled[filled >= len(self.head) - self.first][-HEAD:].tolist()
            rows = [*self.head[self.first : self._layout.last_row], *records(cells[:WIDEST], later)]
            refuse_tagged([row[:WIDEST] for row in rows], self.names is not None)
        has_end = self._layout.last_row is not None
        below = self._classifier.body(cells, self.first, filled, has_end)
        is_part = np.ones(len(cells[0]), bool)
        is_part[np.array(list(below), int) - self.first] = False
        labels = {at: as_text(cells[0][at - self.first :][:1])[0].as_py() for at in below}
        others = pa.array(list(filter(is_word, labels.values())), pa.string())
        named = as_text(cells[0] if below else cells[0][:0])
        is_shared = pc.and_(pc.is_in(named, others), is_part[: len(named)])
        shared = set(named.filter(is_shared).to_pylist())
        shared |= {row[0] for row in self.head[: self.first] if row}
        parts = filled[is_part[filled]] + self.first
        end, last_part = self.first + filled.max(initial=-1) + 1, parts.max(initial=0)
        rules = dict[int | str, str]()
        for at, (kind, evidence) in (self._classifier.heading(self.first) | below).items():
            number = int(at - end if at > last_part else at + 1)
            key = labels[at] if is_word(labels.get(at, "")) and labels[at] not in shared else number
            if evidence:
                rules[key], self._layout.evidence["rows", key] = kind, evidence
        return rules, ""

    def _merged_names(
        self, kinds: dict[int, str], cells: list[Array], width: int
    ) -> list[str] | None:
        if self.names is None:
            return None
        names, header = self.names, self.header
        everywhere = range(max(width, len(names)))
        for at in sorted(kinds, key=lambda at: (at < header, abs(at - header))):
            if kinds[at] in ("names", "group") and at < self.first:
                names = cells_of(list(map(clean, names)), everywhere)
                names = merged(names, cells_of(self.head[at], everywhere), kinds[at], at < header)
        names = [*(re.sub("^# ", "", name) for name in names[:1]), *names[1:]]
        used = next((at + 1 for at in range(width)[::-1] if sample(cells[at][:1000], 1000)), 0)
        while names and not clean(names[-1]) and len(names) >= used:
            names.pop()
        # R leaves out the name of the column that names the rows.
        if len(names) == used - 1 and len(self.names) < width:
            firsts = sample(cells[0][:1000], 1000)
            are_names = all(cell.isdecimal() or not is_number(cell) for cell in firsts)
            names = ["", *names] if are_names and len(set(firsts)) == len(firsts) else names
        return names + [""] * (len(cells) - len(names))

    def _row(self, cells: list[Array], at: int) -> Row:
        return self.head[at] if at < self.first else records(cells, [at - self.first])[0]

    @cached_property
    def _profile(self) -> Profile:
        return Profile.of(self.head, self._given)

    @property
    def _classifier(self) -> Classifier:
        return Classifier(self._profile, self.head, self.header)


def _key_and_value(row: Row) -> list[str]:
    cells = list(filter(None, row))
    pair = re.split("[:=]", cells[0], maxsplit=1) if len(cells) == 1 else cells
    return [cell.strip(" :=") for cell in pair]


def _filled_rows(cells: list[Array], count: int) -> Integers:
    blank = np.arange(count)
    for column in cells:
        candidates = column if len(blank) == len(column) else column.take(blank)
        blank = blank[pc.equal(as_text(candidates), "").to_numpy()]
        if not len(blank):
            break
    return np.delete(np.arange(count), blank)
