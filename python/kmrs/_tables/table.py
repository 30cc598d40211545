"""A file's rows, with the measurements picked out."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kmrs._base import extras
from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._base.columns import Names, listing
from kmrs._tables.sheet import Accounts, Sheet, summed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Table:
    """What `read_table` found. It can stand for X in any call, and brings its column names.

    Attributes
    ----------
    X : ndarray of shape (complete rows, columns)
        The measurements of the rows that have them all. For a datalog, those of every part, with
        NaN where there is no reading. It is float32 if the file stores all of them so.
    columns : tuple of str
        The names of the columns of X.
    is_complete : ndarray of bool, of shape (rows,)
        Which of the file's rows of parts are in X. For a datalog, all but those whose part was
        tested again.
    row_numbers : ndarray of shape (rows,)
        Where those rows stand in the file, counted from 1 as in a spreadsheet. The rows of
        several files are numbered through.
    carried : dict
        The names of the other columns, each with the reason why it is not in X.
    notes : tuple of str
        Sentences on what was set aside or guessed.
    site : ndarray of shape (complete rows,), or None
        Each part's test site. This and the next three are found only in a datalog.
    position : ndarray of shape (complete rows, 2), or None
        Each die's x and y on its wafer, with NaN where they are not known.
    passed : ndarray of bool, of shape (complete rows,), or None
        Whether each part passed.
    limits : ndarray of shape (2, columns), or None
        The low and the high limits in the unit of the readings, with NaN where there is none.
    units : dict
        The unit of each column of X for which the file states one.
    header : dict
        What the file's titles or header state, such as the lot. Of several files, what all share.
    accounts : dict
        For the file's "rows", or "bytes" and "records", and for its "parts": how many were used,
        and how many were set aside for each reason. The counts add up to the file.

    Examples
    --------
    >>> import kmrs
    >>> from pathlib import Path
    >>> _ = Path("parts.csv").write_text("lot,Vth\\nA,3.45\\nB,3.61\\n")
    >>> table = kmrs.read_table("parts.csv")
    >>> table.X.tolist(), table.column("lot")
    ([[3.45], [3.61]], ['A', 'B'])
    """

    X: Doubles
    columns: Names
    is_complete: Flags
    row_numbers: Integers
    carried: dict[str, str]
    notes: tuple[str, ...]
    site: NDArray[Any] | None = None
    position: Doubles | None = None
    passed: Flags | None = None
    limits: Doubles | None = None
    _names: list[str]
    _sheet: Sheet
    _units: dict[str, str] | None = None
    """The units of X that the file states, by the folded names of their tests."""
    _origins: dict[str, NDArray[Any]] | None = None
    """Each row's "lot", "wafer" and "date", and among several files its "file" and own "row"."""
    _accounts: Accounts | None = None
    _header: dict[str, str] | None = None

    @property
    def accounts(self) -> Accounts:
        return summed([self._accounts or {}, {"parts": {"used": len(self)}}])

    @property
    def _dtypes(self) -> list[np.dtype[Any]]:
        """The type in which the file stores each column of X. Text counts as float64."""
        stored = dict(zip(self._names, (at.numbers for at in self._sheet.columns), strict=True))
        return [getattr(stored.get(name), "dtype", self.X.dtype) for name in self.columns]

    @property
    def header(self) -> dict[str, str]:
        return dict(self._header or {})

    @property
    def units(self) -> dict[str, str]:
        known = self._units or {}
        return {name: known[fold(name)] for name in self.columns if fold(name) in known}

    def to_pandas(self, *, tests: bool = False) -> Any:
        """Return the rows of X with the carried columns, or with `tests` a row for each test.

        The parts' frame also has what a datalog states as `lot`, `wafer`, `date` and `passed`. That
        of the tests has `test`, `number`, `unit`, `low` and `high`. In both, `attrs` holds the
        `units`, the `limits` by test, and the `header`.
        """
        extras.require("pandas", "to_pandas")
        frame, pairs = self._to_arrow(tests).to_pandas(), self._all_limits().T.tolist()
        limits = dict(zip(self.columns, map(tuple, pairs), strict=True))
        frame.attrs = {"units": self.units, "limits": limits, "header": self.header}
        return frame

    def to_polars(self, *, tests: bool = False) -> Any:
        """Return the same as `to_pandas`. Polars has no `attrs`, so see `tests` and `header`."""
        import polars

        return polars.from_arrow(self._to_arrow(tests))

    def column(self, name: str) -> list[Any]:
        """Return any column's cells in the rows of X as the file has them, or None if empty."""
        values = self._cells(name).to_pylist()
        return [value.strip() or None if isinstance(value, str) else value for value in values]

    def select(self, columns: Iterable[str]) -> "Table":
        """Return the table with only these columns of X, in this order."""
        places = find_columns(columns, self.columns)
        names = tuple(self.columns[at] for at in places)
        dropped = {name: "not chosen" for name in self.columns if name not in names}
        limits = None if self.limits is None else self.limits[:, places]
        return replace(
            self, X=self.X[:, places], columns=names, carried=self.carried | dropped, limits=limits
        )

    def _groupings(self) -> dict[str, NDArray[Any]]:
        """Return a datalog's carried columns that groups of parts might follow, for the rows of X.

        Labels are objects or strings. Quantities and times are floats, with NaN where unknown.
        """
        from kmrs._tables.groupings import find_groupings

        found = {
            name: at[self.is_complete] for name, at in find_groupings(self._sheet, self.carried)
        }
        is_plain = self.site is None or list(self.carried.values()).count("site") == 1
        return found if is_plain else {"site": np.asarray(self.site, str)} | found

    def _to_arrow(self, tests: bool) -> Any:
        from kmrs._tables import frames

        known = {name: self._origin(name) for name in self._origins or {} if name != "row"}
        known |= {} if self.passed is None else {"passed": self.passed}
        if tests:
            return frames.of_tests(self._sheet, self.columns, self.units, self._all_limits())
        measured = dict(zip(self.columns, self.X.T, strict=True))
        return frames.of_parts(self._sheet, self.is_complete, self.carried, known, measured)

    def _all_limits(self) -> Doubles:
        return np.full((2, len(self.columns)), np.nan) if self.limits is None else self.limits

    def _of_role(self, *roles: str) -> list[str]:
        pairs = list(zip(self._names, self._sheet.columns, strict=True))
        return [name for role in roles for name, column in pairs if column.role == role]

    def _origin(self, name: str) -> NDArray[Any]:
        """Return one of `_origins` for the rows of X, as empty texts if it is not known."""
        known = {"row": self.row_numbers} | (self._origins or {})
        return known[name][self.is_complete] if name in known else np.full(len(self), "", object)

    def _wafers(self) -> NDArray[Any]:
        """Return each row's wafer or an empty text, with its lot in front if there are several."""
        lots, wafers = self._origin("lot"), self._origin("wafer")
        if (lots == lots[:1]).all():
            return wafers
        return np.where((wafers == "") | (lots == ""), wafers, lots + "/" + wafers)

    def _labels(self, name: str) -> NDArray[Any]:
        """Return any column's cells in the rows of X as texts, the same for 17 and 17.0."""
        from kmrs._tables.cells import as_labels

        return as_labels(self._cells(name))

    def _cells(self, name: str) -> Any:
        column = self._sheet.columns[find_columns([name], self._names)[0]]
        return column.cells.filter(self.is_complete)

    def _widened(self, names: Names) -> "Table":
        """Like `select`, but with NaN for the tests that it lacks."""
        if names == self.columns:
            return self
        own = {fold(name): name for name in self.columns} | {name: name for name in self.columns}
        found = [own.get(name, own.get(fold(name))) for name in names]
        narrow, is_found = self.select(filter(None, found)), list(map(bool, found))

        def widen(values: Doubles) -> Doubles:
            wide = np.full((len(values), len(names)), np.nan, values.dtype)
            wide[:, is_found] = values
            return wide

        limits = None if narrow.limits is None else widen(narrow.limits)
        columns = tuple(own or name for own, name in zip(found, names, strict=True))
        return replace(narrow, X=widen(narrow.X), columns=columns, limits=limits)

    def _without(self, is_dropped: Flags, reason: str = "not chosen") -> "Table":
        """Return the table without some rows of X, which stay in the output."""
        if not is_dropped.any():
            return self
        is_complete, is_kept = self.is_complete.copy(), ~is_dropped
        is_complete[self.is_complete] = is_kept
        by_row = {name: getattr(self, name) for name in ("X", "site", "position", "passed")}
        kept = {name: values[is_kept] for name, values in by_row.items() if values is not None}
        accounts = summed([self._accounts or {}, {"parts": {reason: int(is_dropped.sum())}}])
        return replace(self, is_complete=is_complete, _accounts=accounts, **kept)

    def _only(self, rows: Integers) -> "Table":
        """Return the table with just these rows of X, which must be in ascending order."""
        return self._without(np.bincount(rows, minlength=len(self)) == 0)

    def _naming_columns(self) -> list[str]:
        """Return the carried columns by which a person might know a row."""
        roles = "identifier", "running number", "text"
        return [name for name, role in self.carried.items() if role in roles]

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
            else [at for at, other in enumerate(names) if fold(other) == fold(name)]
        )
        if not alike and name.isdecimal() and 1 <= int(name) <= len(names):
            alike = [int(name) - 1]
        if len(alike) != 1:
            raise ValueError(f"there is no column {name!r}; there are {listing(names, 20)}")
        places += alike
    return places


def has_column(name: str, names: Sequence[str]) -> bool:
    return name in names or fold(name) in map(fold, names)


def is_unnamed(names: Names) -> bool:
    """Whether these are the names that a file without a header gets."""
    return all(re.fullmatch(r"column \d+", name) for name in names)


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
