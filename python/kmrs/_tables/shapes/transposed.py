"""Noticing a table that has a row for each test and a column for each part."""

import re
from dataclasses import replace

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._tables import cells, units
from kmrs._tables.options import Options
from kmrs._tables.rows import labels
from kmrs._tables.sheet import Sheet
from kmrs._tables.spelling import clean
from kmrs._tables.vocabulary import kind_of

_MOST_ROWS, _MOST_COLUMNS, _LEAST_COLUMNS = 100, 60, 8
_MOST_LEADING_COLUMNS = 3


def check(sheet: Sheet, options: Options) -> Sheet:
    """Refuse a table of tests that seems transposed. Others, such as time series, get a note."""
    if options.transposed is not None or options.columns or not _is_transposed(sheet, options):
        return sheet
    doubt = (
        "seems to have a row for each test and a column for each part; use --transposed if so, "
        "and --no-transposed if not"
    )
    if options.datalog or re.match(r"(?i)test|param", sheet.all_names[0]):
        raise ValueError(f"it {doubt}")
    return replace(sheet, notes=[*sheet.notes, f"The table {doubt}."])


def _is_transposed(sheet: Sheet, options: Options) -> bool:
    rows, width = len(sheet.row_numbers), len(sheet.columns)
    if width < _LEAST_COLUMNS or rows < 2 or any(column.is_test for column in sheet.columns):
        return False
    # Parts are named alike, as 1, 2, 3 or D01, D02, D03.
    are_numbered = _are_alike(sheet.all_names[width // 2 :])
    if not options.datalog and not (are_numbered and width > rows):
        return False
    for name, column in zip(sheet.all_names, sheet.columns[:_MOST_LEADING_COLUMNS], strict=False):
        texts = cells.as_text(column.cells[:_MOST_ROWS]).to_pylist()
        if 2 * len(set(filter(labels.is_word, texts))) <= len(texts):
            continue
        if len(set(map(kind_of, texts)) & {"site", "x", "y", "bin", "hard bin", "soft bin"}) > 1:
            return True
        may_be_tests = labels.labels_names(name) or not _are_alike(texts)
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
