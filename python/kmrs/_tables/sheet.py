"""The cells of a file, once its header and its rows have been told from the rest."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from kmrs._base.arrays import Doubles, Flags, Integers

Array = Any
"""An Arrow array."""

Accounts = dict[str, dict[str, int]]
"""For rows, records or parts: how many of them met each fate."""


@dataclass(frozen=True, eq=False)
class Column:
    cells: Array
    """As the user wrote them: text, or the file's own type. An empty cell is null."""
    text: Array | None = None
    """The cells that are text, if there may be any."""
    numbers: Doubles | None = None
    """The cells that the file stores as numbers, with NaN for the others. Perhaps float32."""
    low: str = ""
    high: str = ""
    nominal: str = ""
    """These three as they are written, perhaps with a unit."""
    unit: str = ""
    factors: Doubles | None = None
    """What turns each number into `unit`, if the unit changes from row to row."""
    is_test: bool = False
    """Whether the format tells tests from facts about the parts, and this is a test."""
    role: str | None = None
    """What it is, if the format or the layout says so."""
    identity: tuple[int, str, str] | None = None
    """A test's number, pin and text, if the format has such."""
    vector: str | None = None
    """The column of vectors of which this is one element."""

    def __getitem__(self, rows: slice) -> "Column":
        arrays = {name: getattr(self, name) for name in ("cells", "text", "numbers", "factors")}
        cut = {name: array[rows] for name, array in arrays.items() if array is not None}
        return replace(self, **cut)


@dataclass(eq=False)
class Sheet:
    names: list[str] | None
    """None if there is no header."""
    columns: list[Column]
    row_numbers: Integers
    description: str
    notes: list[str] = field(default_factory=list)
    misshapen: dict[int, str] = field(default_factory=dict)
    """The numbers of the rows whose cells cannot be trusted to stand in their columns, and why."""
    delimiter: str | None = None
    needs_mark: bool = False
    """Whether the program that wrote it needs a byte-order mark to recognize UTF-8."""
    features: list[int] | None = None
    """The columns to cluster, if the format says so."""
    supersedes: dict[str, Flags] | None = None
    """The rows that the format marks as retests of the same "id", and of the same "position"."""
    member: str | None = None
    """Its file's name within a zip archive."""
    is_typed: bool = False
    """Whether the format gives each column a type, and has nothing but parts in its rows."""
    decimal: str | None = None
    """The decimal mark, if it is known."""
    titles: Sequence[tuple[int, str, str]] = ()
    """What rows such as "Lot number: A17" state: each one's number, key and value."""
    accounts: Accounts = field(default_factory=dict)

    def between(self, first_row: int | None, last_row: int | None) -> "Sheet":
        """Return the rows with these numbers and those in between."""
        stop = last_row and int(self.row_numbers.searchsorted(last_row, "right"))
        rows = slice(int(self.row_numbers.searchsorted(first_row or 0)), stop)
        outside = len(self.row_numbers) - len(self.row_numbers[rows])
        return replace(
            self,
            accounts=summed([self.accounts, {"parts": {"outside the chosen rows": outside}}]),
            columns=[column[rows] for column in self.columns],
            row_numbers=self.row_numbers[rows],
            supersedes=self.supersedes and {key: at[rows] for key, at in self.supersedes.items()},
        )

    @property
    def all_names(self) -> list[str]:
        return distinct_names(self.names or [""] * len(self.columns))


def summed(accounts: Iterable[Accounts]) -> Accounts:
    totals = defaultdict[str, Counter[str]](Counter)
    for things, counts in chain.from_iterable(each.items() for each in accounts):
        totals[things] += Counter(counts)
    return {things: dict(counts) for things, counts in totals.items() if counts}


def tidy(name: str) -> str:
    """Return a name as it is compared: trimmed, on one line, and with accents composed."""
    return " ".join(unicodedata.normalize("NFC", name).replace("\0", " ").split())


def distinct_names(names: Iterable[str]) -> list[str]:
    """Number the names that are empty or repeated."""
    taken: dict[str, None] = {}
    copies: dict[str, int] = {}
    for place, given in enumerate(names, 1):
        name = stem = tidy(given) or f"column {place}"
        while name in taken:
            copies[stem] = copies.get(stem, 1) + 1
            name = f"{stem} ({copies[stem]})"
        taken[name] = None
    return list(taken)
