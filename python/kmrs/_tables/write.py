"""The user's own rows with results beside them. No text ever becomes a formula."""

import datetime
import gzip
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, BinaryIO, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from kmrs._base import extras
from kmrs._base.atomic import PathLike, replacing
from kmrs._tables.arrow import pa, pc
from kmrs._tables.sheet import Array
from kmrs._tables.spelling import ANY_NUMBER
from kmrs._tables.table import Table

Results = Mapping[str, NDArray[Any]]
"""New columns by name, with a value for each complete row."""

_ENDINGS = ".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".xlsx", ".parquet"
_ROWS_AT_ONCE = 1 << 16
_XLSX_ROWS, _XLSX_COLUMNS, _XLSX_LETTERS = 1_048_576, 16_384, 32_767


class _Piece(NamedTuple):
    """Some rows of the output."""

    table: Table
    names: list[str]
    columns: list[Array]


def check_output(path: PathLike, rows: int = 0, columns: int = 0) -> str:
    """Return the ending of a path, once it is clear that a table of this size can go there."""
    ending = next((end for end in _ENDINGS if os.fspath(path).lower().endswith(end)), None)
    if ending is None:
        raise ValueError(f"{os.fspath(path)}: the output must end in {', '.join(_ENDINGS)}")
    if ending == ".xlsx":
        extras.require("xlsxwriter", "writing a spreadsheet")
        if rows >= _XLSX_ROWS or columns > _XLSX_COLUMNS:
            raise ValueError(f"{os.fspath(path)}: the table is too large for xlsx; write CSV")
    return ending


def write(path: PathLike, parts: Iterable[tuple[Table, Results]]) -> None:
    """Write consecutive parts of one file, in the format that the path's ending names."""
    ending = check_output(path)
    pieces = (_piece(*part, is_typed=ending in (".xlsx", ".parquet")) for part in parts)
    with replacing(path) as file:
        if ending == ".xlsx":
            _write_workbook(file, pieces)
        elif ending == ".parquet":
            _write_parquet(file, pieces)
        elif ending.endswith(".gz"):
            with gzip.GzipFile("", "wb", 3, file) as packed:
                _write_text(cast(BinaryIO, packed), pieces, ending)
        else:
            _write_text(file, pieces, ending)


def _piece(table: Table, results: Results, is_typed: bool) -> _Piece:
    sheet, columns = table._sheet, {}
    places = {name: at for at, name in enumerate(table.columns)}
    for name, column in zip(table._names, sheet.columns, strict=True):
        if name in places or name in table.carried or column.cells.null_count < len(column.cells):
            columns[name] = column.cells
        if is_typed and name in places and column.text is not None and column.factors is None:
            # Numbers become numbers, unless that would lose a cell that is not in X.
            numbers = _spread(table.X[:, places[name]], table)
            rest = column.cells.filter(pc.is_null(numbers))
            if rest.null_count == len(rest):
                columns[name] = numbers
    for name, values in results.items():
        while name in columns:
            name = f"kmrs {name}"
        columns[name] = _spread(values, table)
    return _Piece(table, list(columns), list(columns.values()))


def _spread(values: NDArray[Any], table: Table) -> Array:
    """Return a value for each row, with nulls in the incomplete ones and for NaN."""
    full = np.zeros(len(table.is_complete), values.dtype)
    full[table.is_complete] = values
    return pa.chunked_array([pa.array(full, mask=~table.is_complete | (full != full))])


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
        return pc.replace_substring(cells.cast(pa.string()), ".", decimal)
    try:
        cells = cells.cast(pa.string())
    except pa.ArrowException:
        cells = pa.array(
            [None if cell is None else str(cell) for cell in cells.to_pylist()], pa.string()
        )
    is_risky = pc.match_substring_regex(cells, r"^[\s\x00]*[-+=@]\s*[^\s-]|^[\t\r]|^\s*--+[^-]")
    is_formula = pc.and_not(is_risky, pc.match_substring_regex(cells, ANY_NUMBER))
    cells = pc.if_else(is_formula, pc.binary_join_element_wise("'", cells, ""), cells)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    # Any delimiter is quoted, since a spreadsheet that splits there could meet a formula.
    return pc.if_else(
        pc.match_substring_regex(cells, f'["\r\n{delimiter}]|[,;\t]\\s*[-+=@]'), quoted, cells
    )


def _write_parquet(file: BinaryIO, pieces: Iterator[_Piece]) -> None:
    tables = (pa.table(piece.columns, names=piece.names) for piece in pieces)
    first = next(tables)
    with extras.require("pyarrow.parquet", "writing Parquet").ParquetWriter(
        file, first.schema
    ) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _write_workbook(file: BinaryIO, pieces: Iterator[_Piece]) -> None:
    xlsxwriter = extras.require("xlsxwriter", "writing a spreadsheet")
    with xlsxwriter.Workbook(
        file, {"constant_memory": True, "remove_timezone": True, "use_zip64": True}
    ) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        put = _cell_writer(book, sheet)
        first = next(pieces)
        bodies = (
            zip(*(column.to_pylist() for column in piece.columns), strict=True)
            for piece in chain([first], pieces)
        )
        for row, values in enumerate(chain([first.names], chain.from_iterable(bodies))):
            for column, value in enumerate(values):
                if value is not None:
                    put(row, column, value)


def _cell_writer(book: Any, sheet: Any) -> Callable[[int, int, Any], None]:
    styles = {
        datetime.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        datetime.date: book.add_format({"num_format": "yyyy-mm-dd"}),
        datetime.time: book.add_format({"num_format": "hh:mm:ss"}),
    }

    def put(row: int, column: int, value: Any) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif (isinstance(value, float) and math.isfinite(value)) or (
            isinstance(value, int) and abs(value) < 1e15
        ):
            sheet.write_number(row, column, value)
        elif type(value) in styles:
            sheet.write_datetime(row, column, value, styles[type(value)])
        elif len(text := str(value)) > _XLSX_LETTERS:
            raise ValueError(f"row {row + 1} has a text that is too long for xlsx; write CSV")
        elif text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
        else:
            sheet.write_string(row, column, text)

    return put
