"""Column names: where a table keeps them, and how two sets of them are matched."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kmrs._base.warn import warn

Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class NamedRows:
    """An array with column names, which passes for a data frame."""

    rows: NDArray[Any]
    columns: Names | None

    def select(self, names: Iterable[str]) -> "NamedRows":
        wanted, places = tuple(names), {name: at for at, name in enumerate(self.columns or ())}
        return NamedRows(self.rows[:, [places[name] for name in wanted]], wanted)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.rows, dtype) if copy else np.asarray(self.rows, dtype)


def column_names(table: object) -> Names | None:
    """Return the names of a data frame's columns. Numbers, as pandas gives by default, are none."""
    names = getattr(table, "column_names", getattr(table, "columns", None))
    if not isinstance(names, Iterable) or not all(isinstance(name, str) for name in names):
        return None
    return tuple(map(str, names))


def checked_names(names: Iterable[str] | None, count: int) -> Names | None:
    """Return the value of a `columns` option."""
    if names is None:
        return None
    listed = tuple(names)
    if isinstance(names, str) or not all(isinstance(name, str) for name in listed):
        raise TypeError(f"columns must be a list of names, not {names!r}")
    if len(listed) != count:
        raise ValueError(f"there are {len(listed)} column names for {count} columns")
    return tuple(map(str, listed))


def select_columns(table: Any, wanted: Names | None, owner: str, name: str = "the data") -> Any:
    """Return the `wanted` columns of `table` in that order, if both sides have names."""
    present = column_names(table)
    if wanted is None or present is None or present == wanted:
        return table
    counts = Counter(present)
    if missing := [each for each in wanted if each not in counts]:
        raise ValueError(f"{name} lacks columns that {owner} has: {listing(missing)}")
    if repeated := [each for each, count in Counter(wanted).items() if count * counts[each] > 1]:
        raise ValueError(f"columns cannot be matched, since names repeat: {listing(repeated)}")
    return table.select(list(wanted)) if hasattr(type(table), "select") else table[list(wanted)]


def restrict_columns(table: Any, known: Names | None, owner: str) -> Any:
    """Like `select_columns`, but keep the table's order, and warn of the columns left out."""
    present = column_names(table)
    if known is None or present is None or present == known:
        return table
    selected, is_known = select_columns(table, known, owner), set(known).__contains__
    if unknown := [name for name in present if not is_known(name)]:
        message = f"columns that {owner} does not have are left out: {listing(unknown)}"
        warn(message)
    return select_columns(selected, tuple(filter(is_known, present)), owner)


def aligned_matrix(matrix: Any, names: Names | None, name: str) -> Any:
    """Return a square table with its rows and its columns in the order of `names`, or its own."""
    own = column_names(matrix)
    if own is None or np.shape(matrix) != (len(own), len(own)):
        return matrix
    wanted = set(names or own)
    if extra := [each for each in own if each not in wanted]:
        raise ValueError(f"X lacks columns that {name} has: {listing(extra)}")
    index = tuple(getattr(matrix, "index", ()))
    rows = NamedRows(np.asarray(matrix).T, index if set(index) == set(own) else own)
    columns = NamedRows(np.asarray(select_columns(rows, names or own, "X", name)).T, own)
    return np.asarray(select_columns(columns, names, "X", name))


def listing(items: Sequence[object], most: int = 8) -> str:
    """Return the first few items, for a message."""
    shown = ", ".join(map(repr, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def identify_columns(indices: Iterable[int], names: Names | None) -> tuple[str | int, ...]:
    """Return the names of some columns, or their indices if there are no names."""
    return tuple(int(index) if names is None else names[index] for index in indices)
