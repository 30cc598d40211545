"""How a file is laid out: what the user says about it, and the guesses for the rest."""

import copy
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

from kmrs._base import checks

T = TypeVar("T")
Guess = tuple[T, str]
"""A value and its evidence. That is ignored if the value is false: nothing was found."""

NamesOrOff = tuple[str, ...] | Literal[False] | None

ONLY_FOR_DATALOGS = "site", "position", "passed", "pass_bins"
_LISTS = "columns", "exclude", "long", "part", "site", "position", "passed", "keys", "passing"


@dataclass
class Layout:
    """The options of `read_table`, and what only a layout file states. None is yet to be guessed.

    Readers obey these entries and nothing else. They get each through `settle`.
    """

    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | Literal[False] | None = None
    first_row: int | None = None
    last_row: int | None = None
    sheet: str | None = None
    transposed: bool | None = None
    long: NamesOrOff = None
    part: NamesOrOff = None
    overflow: tuple[float, ...] | Literal[False] | None = None
    datalog: bool = False
    site: NamesOrOff = None
    position: NamesOrOff = None
    passed: NamesOrOff = None
    pass_bins: tuple[str, ...] | None = None
    keeps_gaps: bool = False
    """Whether a row of a plain table is kept as long as it has any value."""
    encoded: tuple[str, ...] = ()
    """Those of the excluded columns that a command will encode, and so need no note."""
    batch_column: str | None = None
    """The commands' column of known batches, within each of which parts may be numbered anew."""
    keys: tuple[str, ...] | None = None
    """The columns that tell the parts of the long format apart."""
    site_blocks: str | None = None
    """A column of running numbers that starts low again for each site."""
    passing: tuple[str, ...] | None = None
    """The values of `passed` that mean a pass."""
    retests: str | None = None
    rows: dict[int | str, str] | None = None
    """The kind of each row that is no part, by its number or its first cell."""
    roles: dict[str, str] = field(default_factory=dict)
    codes: dict[str, list[float]] = field(default_factory=dict)
    limits: dict[str, str] = field(default_factory=dict)
    evidence: dict[Any, str] = field(default_factory=dict)
    """By the name of an entry, or by that of a section and a key."""

    def settle(self, name: str, guess: Callable[[], Guess[T]]) -> T:
        """Return an entry, which is guessed if nobody has stated it."""
        if getattr(self, name) is None:
            vars(self)[name], self.evidence[name] = guess()
        entry: T = getattr(self, name)
        return entry

    def settle_for(self, section: str, column: str, guess: Callable[[], Guess[T]]) -> T:
        entries: dict[str, T] = getattr(self, section)
        if column not in entries:
            entries[column], self.evidence[section, column] = guess()
        return entries[column]

    def copy(self) -> "Layout":
        return copy.deepcopy(self)


def checked(**given: Any) -> Layout:
    """Return a layout of these entries, as users may spell them."""
    layout = Layout(**given)
    checks.choice("decimal mark", layout.decimal, (".", ",", None))
    delimiter, header = layout.delimiter, layout.header
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"the delimiter must be one plain character, not {delimiter!r}")
    if header == 0 and header is not False:
        raise ValueError("rows are counted from 1, so the header cannot be row 0")
    checks.switch("transposed", layout.transposed, False)
    kinds: dict[str, Any] = dict.fromkeys(_LISTS, str)
    kinds |= {"overflow": numbers.Real, "pass_bins": numbers.Integral | str}
    lists: dict[str, Any] = {
        name: _items(name, items, kind)
        for name, kind in kinds.items()
        if (items := given.get(name)) is not None and (items is not False or name in _LISTS[:2])
    }
    if len(lists.get("position", "xy")) != 2:
        raise ValueError("the position needs two columns, as in X,Y")
    if "long" in lists and len(lists["long"]) < 2:
        raise ValueError("the long format needs a column of tests and one of readings")
    return replace(
        layout,
        header=False if header is False else checks.optional_integer("header", header, 1),
        first_row=checks.optional_integer("the first row", layout.first_row, 1),
        last_row=checks.optional_integer("the last row", layout.last_row, 1),
        **lists,
    )


def _items(option: str, items: Any, kind: Any) -> tuple[Any, ...]:
    """Return one item, or several, as a tuple of numbers or of texts."""
    are_several = isinstance(items, Iterable) and not isinstance(items, str)
    listed = tuple(items) if are_several else (items,)
    if not all(isinstance(item, kind) and not isinstance(item, bool) for item in listed):
        what = "names" if kind is str else "numbers"
        raise TypeError(f"{option} must be a list of {what}, not {items!r}")
    return tuple(map(float if kind is numbers.Real else str, listed))
