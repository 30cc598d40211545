"""Column names: where a table keeps them, and how two sets of them are matched."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from kmrs._base.warn import warn

Names = tuple[str, ...]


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


def select_columns(table: Any, wanted: Names | None, owner: str) -> Any:
    """Return the `wanted` columns of `table` in that order, if both sides have names."""
    present = column_names(table)
    if wanted is None or present is None or present == wanted:
        return table
    counts = Counter(present)
    if missing := [name for name in wanted if name not in counts]:
        raise ValueError(f"the data lacks columns that {owner} has: {listing(missing)}")
    if repeated := [name for name, count in Counter(wanted).items() if count * counts[name] > 1]:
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


def listing(items: Sequence[object], most: int = 8) -> str:
    """Return the first few items, for a message."""
    shown = ", ".join(map(repr, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def identify_columns(indices: Iterable[int], names: Names | None) -> tuple[str | int, ...]:
    """Return the names of some columns, or their indices if there are no names."""
    return tuple(int(index) if names is None else names[index] for index in indices)
