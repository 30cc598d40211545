"""A column's cells as labels: the same whether a file stores 17 as a number or as text."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Integers
from kmrs._tables.arrow import pa, pc
from kmrs._tables.sheet import Array, Column, Sheet
from kmrs._tables.spelling import clean

LARGEST_SPELLED_OUT = 1e18


class Factorized:
    """A sheet's columns as codes. Each is factorized once, when it is first asked for."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.names = sheet, sheet.all_names
        self.factorized = cache(lambda at: factorize(sheet.columns[at].cells))

    def __len__(self) -> int:
        return len(self.sheet.row_numbers)

    def codes(self, *columns: int) -> Integers:
        return combine(self.factorized(at)[0] for at in columns)

    def distinct(self, *columns: int) -> int:
        return int(self.codes(*columns).max()) + 1


def typed_column(cells: Array) -> Column:
    """Return the column of a format that states its type."""
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
    if any(test(cells.type) for test in tests):
        numbers = cells if cells.type == pa.float32() else cells.cast(pa.float64(), safe=False)
        return Column(numbers if cells.type == pa.float16() else cells, numbers=numbers.to_numpy())
    if cells.type in (pa.string(), pa.large_string()):
        return Column(cells, text=cells.cast(pa.string()))
    return Column(cells)


def spelled(cells: Array) -> Array:
    """Return cells of any type as text that loses nothing."""
    if pa.types.is_duration(cells.type):
        counts = cells.cast(pa.int64()).to_pylist()
        texts = [None if at is None else spelled_duration(at, cells.type.unit) for at in counts]
        return pa.chunked_array([texts], pa.string())
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        texts = [None if cell is None else str(cell) for cell in cells.to_pylist()]
        return pa.chunked_array([texts], pa.string())
    if cells.type != pa.float64() or not pc.any(pc.match_substring(text, "e+")).as_py():
        return text
    # Serial numbers that a spreadsheet has stored as floats would get an exponent.
    is_whole = pc.and_(
        pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), LARGEST_SPELLED_OUT)
    )
    digits = pc.if_else(is_whole, cells, 0).cast(pa.int64()).cast(pa.string())
    return pc.if_else(is_whole, digits, text)


def spelled_duration(count: int, unit: str) -> str:
    """Return hours, minutes and seconds, as spreadsheets and pandas read them."""
    places = ("s", "ms", "us", "ns").index(unit) * 3
    seconds, fraction = divmod(abs(count), 10**places)
    clock = f"{'-' * (count < 0)}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{clock}.{fraction:0{places}}".rstrip("0") if fraction else clock


def as_text(cells: Array) -> Array:
    """Return the cells as trimmed text, which is empty where they are."""
    return pc.fill_null(pc.utf8_trim_whitespace(spelled(cells)), "")


def records(columns: list[Array], rows: Sequence[int]) -> list[list[str]]:
    """Return the clean cells of some rows, which should lie close together."""
    start, stop = min(rows, default=0), max(rows, default=-1) + 1
    stretch = list(zip(*(column[start:stop].to_pylist() for column in columns), strict=True))
    return [[clean(cell or "") for cell in stretch[row - start]] for row in rows]


def factorize(cells: Array) -> tuple[Integers, list[str]]:
    """Return a code for each cell, and the distinct texts in the order in which they appear."""
    encoded = as_text(cells).combine_chunks().dictionary_encode()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()


def as_labels(cells: Array) -> NDArray[Any]:
    codes, texts = factorize(cells)
    return np.array([text.removesuffix(".0") for text in texts], object)[codes]


def combine(codes: Iterable[Integers]) -> Integers:
    """Return codes that are equal where all these are, counted in the order of appearance."""
    first, *others = codes
    combined = renumber(first)
    for other in others:
        combined = renumber(combined * (other.max() + 1) + other)
    return combined


def distinct(*codes: Integers) -> int:
    return int(combine(codes).max()) + 1


def last_rows(codes: Integers) -> Integers:
    """Return the last row of each code."""
    rows = np.zeros(codes.max() + 1, np.int64)
    np.maximum.at(rows, codes, np.arange(len(codes)))
    return rows


def sample(text: Array, size: int = 100) -> list[str]:
    """Return the filled ones among evenly spread cells."""
    picks = np.linspace(0, len(text) - 1, min(len(text), size), dtype=np.int64)
    cells = text.to_pylist() if len(text) <= size else (text[at].as_py() for at in picks.tolist())
    return [cell.strip() for cell in cells if cell and not cell.isspace()]


def renumber(values: Any) -> Integers:
    renumbered: Integers = pa.array(values).dictionary_encode().indices.to_numpy().astype(np.int64)
    return renumbered
