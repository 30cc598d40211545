"""The classifier of rows: which are no parts, and what they hold instead.

A row is set aside on the evidence of its values, or of a label that they do not contradict. A name
that is unlike those of the parts only casts doubt, which a sure row nearer to the parts settles.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from string import digits

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._tables.arrow import pa, pc
from kmrs._tables.cells import as_text, records
from kmrs._tables.layout import Guess
from kmrs._tables.sheet import Array
from kmrs._tables.sniffing.header import other_names
from kmrs._tables.sniffing.profile import WIDEST, Profile, Row, first_cell
from kmrs._tables.sniffing.totals import LONGEST_RUN, totals_from
from kmrs._tables.spelling import (
    BEYOND_ANY_READING,
    Spelling,
    has_digit,
    is_number,
    is_word,
    own_mark,
)
from kmrs._tables.vocabulary import DOUBTFUL_LABEL, label_of, says

Kinds = dict[int, Guess[str]]
"""By the index of the row in the file."""

_SIDES: dict[str | None, int] = {"min": -1, "low": -1, "max": 1, "high": 1, "total": 1}
_REPEATED = "it repeats the header"
# This many rows may be a footer, or lie between the parts.
_LONGEST_FOOTER = 300
_MOST_INTERRUPTIONS = 3000
# Totals are sought by this many columns, from as many rows as it takes to read this many again.
_TOTAL_COLUMNS = 6
_TOTAL_EFFORT = 240_000


@dataclass(frozen=True)
class Classifier:
    profile: Profile
    head: Sequence[Row]
    header: int
    """The index of its row, or -1 if there is none."""

    def guess_first_row(self) -> Guess[int]:
        start = max([self.header, *self._names()]) + 1
        found = self._from_outside(enumerate(self.head[start:], start), {}, is_above=True)
        first = max(found, default=start - 1) + 1
        return first + 1 + 2 * self._enclose(first), "the rows above it are no parts"

    def heading(self, first: int) -> Kinds:
        """Return what the rows above the first part say about the columns."""
        rows = {at: row for at, row in enumerate(self.head[:first]) if at != self.header}
        names = {at: kind for at, kind in self._names().items() if at < first}
        kinds = {at: (kind, "it completes the header") for at, kind in names.items()}
        # A legend or other columns may stand to the left of a label.
        labels = {
            at: next(filter(label_of, row), "") for at, row in rows.items() if at not in names
        }
        meanings = set(map(label_of, labels.values()))
        # Beside a mean, a minimum is that of the readings.
        ends = {"min": "low", "max": "high"} if not meanings & {"statistic", "total"} else {}
        # Without a nominal value, tolerances are limits only if they enclose the parts.
        tolerances = [
            at for at in labels if "tol" in labels[at].lower() and "nominal" not in meanings
        ]
        are_void = any(self._bounds(rows[at], label_of(labels[at])) < 0.5 for at in tolerances)
        for at, label in labels.items():
            kind = label_of(label) or ("unit" if self.profile.has_units(rows[at]) else "remark")
            kind = ends[kind] if kind in ends and ends[kind] not in meanings else kind
            if kind in ("low", "high", "unit", "nominal") and not (are_void and at in tolerances):
                kinds[at] = kind, f"it is labeled {label!r}" if label else "it has units"
        if not {"low", "high"} & {kind for kind, _ in kinds.values()}:
            kinds |= self._unlabeled_limits({at: rows[at] for at in labels})
        return kinds

    def body(self, cells: list[Array], first: int, filled: Integers, has_end: bool) -> Kinds:
        """Return those of the `filled` rows of these columns that are no parts."""

        def numbered(rows: Iterable[int]) -> Iterator[tuple[int, Row]]:
            return ((at, records(cells[:WIDEST], [at])[0]) for at in rows)

        last = range(filled.max(initial=-1) + 1)[::-1][:_LONGEST_FOOTER]
        tail = dict(zip(last, records(cells[:WIDEST], last), strict=True))
        judge = replace(self, profile=self.profile.knowing(filter(any, tail.values())))
        suspects = dict(numbered(filled[self._suspects(cells)[filled]][:_MOST_INTERRUPTIONS]))
        kinds = {at: kind for at, row in suspects.items() if (kind := judge._between(row))}
        for at in [at for at, (_, why) in kinds.items() if why == _REPEATED]:
            # Files that were joined end to end bring their titles and limits.
            below = numbered(range(at + 1, len(cells[0])))
            kinds |= judge._from_outside(below, {}, is_above=True)
            kinds |= judge._from_outside(numbered(range(at)[::-1]), {}, is_above=False)
        if not has_end:
            kinds |= judge._from_outside(tail.items(), kinds, is_above=False)
        foreign = [at for at, row in (suspects | tail).items() if judge._may_be_total(row)]
        if totals := judge._totals(cells, filled[~np.isin(filled, list(kinds))], foreign):
            kinds |= totals | judge._from_outside(tail.items(), kinds | totals, is_above=False)
        return {first + at: kind for at, kind in sorted(kinds.items())}

    def _judge(self, row: Row, *, is_above: bool) -> Guess[str] | None:
        """Return the kind of a row that by itself is no part."""
        profile = self.profile
        if (label := profile.label(row)) and not self._contradicts(row, label):
            kind = "statistic" if label in ("min", "max", "total") else label
            return kind, f"it is labeled {profile.name(row) or first_cell(row)!r:.30}"
        if profile.has_units(row):
            return "unit", "it has units"
        if is_above and self.header < 0 and not (profile.is_full(row) or is_number(row[0])):
            return "remark", "it lacks the parts' numbers"
        if not profile.is_foreign(row):
            return None
        name = profile.name(row)
        if says(DOUBTFUL_LABEL, name) and not (is_above and profile.resembles(row)):
            return "statistic", f"it is labeled {name!r}, unlike the parts"
        if is_above and not has_digit(name):
            # There, limits and settings are much commoner than a part with a name of its own.
            is_odd = not profile.resembles(row)
        else:
            is_odd = name == first_cell(row) and profile.is_odd(row)
        return ("remark", "neither its name nor its numbers suit a part") if is_odd else None

    def _from_outside(
        self, rows: Iterable[tuple[int, Row]], sure: Kinds, *, is_above: bool
    ) -> Kinds:
        """Return the rows at one end, from there up to the last that surely is no part."""
        profile, found, doubtful, follows_foreign = self.profile, Kinds(), Kinds(), False
        has_named = False
        for at, row in rows:
            if not any(row):
                kind = ("remark", "") if follows_foreign or not doubtful else None
            else:
                kind = sure.get(at) or self._judge(row, is_above=is_above)
            # Rows that are named as parts are, belong to another table only under its header.
            if kind and has_named and (is_above or sum(map(is_word, profile.values(row))) < 2):
                break
            if kind:
                found, doubtful, has_named = found | doubtful | {at: kind}, {}, False
            elif any(row):
                follows_foreign = self._may_be_total(row) or all(np.isnan(profile.readings(row)))
                has_named |= not follows_foreign
                if len(doubtful) > _LONGEST_FOOTER or not (follows_foreign or profile.is_odd(row)):
                    break
                doubtful[at] = "remark", "it stands among rows that are no parts"
        return found

    def _between(self, row: Row) -> Guess[str] | None:
        names = self.profile.values(self._header_cells[:WIDEST])
        own = self.profile.values(row)
        if any(map(is_word, names)) and own == names:
            return "remark", _REPEATED
        if 2 * len(set(filter(is_word, own)) & set(names)) > len(names) > 2:
            raise ValueError(
                f"a second header, which begins with {first_cell(row)!r}, has other columns than "
                "the first; split the file there, or end it with --last-row"
            )
        is_title = self.profile.name(row) and not self.profile.is_full(row)
        is_sure = is_title or self.profile.label(row)
        return self._judge(row, is_above=False) if is_sure and self.profile.stems else None

    def _suspects(self, cells: list[Array]) -> Flags:
        """Return the rows without a number in their name, and those with a column's name."""
        is_suspect = np.zeros(len(cells[0]), bool)
        if self.profile.stems and self.profile.key < len(cells):
            # Nearly all names end in a digit, which is quick to see.
            own = pc.fill_null(cells[self.profile.key], "")
            rest = np.flatnonzero(pc.equal(pc.ascii_rtrim(own, digits), own).to_numpy())
            is_suspect[rest] = ~pc.match_substring_regex(own.take(rest), "[0-9]").to_numpy()
        names = list(filter(is_word, self._header_cells))
        for at in [at for at in self.profile.numeric if at < len(cells) and names][-1:]:
            is_suspect |= pc.is_in(as_text(cells[at]), pa.array(names)).to_numpy()
        return is_suspect

    def _may_be_total(self, row: Row) -> bool:
        name = self.profile.name(row)
        is_doubtful = not self.profile.stems and (label_of(name) or says(DOUBTFUL_LABEL, name))
        return any(row) and bool(self.profile.is_foreign(row) or is_doubtful)

    def _totals(self, cells: list[Array], rows: Integers, foreign: list[int]) -> Kinds:
        """Return those of the rows that are statistics of all above them, or of the last block."""
        is_foreign: Flags = np.isin(rows, foreign)
        firsts = np.flatnonzero(is_foreign & ~np.r_[True, is_foreign[:-1]])[:_LONGEST_FOOTER]
        lasts = range(len(rows))[::-1][: min(LONGEST_RUN, _TOTAL_EFFORT // (len(rows) + 1))]
        starts = sorted({*firsts.tolist(), *lasts})
        low, _, high = self.profile.quantiles
        # Counts and codes say less than fine readings do.
        order = np.argsort((low % 1 == 0) & (high % 1 == 0), kind="stable")[:_TOTAL_COLUMNS]
        columns = [at for at in np.take(self.profile.measured, order) if at < len(cells)]
        if not starts or not columns:
            return {}
        readings = np.column_stack([self._numbers(cells, at)[rows] for at in columns])
        readings[np.abs(readings) >= BEYOND_ANY_READING] = np.nan
        found, is_part, block = Kinds(), np.ones(len(rows), bool), 0
        for start in filter(is_part.__getitem__, starts):
            for since in {block, 0}:
                parts = since + np.flatnonzero(is_part[since:start])
                for at, name in totals_from(start, parts, readings, is_foreign):
                    found[int(rows[at])] = "statistic", f"it is the {name} of the parts above"
                    is_part[at], block = False, at
        return found

    def _numbers(self, cells: list[Array], column: int) -> Doubles:
        return Spelling(own_mark([part[column] for part in self.profile.body])).parse(cells[column])

    def _names(self) -> dict[int, str]:
        return dict(other_names(self.head, self.header, self.profile)) if self.header >= 0 else {}

    @property
    def _header_cells(self) -> Row:
        return self.head[self.header] if self.header >= 0 else []

    def _bounds(self, row: Row, label: str | None) -> float:
        """Return the share of columns in which a row lies on the side that its label says."""
        gaps = self.profile.readings(row) - self.profile.quantiles[1]
        return 1 - float((_SIDES.get(label, 0) * gaps < 0).sum()) / max(1, np.isfinite(gaps).sum())

    def _contradicts(self, row: Row, label: str) -> bool:
        """Among people or firms, Max and Total are names like any other."""
        may_be_part = not self.profile.stems and self.profile.resembles(row)
        return may_be_part and self._bounds(row, label) < 0.7

    def _enclose(self, at: int) -> bool:
        """Whether two rows of round numbers lie on either side of the parts in every column."""
        rows = list(filter(self.profile.is_full, self.head[at : at + 60]))
        if len(rows) < 10 or len(self.profile.measured) < 2 or rows[:2] != self.head[at : at + 2]:
            return False
        values = np.array(list(map(self.profile.readings, rows)))
        (low, high), lengths = np.sort(values[:2], axis=0), [len("".join(row)) for row in rows]
        are_round = max(lengths[:2]) < np.min(lengths[2:])
        return bool(are_round and ((low < values[2:]) & (values[2:] < high)).mean() > 0.97)

    def _unlabeled_limits(self, rows: dict[int, Row]) -> Kinds:
        """Return two nameless rows of numbers, of which one is nowhere above the other."""
        bare = [at for at, row in rows.items() if is_number(first_cell(row))]
        bare = [at for at in bare if not rows[at][0] or self._enclose(at) or self._enclose(at - 1)]
        for at in (at for at in bare if at + 1 in bare):
            gaps = self.profile.readings(rows[at + 1]) - self.profile.readings(rows[at])
            rises, falls = (gaps > 0).sum(), (gaps < 0).sum()
            if max(rises, falls) >= 0.9 * (rises + falls) > 0:
                sides = ("low", "high") if rises > falls else ("high", "low")
                evidence = "of two rows without a label, one is nowhere above the other"
                return {at + step: (side, evidence) for step, side in enumerate(sides)}
        return {}
