"""Which columns of a table with a row for each part and test hold the part, test and reading."""

from functools import cached_property

import numpy as np

from kmrs._base.arrays import Integers
from kmrs._tables import cells, numbers
from kmrs._tables.layout import Guess, Layout, NamesOrOff
from kmrs._tables.sheet import tidy
from kmrs._tables.spelling import has_digit, is_whole
from kmrs._tables.table import find_columns, fold
from kmrs._tables.vocabulary import (
    QUALIFIER,
    TEST_NAME,
    TEST_NUMBER,
    VALUE,
    kind_of,
    label_of,
    says,
)

_MOST_COLUMNS = 50
# More repeats than this are not parts that were tested again.
MOST_REPEATS = 0.25


class Rows(cells.Factorized):
    def spelled_alike(self, column: int) -> Integers:
        """Return codes that take no heed of letter case and spacing."""
        codes, texts = self.factorized(column)
        alike: Integers = np.unique([fold(tidy(text)) for text in texts], return_inverse=True)[1]
        return alike[codes]

    def repeats(self, *columns: int) -> float:
        return 1 - self.distinct(*columns) / len(self)

    def named(self, pattern: str) -> list[int]:
        return [at for at, name in enumerate(self.names) if says(pattern, name)]

    def meaning(self, *meanings: str) -> int | None:
        found = (at for at, name in enumerate(self.names) if label_of(name) in meanings)
        return next(found, None)

    @cached_property
    def unit(self) -> int | None:
        """The column of units. One that is called "Unit" may also number the parts."""
        for at, name in enumerate(self.names):
            texts = cells.sample(cells.as_text(self.sheet.columns[at].cells[:1000]))
            if label_of(name) == "unit" and 2 * sum(map(has_digit, texts)) <= len(texts):
                return at
        return None

    @cached_property
    def numeric(self) -> list[int]:
        glimpses = numbers.glimpse_all(self.sheet)
        faults = None, "numbers with differing units"
        return [at for at, glimpse in enumerate(glimpses) if glimpse.fault in faults]

    def guess(self, layout: Layout) -> Guess[NamesOrOff]:
        """Return the columns that name the tests, and last that of the readings."""
        pair = None if self.sheet.columns[-1].is_test else self._pair(layout.datalog)
        if not pair and layout.datalog and layout.columns is None and self._has_limits_by_row():
            raise ValueError(
                "its limits change from row to row, as in a table with a row for each part and "
                "test; name the columns of tests and readings with --long, or use --long none"
            )
        # Whoever chooses the column of readings itself wants the rows as they are.
        chosen = ",".join(layout.columns or ()).lower().split(",")
        if not pair or self.names[pair[1]].lower() in chosen:
            return False, ""
        keys = find_columns(layout.part or (), self.names) or self.part_columns([pair[0]])
        if not keys and not layout.datalog:
            return False, ""
        columns = [*(self._qualified(keys, [pair[0]]) if keys else pair[:1]), pair[1]]
        return tuple(self.names[at] for at in columns), "a few names repeat, each with a reading"

    def guess_keys(self, tests: list[int]) -> Guess[tuple[str, ...]]:
        if not (keys := self.part_columns(tests)):
            raise ValueError(
                f"it seems to have a row for each part and {self.names[tests[0]]!r}, but no column "
                "tells the parts apart; name it with --part, or use --long none"
            )
        return tuple(self.names[at] for at in keys), "they repeat for each test"

    def _pair(self, is_datalog: bool) -> tuple[int, int] | None:
        """Return the columns of the tests' names and of the values."""
        if self.sheet.names is None or len(self.names) > _MOST_COLUMNS:
            return None
        for test in self.named(TEST_NAME) + self.named(TEST_NUMBER):
            if values := [at for at in self.named(VALUE) if at != test and at in self.numeric]:
                value = max(values, key=self.distinct)
                if self._lists_tests(test) and self.distinct(value) > 2:
                    # Parts that repeat under conditions may have several readings in each row.
                    is_alone = set(self.readings(test)) <= {value}
                    if is_alone or (is_datalog and self._parts_have_several(test)):
                        return test, value
        if is_datalog:
            for test, name in enumerate(self.names):
                if test not in self.numeric and not kind_of(name) and self._lists_tests(test):
                    readings = self.readings(test)
                    if len(readings) == 1 and self._parts_have_several(test):
                        return test, readings[0]
        return None

    def _has_limits_by_row(self) -> bool:
        low, high = self.meaning("low"), self.meaning("high")
        return low is not None and high is not None and 1 < self.distinct(low, high) < len(self) / 4

    def _lists_tests(self, column: int) -> bool:
        return 2 <= self.distinct(column) <= len(self) / 2

    def _parts_have_several(self, test: int) -> bool:
        keys = self.part_columns([test])
        return bool(keys) and self.distinct(*keys, test) >= 1.5 * self.distinct(*keys)

    def readings(self, test: int) -> list[int]:
        """Return the columns of numbers that neither the test nor the part settles."""
        keys = self.part_columns([test])
        return [
            at
            for at in self.numeric
            if not kind_of(self.names[at])
            and not self._counts_rows(at)
            and self.distinct(test, at) > 2 * self.distinct(test)
            and not (keys and self.distinct(*keys, at) == self.distinct(*keys))
        ]

    def _counts_rows(self, column: int) -> bool:
        texts = cells.as_text(self.sheet.columns[column].cells[:100]).to_pylist()
        return all(map(is_whole, texts)) and self.distinct(column) == len(self)

    def part_columns(self, tests: list[int]) -> list[int]:
        """Return the columns that together tell the parts apart."""
        taken = {*tests, self.unit}
        kinds = {at: kind_of(name) for at, name in enumerate(self.names) if at not in taken}

        def of_kind(*wanted: str | None) -> list[int]:
            found = (at for at, kind in kinds.items() if kind in wanted)
            return [at for at in found if 1 < self.distinct(at) <= 0.75 * len(self)]

        scope = of_kind("lot", "wafer")
        if named := of_kind("serial", "device", "x", "y") or of_kind("counter"):
            keys = scope + named
            # Each site may count its parts by itself.
            is_ambiguous = self.repeats(*keys, *tests) > MOST_REPEATS
            return keys + of_kind("site", "head") * is_ambiguous
        others = [at for at in of_kind(None, "time") if self.repeats(*scope, at, *tests) < 0.1]
        return [*scope, min(others, key=self.distinct)] if others else []

    def _qualified(self, keys: list[int], tests: list[int]) -> list[int]:
        """Add the test's number, pin or condition, where its name alone stands for several."""
        for at in self.named(QUALIFIER) + self.named(TEST_NUMBER):
            pairs = self.distinct(*keys, *tests)
            is_few = self.distinct(*tests, at) <= len(self) / 2
            if is_few and self.distinct(*keys, *tests, at) >= pairs + self.distinct(*keys) / 2:
                tests = [*tests, at]
        return tests
