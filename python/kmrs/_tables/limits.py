"""A test's limits, in the unit of its readings."""

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._tables import units
from kmrs._tables.layout import Guess
from kmrs._tables.log import Log


def read_limits(log: Log, at: int) -> tuple[Doubles, str]:
    """Return the low and the high limit, and "A" if limits like 100nA show that unit."""
    column, readings = log.sheet.columns[at], log.values[at]
    if not (column.low or column.high):
        return np.full(2, np.nan), ""
    cells = column.low, column.high, column.nominal
    written, factors = np.array([units.read_limit(cell) for cell in cells], float).T
    unit = units.stated_unit(log.names[at], column, log.glimpses[at].unit)
    *converted, nominal = written * np.nan_to_num(factors / units.split_prefix(unit)[0], nan=1)
    forms = {
        "with prefixes": np.array(converted),
        "as written": np.array(converted) if unit else written[:2],
        "from nominal": nominal + converted,
        "around nominal": nominal + np.abs(converted) * [-1, 1],
        "none": np.full(2, np.nan),
    }

    def fits(form: str) -> bool:
        is_set = np.isfinite(forms[form]).any()
        return bool(is_set and 2 * is_beyond(readings, forms[form]).sum() < len(readings))

    def guess() -> Guess[str]:
        form = next(filter(fits, forms), "with prefixes")
        return form, "" if form == "with prefixes" else "most readings keep them so"

    limits = forms[form := log.layout.settle_for("limits", log.names[at], guess)]
    implied = next(filter(units.is_unit, map(units.limit_unit, cells[1::-1])), "")
    is_unset = limits[0] > limits[1] or not limits.any()
    if is_unset:
        return forms["none"], ""
    return limits, units.split_prefix(implied)[1] if form == "with prefixes" and fits(form) else ""


def is_beyond(readings: Doubles, limits: Doubles) -> Flags:
    is_outside: Flags = (readings < limits[0]) | (readings > limits[1])
    return is_outside
