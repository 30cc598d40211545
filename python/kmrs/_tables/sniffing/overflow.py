"""Numbers that an instrument writes where it has no reading."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._tables.layout import Guess
from kmrs._tables.spelling import BEYOND_ANY_READING

# SCPI instruments write 9.9e37 for infinity and 9.91e37 for "not a number".
_SCPI_CODES = 9.9e37, -9.9e37, 9.91e37, -9.91e37
_LARGEST_ORDINARY = 1e20

_NINES = re.compile(r"-?9\.9+0*e.*")
_LEAST_REPEATS = 3
_LEAST_DISTINCT_READINGS = 8
# This many values at either end are looked at.
_ENDS = 4


def guess_codes(readings: Doubles, limits: Doubles, is_datalog: bool) -> Guess[list[float]]:
    """Any table may hold a true 999, so only a datalog loses what merely looks like a code."""
    if not is_datalog and readings.max() < BEYOND_ANY_READING > -readings.min():
        return [], ""
    sizes = np.abs(readings)
    huge = np.unique(readings[(sizes >= BEYOND_ANY_READING) & (sizes < np.inf)])
    if len(huge) and not is_datalog:
        # True values of that size would be many different ones, or have others near them.
        ordinary = sizes[sizes < BEYOND_ANY_READING]
        is_apart = len(huge) <= _ENDS and len(ordinary) and ordinary.max() < _LARGEST_ORDINARY
        huge = huge[are_among(huge, _SCPI_CODES) | bool(is_apart)]
    codes: list[float] = huge.tolist()
    if is_datalog:
        low, high = limits
        is_unlimited = bool(np.isnan(limits).all())
        codes += (at for at in _far_ends(readings) if is_unlimited or at < low or at > high)
    return codes, "they lie far from the readings, and outside any limits"


def far_nines(readings: Doubles) -> list[float]:
    """Return the ends of a column that are runs of nines, and lie far from its other values."""
    ends = {float(extreme.reduce(readings)) for extreme in (np.fmin, np.fmax)}
    nines = [end for end in sorted(ends) if math.isfinite(end) and _is_nines(end, 2)]
    return [end for end in nines if end in _far_ends(readings)]


def are_among(values: Doubles, codes: Iterable[float]) -> Flags:
    found = np.zeros(len(values), bool)
    for code in codes:
        # A file may hold it in single precision.
        with np.errstate(over="ignore"):
            found |= (values == code) | (values == float(np.float32(code)))
    return found


def _far_ends(readings: Doubles) -> Iterator[float]:
    values, counts = np.unique(readings[np.abs(readings) < BEYOND_ANY_READING], return_counts=True)
    places = range(len(values))
    for at in sorted({*places[:_ENDS], *places[-_ENDS:]}):
        is_nines = _is_nines(value := float(values[at]), counts[at])
        is_chosen = is_nines or (counts[at] >= _LEAST_REPEATS and _is_round(value))
        if is_chosen and _stands_apart(value, np.delete(values, at), is_nines):
            yield value


def _is_nines(value: float, count: int) -> bool:
    """Whether a value is as large as its digits allow, as are 99.99 and -999."""
    digits = f"{value:.6e}"
    is_long = digits.count("9", 0, digits.index("e")) > (2 if abs(value) > 90 else 3)
    return bool(_NINES.fullmatch(digits)) and (is_long or (abs(value) > 90 and count > 1))


def _is_round(value: float) -> bool:
    """Whether someone chose a value: it has few digits, or is the end of a converter's range."""
    is_full_scale = any(
        math.log2(abs(float(value)) + step).is_integer() for step in (0, 1) if value
    )
    return is_full_scale or math.isclose(value, float(f"{value:.3g}"), rel_tol=2e-7)


def _stands_apart(value: float, others: Doubles, is_nines: bool) -> bool:
    """Each distinct value counts once, so that a code stands out even where most parts have it."""
    if len(others) < (1 if is_nines else _LEAST_DISTINCT_READINGS):
        return False
    low, middle, high = np.percentile(others, [25, 50, 75], method="lower")
    if len(others) < _LEAST_DISTINCT_READINGS:
        return bool(abs(value - middle) > max(3 * (high - low), abs(middle) / 2))
    if is_nines:
        return bool(abs(value - middle) > 4 * (high - low))
    # True readings that far out would scatter, and not repeat to the last digit.
    is_alone = np.abs(others - value).min() > high - low
    return bool(is_alone and abs(value - middle) > 8 * (high - low))
