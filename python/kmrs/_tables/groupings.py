"""The carried columns that groups of parts might follow: wafers, testers, times and the like."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from numpy.typing import NDArray

from kmrs._base.arrays import Doubles
from kmrs._tables import cells
from kmrs._tables.arrow import pa, pc
from kmrs._tables.numbers import numbers_of
from kmrs._tables.sheet import Array, Sheet
from kmrs._tables.vocabulary import BINS, FLAGS

_NEVER = "x", "y", *FLAGS, *BINS, "record", "serial", "counter"
_DAYS = "%Y/%m/%d", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%b-%Y"
_HOURS = "%H:%M:%S", "%H:%M"
_FORMATS = [*(day + gap + hour for day in _DAYS for gap in " -" for hour in _HOURS), *_HOURS]


def find_groupings(sheet: Sheet, carried: dict[str, str]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield labels as objects, and quantities and times as floats."""
    for at, (name, column) in enumerate(zip(sheet.all_names, sheet.columns, strict=True)):
        is_fact = (
            carried.get(name, "position") in ("position", "pass flag") or "bin" in name.lower()
        )
        if is_fact or column.role in _NEVER or column.is_test:
            continue
        if (distinct := len(cells.factorize(column.cells)[1])) < 2:
            continue
        if (seconds := _seconds(column.cells)) is not None:
            yield name, seconds
        elif column.role in ("test time", "time") and not (found := numbers_of(sheet, at))[1].fault:
            yield name, found[0]
        elif distinct <= len(column.cells) / 4:
            yield name, cells.as_labels(column.cells)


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
