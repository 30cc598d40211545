"""Noticing a table that has a row for each test and a column for each part."""

import re

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._tables import cells, units
from kmrs._tables.layout import Guess, Layout
from kmrs._tables.sheet import Sheet
from kmrs._tables.spelling import clean, is_word
from kmrs._tables.vocabulary import NAMES_LABEL, kind_of, says

_MOST_ROWS, _MOST_COLUMNS, _LEAST_COLUMNS = 100, 60, 8
_MOST_LEADING_COLUMNS = 3


def doubt_transposed(sheet: Sheet, layout: Layout) -> Guess[bool]:
    """Refuse a table of tests that seems transposed. Others, such as time series, get a note."""
    doubt = (
        "seems to have a row for each test and a column for each part; use --transposed if so, "
        "and --no-transposed if not"
    )
    if not layout.columns and _is_transposed(sheet, layout):
        if layout.datalog or re.match(r"(?i)test|param", sheet.all_names[0]):
            raise ValueError(f"it {doubt}")
        sheet.notes.append(f"The table {doubt}.")
    return False, ""


def _is_transposed(sheet: Sheet, layout: Layout) -> bool:
    rows, width = len(sheet.row_numbers), len(sheet.columns)
    if (
        width < _LEAST_COLUMNS
        or rows < 2
        or any(column.is_test or column.vector for column in sheet.columns)
    ):
        return False
    # Parts are named alike, as 1, 2, 3 or D01, D02, D03.
    are_numbered = _are_alike(sheet.all_names[width // 2 :])
    if not layout.datalog and not (are_numbered and width > rows):
        return False
    for name, column in zip(sheet.all_names, sheet.columns[:_MOST_LEADING_COLUMNS], strict=False):
        texts = cells.as_text(column.cells[:_MOST_ROWS]).to_pylist()
        if 2 * len(set(filter(is_word, texts))) <= len(texts):
            continue
        if len(set(map(kind_of, texts)) & {"site", "x", "y", "bin", "hard bin", "soft bin"}) > 1:
            return True
        may_be_tests = says(NAMES_LABEL, name) or not _are_alike(texts)
        return (may_be_tests or re.match(r"(?i)t(est)?[\W_]?\d", texts[-1]) is not None) and (
            _rows_are_tests(_sample(sheet), are_numbered)
        )
    return False


def _are_alike(names: list[str]) -> bool:
    stems = {re.sub(r"-?\d+(\.0)?", "#", re.sub(r" \(\d+\)$", "", name)) for name in names}
    return len(stems) <= max(1, len(names) // 8)


def _sample(sheet: Sheet) -> Doubles:
    picks = np.unique(np.linspace(0, len(sheet.columns) - 1, _MOST_COLUMNS, dtype=int))
    texts = (cells.as_text(sheet.columns[at].cells[:_MOST_ROWS]).to_pylist() for at in picks)
    return np.array([[units.read_limit(clean(text))[0] for text in column] for column in texts]).T


def _rows_are_tests(values: Doubles, are_numbered: bool) -> bool:
    """Whether the rows have sizes of their own, and scatter little about them."""
    values = values[np.isfinite(values).sum(axis=1) >= _LEAST_COLUMNS // 2]
    if len(values) < 2:
        return False
    low, middle, high = np.nanpercentile(values, [25, 50, 75], axis=1)
    sizes = np.abs(middle[middle != 0])
    between = np.subtract(*np.percentile(middle, [75, 25]))
    is_steady = np.median(high - low) < (0.2 if are_numbered else 0.05) * between
    return bool(is_steady and len(sizes) and sizes.max() > 3 * sizes.min())
