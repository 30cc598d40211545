"""Which columns of numbers are no measurements."""

import re

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._tables.sheet import Sheet

_IDENTIFIER = re.compile(
    r"(.* )?(id|no|nr|num|number|serial|sn|s n|index|idx|row|part|dut|device|sample|lot|batch|wafer"
    r"|chip|die|unit|uid|barcode|(serial|part|lot|wafer|chip|die|device|dut)(id|no|nr|num|number)"
    r"|site|socket|[hs]?bin|hardbin|softbin|label|class|cluster|die [xy]|[xy] ?coord|[xy]adr"
    r"|номер|партия|unnamed \d+|index level \d+)"
)
_DATE = re.compile(
    r"(.* )?(date|datum|day|timestamp|datetime|time|created|tested|started|дата)( .*)?"
)

# Dates as spreadsheets count them, as yyyymmdd, and as seconds or less since 1970.
_DATE_RANGES = (25_000, 75_000), (19_700_101, 21_001_231), (5e8, 5e18)


_OWN_RESULTS = ["batch", "distance", "confidence", "outlier", "unsure"]


def role(sheet: Sheet, names: list[str], at: int, values: Doubles, texts: list[str]) -> str | None:
    """Return what a column is, if it is not a measurement."""
    name, is_first = names[at], at == 0
    if known := sheet.columns[at].role or _own_result(names, at):
        return known
    # Most columns are settled by their first few values.
    head = values[:100][np.isfinite(values[:100])]
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    if _DATE.fullmatch(words) and len(head):
        is_clear = not re.search(r"\btime\b", words) or head.min() > 5e8
        if is_clear and any(low < head.min() <= head.max() < high for low, high in _DATE_RANGES):
            return "dates"
    if (head % 1).any():
        return None
    present = values[np.isfinite(values)]
    if (present % 1).any():
        return None
    if _is_running(present, is_first, name.startswith("column ")):
        return "running number"
    # So pandas and R write the names of the rows.
    is_unnamed = is_first and sheet.names is not None and not sheet.names[0].strip()
    if is_unnamed and len(np.unique(present)) == len(present):
        return "index"
    is_padded = any(re.fullmatch(r"0[0-9]+", text) for text in texts)
    is_named = _IDENTIFIER.fullmatch(words) or name.endswith(("#", "№")) or name.startswith("№")
    return "identifier" if is_named or is_padded else None


def _own_result(names: list[str], at: int) -> str | None:
    """Recognize the columns that `kmrs batches` adds to its output."""
    last_words = [name.rpartition("kmrs ")[2] for name in names[max(0, at - 4) : at + 4]]
    if (word := names[at].rpartition("kmrs ")[2]) not in _OWN_RESULTS[1:]:
        return None
    start = min(at, 4) - _OWN_RESULTS.index(word)
    return "earlier result" if last_words[start : start + 5] == _OWN_RESULTS else None


def _is_running(values: Doubles, is_first: bool, is_nameless: bool) -> bool:
    """Whether whole numbers count the rows: in order, with a few gaps or restarts, or shuffled."""
    steps = np.diff(values)
    if len(values) < 10:
        return len(values) >= (3 if is_first and is_nameless else 5) and bool((steps == 1).all())
    is_complete = np.ptp(values) == len(values) - 1 and len(np.unique(values)) == len(values)
    share = (steps == 1).mean()
    return bool(is_complete or share >= 0.9 or (is_first and share >= 0.7 and (steps > 0).all()))
