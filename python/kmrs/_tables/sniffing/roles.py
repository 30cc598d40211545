"""What each column is: a measurement, or some fact about the parts."""

import re
from typing import Any

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._tables.layout import Guess
from kmrs._tables.log import Log
from kmrs._tables.vocabulary import DATE, FLAGS, IDENTIFIER, kind_of

MEASUREMENT = "measurement", "it holds numbers"

_MAY_HAVE_FRACTIONS = "lot", "wafer", "test time", "time"
_MOST_CONDITIONS = 5

# Dates as spreadsheets count them, as yyyymmdd, and as seconds or less since 1970.
_DATE_RANGES = (25_000, 75_000), (19_700_101, 21_001_231), (5e8, 5e18)

_OWN_RESULTS = ["batch", "distance", "confidence", "outlier", "unsure"]


def guess_roles(log: Log) -> list[Guess[str]]:
    columns, places = log.sheet.columns, range(len(log.names))
    # Only a datalog has the testers' words. Elsewhere, X or Charge is a measurement like any other.
    free = [at for at in places if log.layout.datalog and not columns[at].role]
    free = [at for at in free if at in log.excluded or at not in (log.chosen or ())]
    kinds = {at: kind for at in free if (kind := kind_of(log.names[at])) and _fits(kind, log, at)}
    if not {"x", "y"} <= set(kinds.values()):  # Alone, X or Row is no position.
        kinds = {at: kind for at, kind in kinds.items() if kind not in ("x", "y")}
    guesses = [
        (kinds[at], "its name says so, and its cells fit") if at in kinds else _by_cells(log, at)
        for at in places
    ]
    measured = [at for at in places if guesses[at] == MEASUREMENT and not columns[at].vector]
    if not measured and len(log.values) == len(places):
        return [("measurement", "the table has nothing else")] * len(places)
    # Clusters need every value, so a column with few would cost most rows.
    counts = {at: np.isfinite(log.values[at]).sum() for at in measured if not log.layout.datalog}
    fullest = max(counts.values(), default=0)
    for at in (at for at, count in counts.items() if 2 * count < fullest):
        guesses[at] = "mostly empty", "it has under half of the numbers of another"
    for at in (at for at in places if columns[at].vector):
        guesses[at] = "not chosen" if measured else "measurement", ""
    return guesses


def _by_cells(log: Log, at: int) -> Guess[str]:
    name, column, glimpse = log.names[at], log.sheet.columns[at], log.glimpses[at]
    if at in log.excluded:
        return "excluded", "as given"
    if at not in log.values or (glimpse.fault and log.chosen is None):
        fault = glimpse.fault if log.chosen is None else None
        return fault or "not chosen", "a sample of its cells shows that"
    if column.is_test or log.chosen is not None or column.vector:
        return MEASUREMENT
    if column.role or log.sheet.columns[-1].is_test:
        return column.role or "not a test", "the format says so"
    if _is_own_result(log.names, at):
        return "earlier result", "kmrs batches writes such columns"
    values, stem = log.values[at], re.sub(r" \(\d+\)$", "", name)
    original: Any = log.values.get(log.names.index(stem), []) if name != stem in log.names else []
    if log.layout.datalog and np.array_equal(original, values, equal_nan=True):
        return "repeated column", f"it equals {stem!r}"
    # Most columns are settled by their first few values.
    head = values[:100][np.isfinite(values[:100])]
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    is_clear = len(head) and (not re.search(r"\btime\b", words) or head.min() > 5e8)
    is_in_range = is_clear and any(
        low < head.min() <= head.max() < high for low, high in _DATE_RANGES
    )
    if is_in_range and re.fullmatch(DATE, words):
        return "dates", "its name says so, and its numbers fit"
    if (head % 1).any() or ((present := values[np.isfinite(values)]) % 1).any():
        return MEASUREMENT
    if _is_running(present, at == 0, name.startswith("column ")):
        return "running number", "its whole numbers count the rows"
    is_unnamed = at == 0 and log.sheet.names is not None and not log.sheet.names[0].strip()
    if is_unnamed and len(np.unique(present)) == len(present):
        return "index", "pandas and R write the names of the rows so"
    is_padded = any(re.fullmatch(r"0[0-9]+", text) for text in glimpse.texts)
    if is_padded or re.fullmatch(IDENTIFIER, words) or re.search("^№|[#№]$", name):
        return "identifier", "it has whole numbers, and such a name or leading zeros"
    return MEASUREMENT


def _fits(kind: str, log: Log, at: int) -> bool:
    """Whether a column's cells bear out its name. "Result" or "X" may well be a measurement."""
    if log.glimpses[at].fault or kind in _MAY_HAVE_FRACTIONS:
        return kind not in ("x", "y") and log.glimpses[at].fault != "empty"
    values = log.values[at]
    distinct = np.unique(values[np.isfinite(values)])
    are_whole, steps = not (distinct % 1).any(), np.diff(distinct)
    if kind == "condition":
        return len(distinct) <= min(_MOST_CONDITIONS, len(values) / 4)
    if kind in ("x", "y") and not are_whole:
        # Coordinates in millimeters still lie on a grid.
        return 0 < len(steps) < len(values) / 3 and bool(np.median(steps) < 1.1 * steps.min())
    return are_whole and (kind not in FLAGS or len(distinct) <= 2)


def _is_own_result(names: list[str], at: int) -> bool:
    """Recognize the columns that `kmrs batches` adds to its output, after the batch."""
    words = [name.rpartition("kmrs ")[2] for name in names[max(0, at - 4) : at + 4]]
    return any(words[start : start + 5] == _OWN_RESULTS for start in range(min(at, 4)))


def _is_running(values: Doubles, is_first: bool, is_nameless: bool) -> bool:
    """Whether whole numbers count the rows: in order, with a few gaps or restarts, or shuffled."""
    steps = np.diff(values)
    if len(values) < 10:
        return len(values) >= (3 if is_first and is_nameless else 5) and bool((steps == 1).all())
    is_complete = np.ptp(values) == len(values) - 1 and len(np.unique(values)) == len(values)
    share = (steps == 1).mean()
    return bool(is_complete or share >= 0.9 or (is_first and share >= 0.7 and (steps > 0).all()))
