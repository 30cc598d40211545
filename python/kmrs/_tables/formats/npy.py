"""NumPy's files: npy with one array, and npz with several."""

import io
import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np

from kmrs._base.columns import listing
from kmrs._tables.arrow import pa
from kmrs._tables.bounds import check_width
from kmrs._tables.sheet import Column, Sheet

_BLOCK = 512
_SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}


def read_npy(content: bytes) -> Sheet:
    return sheet_of_array(_load(io.BytesIO(content)))


def read_npz(archive: zipfile.ZipFile, wanted: str | None) -> Sheet:
    if set(archive.namelist()) >= _SPARSE_MEMBERS and wanted is None:
        raise ValueError("it is a sparse matrix, which only kmrs cluster and predict read")
    shapes = {}
    for member in archive.namelist():
        with archive.open(member) as file, _reading():
            shape, dtype = _header(file)
        # Unpickling could run any code, so such members are left alone unless they are asked for.
        if not dtype.hasobject or member == f"{wanted or 'X'}.npy":
            shapes[member.removesuffix(".npy")] = shape

    def load(name: str) -> Any:
        with archive.open(f"{name}.npy") as file:
            return _load(file)

    chosen = _choose(shapes, wanted)
    sheet = sheet_of_array(load(chosen))
    # Labels or serial numbers that were saved beside the table are carried along.
    others = [name for name in shapes if name != chosen and shapes[name] == shapes[chosen][:1]]
    if others:
        sheet.names = [*(sheet.names or [""] * len(sheet.columns)), *others]
        sheet.columns += (_column(load(name)) for name in others)
    return sheet


def holds_sparse_matrix(path: str) -> bool:
    with suppress(OSError, zipfile.BadZipFile, NotImplementedError, ValueError):
        if os.path.isfile(path):
            with zipfile.ZipFile(path) as archive:
                return set(archive.namelist()) >= _SPARSE_MEMBERS
    return False


def map_npy(path: str) -> Any:
    with _reading():
        return np.load(path, mmap_mode="r", allow_pickle=False)


def sheet_of_array(array: Any) -> Sheet:
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)):
        raise ValueError(f"its array has the shape {array.shape}, but a table has two dimensions")
    if not math.prod(array.shape[1:]) * array.itemsize:
        raise ValueError(f"its array of the shape {array.shape} holds nothing")
    numbers = np.arange(1, len(array) + 1)
    if names := array.dtype.names:
        columns = [_column(array[name]) for name in names]
        return Sheet(list(names), columns, numbers, "NumPy", is_typed=True)
    table = array[:, None] if array.ndim == 1 else array
    check_width(table.shape[1])
    columns = list(map(_column, _transposed(table)))
    features = list(range(len(columns))) if array.dtype.kind in "fiub" else None
    return Sheet(None, columns, numbers, "NumPy", features=features, is_typed=True)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # The header is Python source, which can fail in any way.
        raise ValueError(f"it is damaged, or holds Python objects ({error})") from None


def _load(file: IO[bytes]) -> Any:
    with _reading():
        return np.lib.format.read_array(file, allow_pickle=False)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    formats = np.lib.format
    read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _choose(shapes: dict[str, tuple[int, ...]], wanted: str | None) -> str:
    if wanted is not None and wanted not in shapes:
        raise ValueError(f"it has no array {wanted!r}, only {listing(list(shapes))}")
    if not shapes:
        raise ValueError("it holds only Python objects, which are not read; save plain arrays")
    tables = [name for name, shape in shapes.items() if len(shape) == 2]
    tables = tables or [name for name, shape in shapes.items() if shape] or list(shapes)
    if wanted is None and "X" not in tables and len(tables) != 1:
        raise ValueError(f"it holds several arrays, so name one with --sheet: {listing(tables)}")
    return wanted or ("X" if "X" in tables else tables[0])


def _transposed(table: Any) -> Any:
    """Return the columns as rows. Going by blocks keeps the transposition in the cache."""
    columns = np.empty(table.shape[::-1], table.dtype)
    for start in range(0, len(table), _BLOCK):
        columns[:, start : start + _BLOCK] = table[start : start + _BLOCK].T
    return columns


def _column(values: Any) -> Column:
    kind = values.dtype.kind if values.ndim == 1 else "V"
    if kind in "fiub":
        native = np.dtype(np.float64 if values.dtype.char in "eg" else values.dtype.char)
        values = np.require(values, native, ["C", "A"])
        numbers = values if native == np.float32 else values.astype(np.float64, copy=False)
        return Column(pa.chunked_array([values]), numbers=numbers)
    if kind in "Mm":
        unit = np.datetime_data(values.dtype)[0]
        # Arrow counts in seconds to nanoseconds, and dates also in days.
        if unit not in ("ms", "us", "ns") and (kind, unit) != ("M", "D"):
            unit = "ns" if unit in ("ps", "fs", "as") else "s"
        return Column(pa.chunked_array([values.astype(f"{kind}8[{unit}]")]))
    with _reading():  # Its letters may be no Unicode.
        texts = pa.chunked_array([list(map(_text, values.tolist()))], pa.string())
    return Column(texts, text=texts)


def _text(value: object) -> str:
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
