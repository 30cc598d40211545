"""A file's rows, with the measurements picked out."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kmrs._arrays import Doubles, Flags, Integers
from kmrs._columns import Names, listing
from kmrs._tables.sheet import Sheet


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Table:
    """What `read_table` found. It can stand for X in any call, and brings its column names.

    Attributes
    ----------
    X : ndarray of shape (complete rows, columns)
        The measurements of the rows that have them all.
    columns : tuple of str
        The names of the columns of X.
    is_complete : ndarray of bool, of shape (rows,)
        Which of the file's rows of parts are in X.
    row_numbers : ndarray of shape (rows,)
        Where those rows stand in the file, counted from 1 as in a spreadsheet.
    carried : dict
        The names of the other columns, each with the reason why it is not in X.
    notes : tuple of str
        Sentences on what was set aside or guessed.
    """

    X: Doubles
    columns: Names
    is_complete: Flags
    row_numbers: Integers
    carried: dict[str, str]
    notes: tuple[str, ...]
    _names: list[str]
    _sheet: Sheet

    def column(self, name: str) -> list[Any]:
        """Return any column's cells in the rows of X as the file has them, or None if empty."""
        cells = self._sheet.columns[find_columns([name], self._names)[0]].cells
        values = cells.filter(self.is_complete).to_pylist()
        return [value.strip() or None if isinstance(value, str) else value for value in values]

    def select(self, columns: Iterable[str]) -> "Table":
        """Return the table with only these columns of X, in this order."""
        places = find_columns(columns, self.columns)
        names = tuple(self.columns[at] for at in places)
        dropped = {name: "not chosen" for name in self.columns if name not in names}
        return replace(self, X=self.X[:, places], columns=names, carried=self.carried | dropped)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.X, dtype) if copy else np.asarray(self.X, dtype)

    def __len__(self) -> int:
        return len(self.X)

    def __repr__(self) -> str:
        return "\n".join([f"Table of {len(self)} rows: {listing(self.columns)}", *self.notes])


def find_columns(wanted: Iterable[str], names: Sequence[str]) -> list[int]:
    """Return the places of columns, given by name, by name in another case, or by number from 1."""
    exact = {name: at for at, name in enumerate(names)}
    places = []
    for name in wanted:
        alike = (
            [exact[name]]
            if name in exact
            else [at for at, other in enumerate(names) if _fold(other) == _fold(name)]
        )
        if not alike and name.isdecimal() and 1 <= int(name) <= len(names):
            alike = [int(name) - 1]
        if len(alike) != 1:
            raise ValueError(f"there is no column {name!r}; there are {listing(names, 20)}")
        places += alike
    return places


def has_column(name: str, names: Sequence[str]) -> bool:
    return name in names or _fold(name) in map(_fold, names)


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
