"""The way in. Nothing that needs an extra is imported before a file is read."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Literal

from kmrs import _options
from kmrs._atomic import PathLike
from kmrs._tables.options import Options
from kmrs._tables.table import Table
from kmrs._warn import warn


def read_table(
    path: PathLike,
    *,
    columns: Iterable[str] | None = None,
    exclude: Iterable[str] = (),
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: int | Literal[False] | None = None,
    first_row: int | None = None,
    last_row: int | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a table of measurements as testers and spreadsheets write it.

    It may be separated text, perhaps gzipped, or xlsx, Parquet, npy or npz. Titles, units and
    limits are skipped; identifiers, dates and text are carried along. Each option overrides a
    guess. This needs the extra `tables`.

    Parameters
    ----------
    path : path
        The file. Its content tells its format, whatever its name.
    columns, exclude : list of str, optional
        The columns to cluster, and those not to.
    delimiter : str, optional
        One character. A space stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The name of a codec, such as "cp1250".
    header : int or False, optional
        The row of the column names, counted from 1, or False if there is none.
    first_row, last_row : int, optional
        The first and the last row of parts, counted from 1.
    sheet : str, optional
        The sheet of a workbook, or the array of an npz file.

    Returns
    -------
    Table

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or beyond the limits.

    Warns
    -----
    UserWarning
        If rows are left out because they lack a value.
    """
    options = make_options(
        columns, exclude, delimiter, decimal, encoding, header, first_row, last_row, sheet
    )
    table = read(_options.path("path", path), options)
    if not table.is_complete.all():
        warn(f"{os.fspath(path)}: {table.notes[-1]}")
    return table


def make_options(
    columns: Iterable[str] | None,
    exclude: Iterable[str],
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    header: int | Literal[False] | None,
    first_row: int | None,
    last_row: int | None,
    sheet: str | None,
) -> Options:
    _options.choice("decimal mark", decimal, (".", ",", None))
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"the delimiter must be one plain character, not {delimiter!r}")
    if header == 0 and header is not False:
        raise ValueError("rows are counted from 1, so the header cannot be row 0")
    return Options(
        None if columns is None else _names("columns", columns),
        _names("exclude", exclude),
        delimiter,
        decimal,
        encoding,
        False if header is False else _options.optional_integer("header", header, 1),
        _options.optional_integer("the first row", first_row, 1),
        _options.optional_integer("the last row", last_row, 1),
        sheet,
    )


def read(path: PathLike, options: Options) -> Table:
    from kmrs._tables.assembly import assemble
    from kmrs._tables.formats import read_sheet

    with blaming(path):
        return assemble(read_sheet(path, options), options)


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Put the file's name before what is wrong with it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _names(option: str, names: Iterable[str]) -> tuple[str, ...]:
    listed = (names,) if isinstance(names, str) else tuple(names)
    if not all(isinstance(name, str) for name in listed):
        raise TypeError(f"{option} must be a list of names, not {names!r}")
    return listed
