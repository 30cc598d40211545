"""The user's own rows with results beside them. No text ever becomes a formula."""

import gzip
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, BinaryIO, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from kmrs._base import extras
from kmrs._base.atomic import PathLike, is_stream, replacing
from kmrs._tables import formulas, numbers
from kmrs._tables.arrow import pa, pc
from kmrs._tables.cells import spelled
from kmrs._tables.formats import xlsx
from kmrs._tables.sheet import Array, Sheet
from kmrs._tables.table import Table

Results = Mapping[str, NDArray[Any]]
"""New columns by name, with a value for each complete row."""

_ENDINGS = ".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".xlsx", ".parquet"
_ROWS_AT_ONCE = 1 << 16


class _Piece(NamedTuple):
    """Some rows of the output."""

    table: Table
    names: list[str]
    columns: list[Array]
    numbers: dict[int, Array]
    """For some columns of text, the numbers that their cells stand for, or else nulls."""


def check_output(path: PathLike, rows: int = 0, columns: int = 0) -> str:
    """Return the ending of a path, once it is clear that a table of this size can go there."""
    ending = next((end for end in _ENDINGS if os.fspath(path).lower().endswith(end)), None)
    if ending is None and is_stream(os.fspath(path)):
        return ".csv"
    if ending is None:
        raise ValueError(f"{os.fspath(path)}: the output must end in {', '.join(_ENDINGS)}")
    if ending == ".xlsx":
        extras.require("xlsxwriter", "writing a spreadsheet")
        if rows >= xlsx.MOST_ROWS or columns > xlsx.MOST_COLUMNS:
            raise ValueError(f"{os.fspath(path)}: the table is too large for xlsx; write CSV")
    return ending


def write(path: PathLike, parts: Iterable[tuple[Table, Results]]) -> None:
    """Write consecutive parts of one file, in the format that the path's ending names."""
    ending = check_output(path)
    pieces = (_piece(*part, ending) for part in parts)
    with replacing(path) as file:
        if ending == ".xlsx":
            xlsx.write_rows(file, _rows(pieces))
        elif ending == ".parquet":
            _write_parquet(file, pieces)
        elif ending.endswith(".gz"):
            with gzip.GzipFile("", "wb", 3, file) as packed:
                _write_text(cast(BinaryIO, packed), pieces, ending)
        else:
            _write_text(file, pieces, ending)


def write_columns(path: PathLike, columns: Results) -> None:
    """Write a table that has nothing of a user's file in it."""
    count = len(next(iter(columns.values())))
    numbers = np.arange(1, count + 1)
    blank = Table(
        X=np.empty((count, 0)),
        columns=(),
        is_complete=np.ones(count, bool),
        row_numbers=numbers,
        carried={},
        notes=(),
        _names=[],
        _sheet=Sheet([], [], numbers, "", is_typed=True),
    )
    write(path, [(blank, columns)])


def _piece(table: Table, results: Results, ending: str) -> _Piece:
    sheet, columns, converted = table._sheet, dict[str, Array](), {}
    places = {name: at for at, name in enumerate(table.columns)}
    # Parquet keeps the types that a file has given, so that all its blocks get the same.
    converts = ending == ".xlsx" or (ending == ".parquet" and not sheet.is_typed)
    for at, (name, column) in enumerate(zip(table._names, sheet.columns, strict=True)):
        is_filled = column.cells.null_count < len(column.cells)
        if column.vector or not (is_filled or name in places or name in table.carried):
            continue
        is_text = column.text is not None and column.cells.type == column.text.type
        if converts and is_text and column.factors is None:
            if name in places:
                converted[len(columns)] = _readings(table, at, places[name])
            elif ending == ".xlsx":
                converted[len(columns)] = numbers.plain_numbers(sheet, at)
        columns[name] = column.cells
    for name, values in results.items():
        while name in columns:
            name = f"kmrs {name}"
        columns[name] = _spread(values, table)
    return _Piece(table, list(columns), list(columns.values()), converted)


def _readings(table: Table, at: int, place: int) -> Array:
    """Return a measurement's numbers, also in the rows that are not in X."""
    known = _spread(table.X[:, place], table)
    if known.null_count == table._sheet.columns[at].cells.null_count:
        return known
    values = numbers.numbers_of(table._sheet, at)[0]
    return pc.coalesce(known, pa.array(values, mask=~np.isfinite(values)))


def _spread(values: NDArray[Any], table: Table) -> Array:
    """Return a value for each row, with nulls in the incomplete ones and for NaN."""
    full = np.zeros(len(table.is_complete), values.dtype)
    full[table.is_complete] = values
    kind = pa.string() if values.dtype.kind == "O" else None
    return pa.chunked_array([pa.array(full, kind, mask=~table.is_complete | (full != full))])


def _write_text(file: BinaryIO, pieces: Iterator[_Piece], ending: str) -> None:
    first = next(pieces)
    sheet = first.table._sheet
    # Semicolons stay, so that the file opens in the spreadsheet that it came from.
    delimiter = (";" if sheet.delimiter == ";" else ",") if ending.startswith(".csv") else "\t"
    has_commas = any(
        re.search(r",[0-9]*$", str(column[0].as_py())) and pa.types.is_string(column.type)
        for name, column in zip(first.names, first.columns, strict=True)
        if name in first.table.columns and delimiter != ","
    )

    def put(columns: Iterable[Array]) -> None:
        fields = (_field(column, delimiter, "," if has_commas else ".") for column in columns)
        lines = pc.binary_join_element_wise(*fields, delimiter, null_handling="replace")
        file.write("".join(f"{line}\n" for line in lines.to_pylist()).encode())

    if sheet.needs_mark:
        file.write("\ufeff".encode())
    put(pa.array([name]) for name in first.names)
    for piece in chain([first], pieces):
        for start in range(0, len(piece.columns[0]), _ROWS_AT_ONCE):
            put(column[start : start + _ROWS_AT_ONCE] for column in piece.columns)


def _field(cells: Array, delimiter: str, decimal: str) -> Array:
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        return pc.replace_substring(spelled(cells), ".", decimal)
    cells = formulas.guarded(spelled(cells))
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    # Any delimiter is quoted, since a spreadsheet that splits there could meet a formula.
    needs_quotes = f'["\r\n{delimiter}]|[,;\t]\\s*[{formulas.SIGNS}]'
    return pc.if_else(pc.match_substring_regex(cells, needs_quotes), quoted, cells)


def _write_parquet(file: BinaryIO, pieces: Iterator[_Piece]) -> None:
    tables = map(_typed_table, pieces)
    first = next(tables)
    with extras.require("pyarrow.parquet", "writing Parquet").ParquetWriter(
        file, first.schema
    ) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _typed_table(piece: _Piece) -> Any:
    """A column has one type, so it becomes numbers only if that loses no cell."""
    columns = list(piece.columns)
    for at, values in piece.numbers.items():
        if values.null_count == columns[at].null_count:
            columns[at] = values
    return pa.table(columns, names=piece.names)


def _rows(pieces: Iterator[_Piece]) -> Iterator[Iterable[Any]]:
    """Yield the names, and then each row's values."""
    first = next(pieces)
    yield first.names
    for piece in chain([first], pieces):
        columns = list(map(xlsx.values_of, piece.columns))
        for at, values in piece.numbers.items():
            pairs = zip(values.to_pylist(), columns[at], strict=True)
            columns[at] = [cell if number is None else number for number, cell in pairs]
        yield from zip(*columns, strict=True)
