"""Parquet and NumPy files, whose columns have types."""

import io
from typing import Any

import numpy as np

from kmrs._base import extras
from kmrs._base.columns import listing
from kmrs._tables.arrow import pa
from kmrs._tables.options import Options, check_size, check_width
from kmrs._tables.sheet import Array, Column, Sheet

_BLOCK = 512


def open_parquet(source: Any) -> Any:
    try:
        file = extras.require("pyarrow.parquet", "reading Parquet").ParquetFile(source)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it cannot be read as Parquet ({error}); export it again") from None
    check_width(file.metadata.num_columns)
    return file


def read_parquet(content: bytes) -> Sheet:
    file = open_parquet(pa.BufferReader(content))
    check_size(8 * file.metadata.num_rows * file.metadata.num_columns, verb="unpacks to")
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    check_size(sum(group.total_byte_size for group in groups), verb="unpacks to")
    try:
        return sheet_of_arrow(file.read())
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it cannot be read as Parquet ({error}); export it again") from None


def sheet_of_arrow(table: Any) -> Sheet:
    columns = list(map(_column, table.columns))
    return Sheet(table.column_names, columns, np.arange(1, len(table) + 1), "Parquet")


def read_numpy(content: bytes, options: Options) -> Sheet:
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, EOFError, MemoryError) as error:
        raise ValueError(f"it is damaged, or holds Python objects ({error})") from None
    name = _choose(arrays, options.sheet)
    sheet = sheet_of_array(arrays.pop(name))
    # Labels or serial numbers that were saved beside the table are carried along.
    others = {key: array for key, array in arrays.items() if array.shape == sheet.row_numbers.shape}
    if others:
        sheet.names = [*(sheet.names or [""] * len(sheet.columns)), *others]
        sheet.columns += map(_column_of_array, others.values())
    return sheet


def sheet_of_array(array: Any) -> Sheet:
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)):
        raise ValueError(f"its array has the shape {array.shape}, but a table has two dimensions")
    numbers = np.arange(1, len(array) + 1)
    if names := array.dtype.names:
        return Sheet(
            list(names), [_column_of_array(array[name]) for name in names], numbers, "NumPy"
        )
    table = array[:, None] if array.ndim == 1 else array
    check_width(table.shape[1])
    columns = list(map(_column_of_array, _transposed(table)))
    features = list(range(len(columns))) if array.dtype.kind in "fiub" else None
    return Sheet(None, columns, numbers, "NumPy", features=features)


def _choose(arrays: dict[str, Any], wanted: str | None) -> str:
    if wanted is not None and wanted not in arrays:
        raise ValueError(f"it has no array {wanted!r}, only {listing(list(arrays))}")
    tables = [name for name, array in arrays.items() if array.ndim == 2] or list(arrays)
    if wanted is None and "X" not in tables and len(tables) != 1:
        raise ValueError(f"it holds several arrays, so name one with --sheet: {listing(tables)}")
    return wanted or ("X" if "X" in tables else tables[0])


def _transposed(table: Any) -> Any:
    """Return the columns as rows. Going by blocks keeps the transposition in the cache."""
    columns = np.empty(table.shape[::-1], table.dtype)
    for start in range(0, len(table), _BLOCK):
        columns[:, start : start + _BLOCK] = table[start : start + _BLOCK].T
    return columns


def _column_of_array(values: Any) -> Column:
    if values.dtype.kind not in "fiub" or values.ndim != 1:
        return _column(pa.chunked_array([[str(value) for value in values.tolist()]], pa.string()))
    native = np.dtype(np.float64 if values.dtype.char in "eg" else values.dtype.char)
    values = np.require(values, native, ["C", "A"])
    return Column(pa.chunked_array([values]), numbers=values.astype(np.float64, copy=False))


def _column(cells: Array) -> Column:
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if any(
        test(cells.type)
        for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    ):
        return Column(cells, numbers=cells.cast(pa.float64(), safe=False).to_numpy())
    if str(cells.type) in ("string", "large_string", "string_view"):
        return Column(cells, text=cells.cast(pa.string()))
    return Column(cells)
