"""A column's cells as labels: the same whether a file stores 17 as a number or as text."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Integers
from kmrs._tables.arrow import pa, pc
from kmrs._tables.sheet import Array


def as_text(cells: Array) -> Array:
    """Return the cells as trimmed text, which is empty where they are."""
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        texts = [None if cell is None else str(cell) for cell in cells.to_pylist()]
        text = pa.chunked_array([texts], pa.string())
    return pc.fill_null(pc.utf8_trim_whitespace(text), "")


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
    combined = _renumber(first)
    for other in others:
        combined = _renumber(combined * (other.max() + 1) + other)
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
    cells = (text[at].as_py() for at in picks.tolist())
    return [cell.strip() for cell in cells if cell and not cell.isspace()]


def _renumber(codes: Integers) -> Integers:
    renumbered: Integers = pa.array(codes).dictionary_encode().indices.to_numpy().astype(np.int64)
    return renumbered
