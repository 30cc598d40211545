"""The carried columns that groups of parts might follow: wafers, testers, times and the like."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from numpy.typing import NDArray

from kmrs._base.arrays import Doubles
from kmrs._tables import cells
from kmrs._tables.arrow import pa, pc
from kmrs._tables.datalog.log import Log
from kmrs._tables.sheet import Array

_NEVER = "x", "y", "pass", "fail", "result", "hard bin", "soft bin", "bin", "record"
_DAYS = "%Y/%m/%d", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%b-%Y"
_HOURS = "%H:%M:%S", "%H:%M"
_FORMATS = [*(day + gap + hour for day in _DAYS for gap in " -" for hour in _HOURS), *_HOURS]


def find_groupings(log: Log, carried: Iterable[int]) -> dict[str, NDArray[Any]]:
    """Return labels as objects, and quantities and times as floats."""
    groupings = {}
    for at in carried:
        kind, column = log.kinds.get(at), log.sheet.columns[at]
        if kind in _NEVER or column.is_test or "bin" in log.names[at].lower():
            continue
        if (distinct := log.distinct(at)) < 2:
            continue
        is_few = distinct <= len(log) / 4
        if at in log.values and kind in ("test time", "time"):
            groupings[log.names[at]] = log.values[at]
        elif at not in log.values and (seconds := _seconds(column.cells)) is not None:
            groupings[log.names[at]] = seconds
        elif is_few and kind not in ("serial", "counter"):
            groupings[log.names[at]] = log.labels(at)
    return groupings


def _seconds(column: Array) -> Doubles | None:
    """Return time stamps as seconds, if the cells are such."""
    text = cells.as_text(column)
    if not all(":" in cell for cell in cells.sample(text, 10)):
        return None
    text = pc.replace_substring_regex(text, r"(:[0-9]+)([.,][0-9]+)?(Z|[-+][0-9:]+)?$", r"\1")
    text = pc.replace_substring(pc.if_else(pc.equal(text, ""), None, text), "T", " ")
    for spelling in _FORMATS:
        with suppress(pa.ArrowInvalid):
            seconds: Doubles = (
                pc.strptime(text, spelling, "s").cast(pa.int64()).to_numpy().astype(float)
            )
            return seconds
    return None
