"""Rows whose part was tested again later.

A position or serial number also repeats where a file holds several wafers or lots, or where the
handler writes a dummy. Dropping those rows would lose whole batches, so repeats must look like
retests: be few, or be mostly of parts that failed.
"""

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._tables import cells
from kmrs._tables.datalog.log import Log
from kmrs._tables.datalog.places import Finding
from kmrs._tables.options import Options
from kmrs._tables.table import find_columns, has_column

_FEW = 0.25
_LEAST_RESTART = 5


def find_retests(
    log: Log, options: Options, positions: Finding[Doubles] | None, passed: Flags | None
) -> tuple[Flags, list[str]]:
    """Return which rows a later one replaces, and notes."""
    none = np.zeros(len(log), bool)
    if options.part is False:
        return none, []
    if options.part:
        columns = find_columns(options.part, log.names)
        is_replaced = repeated_later(_keys(log, [], columns))
        return is_replaced, note(is_replaced, log.quoted(columns))

    scope = log.of_kind("lot", "wafer")
    if options.batch_column and has_column(options.batch_column, log.names):
        scope += find_columns([options.batch_column], log.names)
    serials = log.of_kind("serial", "device", "counter")
    serials = [at for at in serials if 4 * log.distinct(*scope, at) > len(log)]
    candidates = {"position": positions.columns if positions else [], "id": serials[:1]}
    notes: list[str] = []
    for name, columns in candidates.items():
        if not columns:
            continue
        keys = _keys(log, scope, columns)
        if name == "position" and positions:
            keys = apart(keys, np.isnan(positions.values[:, 0]))
        is_replaced, marks = repeated_later(keys), (log.sheet.supersedes or {}).get(name, none)
        if not look_like_retests(keys, passed):
            is_replaced = repeated_later(keys, marks)
            notes = notes or [
                f"{log.quoted(columns)} repeat too regularly for retests, so each row is a part; "
                "if they are retests, name the columns with --part."
            ]
        if is_replaced.any():
            return is_replaced, note(is_replaced, log.quoted(columns))
        # Positions that never repeat prove the parts distinct, unless the tester says otherwise.
        if not notes and not any(marks.any() for marks in (log.sheet.supersedes or {}).values()):
            break
    return none, notes


def repeated_later(keys: Integers, among: Flags | None = None) -> Flags:
    """Return the rows whose key comes again, perhaps only `among` some rows."""
    rows = np.arange(len(keys))
    last = np.zeros(keys.max() + 1, np.int64)
    np.maximum.at(last, keys, rows if among is None else rows * among)
    is_repeated: Flags = rows < last[keys]
    return is_repeated


def look_like_retests(keys: Integers, passed: Flags | None) -> bool:
    is_replaced = repeated_later(keys)
    if not is_replaced.any():
        return True
    if passed is not None:
        before, after = passed[is_replaced].mean(), passed[~is_replaced].mean()
        if before < min(0.25, after / 2):
            return True
    # The next lot counts from 1 again, and the next wafer has its dies in the same order.
    rows = np.flatnonzero(is_replaced)
    is_restart = len(rows) >= _LEAST_RESTART and (np.diff(rows) == 1).mean() > 0.8
    return bool(is_replaced.mean() <= _FEW and not is_restart)


def apart(keys: Integers, is_unknown: Flags) -> Integers:
    """Give each row whose key is not known one of its own."""
    return cells.combine([keys, np.where(is_unknown, np.cumsum(is_unknown), 0)])


def note(is_replaced: Flags, source: str) -> list[str]:
    if not (count := int(is_replaced.sum())):
        return []
    return [f"Retests: the last test of each {source} counts; earlier rows left out: {count:,}."]


def _keys(log: Log, scope: list[int], columns: list[int]) -> Integers:
    is_blank = np.all([log.labels(at) == "" for at in columns], axis=0)
    return apart(log.codes(*scope, *columns), is_blank)
