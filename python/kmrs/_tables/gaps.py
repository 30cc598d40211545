"""Cells that hold no reading, rows that lack one, and the notes on both."""

from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._base.columns import listing
from kmrs._tables.log import Log
from kmrs._tables.sheet import Sheet
from kmrs._tables.sniffing.overflow import are_among, far_nines, guess_codes

_MOST_MISSHAPEN = 0.25
_LISTED_ROWS = 5


def blank_out_codes(log: Log, measured: list[int], limits: Doubles) -> Iterator[str]:
    """Replace the overflow codes among the log's values by NaN, and yield notes."""
    layout, found, doubts = log.layout, dict[str, list[float]](), list[str]()
    count = 0
    for at, pair in zip(measured, limits.T, strict=True):
        name, values, factors = log.names[at], log.values[at], log.sheet.columns[at].factors
        # A code is the same in every range of a meter.
        with np.errstate(over="ignore"):
            written: Any = values if factors is None else (values / factors).astype(np.float32)
        pair = pair if factors is None else pair * np.nan
        is_void = layout.datalog and np.isinf(values)
        if layout.overflow is not False:
            codes = layout.settle_for(
                "codes", name, partial(guess_codes, written, pair, layout.datalog)
            )
            is_code = are_among(written, [*codes, *(layout.overflow or ())])
            if is_code.any():
                found[name], count = np.unique(written[is_code]).tolist(), count + is_code.sum()
            elif not layout.datalog:
                doubts += [f"{code:g} in {name}" for code in far_nines(values)]
            is_void = is_void | is_code
        if np.any(is_void):
            log.values[at] = np.where(is_void, np.nan, values)
    if found:
        listed = listing(list({f"{code:.6g}": 0 for own in found.values() for code in own}), 5)
        where = f"{count:,} cells in {listing(list(found), 4)}"
        yield f"Taken for overflow codes, not readings: {listed} ({where})."
    if doubts:
        yield f"Taken for readings, but perhaps codes: {listing(doubts, 4)}; see --overflow."


def complete_rows(log: Log, measured: list[int], may_be_empty: bool) -> tuple[Flags, list[str]]:
    sheet = log.sheet

    def fault(row: int) -> str:
        if (number := int(sheet.row_numbers[row])) in sheet.misshapen:
            return f"row {number} {sheet.misshapen[number]}"
        at = next(at for at in measured if not np.isfinite(log.values[at][row]))
        cell = sheet.columns[at].cells[row].as_py()
        shown = "no value" if cell is None else f"{cell!r:.40}"
        return f"row {number} has {shown} in {log.names[at]!r}"

    is_complete = ~np.isin(sheet.row_numbers, list(sheet.misshapen))
    has_enough = np.logical_or if log.layout.keeps_gaps else np.logical_and
    is_complete &= reduce(has_enough, (np.isfinite(log.values[at]) for at in measured))
    rows = np.flatnonzero(~is_complete)
    faults = list(map(fault, rows[:_LISTED_ROWS]))
    if len(rows) == len(log) and not may_be_empty:
        raise ValueError(
            f"no row has all its values ({faults[0]}); exclude the columns that lack them"
        )
    if len(rows) > len(faults):
        faults.append(f"and {len(rows) - len(faults):,} more")
    note = f"{len(rows):,} of {len(log):,} rows left without a cluster: {'; '.join(faults)}."
    return is_complete, [note] if faults else []


def blank_out_misshapen(X: Doubles, sheet: Sheet) -> Iterator[str]:
    """Void the rows whose cells may have slipped into other columns, and yield a note."""
    is_doubtful = np.isin(sheet.row_numbers, list(sheet.misshapen))
    if is_doubtful.any() and not is_doubtful.all():
        # A row that was only cut short has ordinary readings, up to the one that failed.
        low, high = np.fmin.reduce(X[~is_doubtful]), np.fmax.reduce(X[~is_doubtful])
        rows = X[is_doubtful]
        is_odd = (rows < 2 * low - high) | (rows > 2 * high - low)
        is_shifted = (is_odd[:, :-1] & np.isfinite(rows[:, 1:])).any(axis=1)
        is_doubtful[is_doubtful] = is_shifted | np.isfinite(rows[:, -1])
    if not is_doubtful.any():
        return
    first = int(sheet.row_numbers[is_doubtful][0])
    faults = f"{is_doubtful.sum():,} of {len(X):,} (row {first} {sheet.misshapen[first]})"
    if is_doubtful.mean() > _MOST_MISSHAPEN:
        raise ValueError(
            f"too many rows do not fit the columns: {faults}; check --delimiter, --header, "
            "--first-row and --last-row"
        )
    X[is_doubtful] = np.nan
    yield f"Rows that do not fit the columns, and whose readings are not used: {faults}."


def count_gaps(X: Doubles) -> Iterator[str]:
    gaps = np.isnan(X).sum(axis=1)
    if gaps.any():
        unlogged = int((gaps == X.shape[1]).sum())
        more = f", and {unlogged:,} have none at all" if unlogged else ""
        yield (
            f"{gaps.sum():,} cells hold no reading: {(gaps > 0).sum():,} of {len(gaps):,} parts "
            f"lack some{more}."
        )
