"""Numbers that an instrument writes where it has no reading."""

import math
import re
from typing import Literal

import numpy as np

from kmrs._base.arrays import Doubles, Flags

# SCPI instruments write 9.9e37 for infinity and 9.91e37 for "not a number".
_SCPI_CODES = 9.9e37, -9.9e37, 9.91e37, -9.91e37
BEYOND_ANY_READING = 1e30
_LARGEST_ORDINARY = 1e20

_NINES = re.compile(r"-?9\.9+0*e.*")
_LEAST_REPEATS = 3
_LEAST_DISTINCT_READINGS = 8
# So many values at either end are looked at.
_ENDS = 4


def find_codes(readings: Doubles, given: tuple[float, ...] | Literal[False] | None) -> Doubles:
    """Return the values in a column that are no readings: the given ones, and the obvious ones."""
    if given is False:
        return np.empty(0)
    values, counts = np.unique(readings[np.isfinite(readings)], return_counts=True)
    is_code = (np.abs(values) >= BEYOND_ANY_READING) | _are_among(values, given or ())
    rest = np.flatnonzero(~is_code)
    for at in np.union1d(rest[:_ENDS], rest[-_ENDS:]):
        is_nines = _is_nines(values[at], counts[at])
        if is_nines or (counts[at] >= _LEAST_REPEATS and _is_round(values[at])):
            others = values[rest[rest != at]]
            is_code[at] = _stands_apart(values[at], others, is_nines)
    codes: Doubles = values[is_code]
    return codes


def without_codes(readings: Doubles, given: tuple[float, ...]) -> Doubles:
    """Return a column of any table with NaN for the given codes, and for those beyond doubt."""
    is_code = _are_among(readings, given)
    if (is_huge := np.abs(readings) >= BEYOND_ANY_READING).any():
        # True values of that size would be many different ones, or have others near them.
        ordinary = np.abs(readings[~is_huge])
        is_apart = (ordinary < _LARGEST_ORDINARY).any() and not (
            ordinary >= _LARGEST_ORDINARY
        ).any()
        are_codes = is_apart and len(np.unique(readings[is_huge])) <= _ENDS
        is_code |= is_huge if are_codes else _are_among(readings, _SCPI_CODES)
    return np.where(is_code, np.nan, readings) if is_code.any() else readings


def far_nines(readings: Doubles) -> list[float]:
    """Return the ends of a column that are runs of nines, and lie far from its other values."""
    ends = {float(extreme.reduce(readings)) for extreme in (np.fmin, np.fmax)}
    nines = [end for end in sorted(ends) if math.isfinite(end) and _is_nines(end, 2)]
    return [end for end in nines if end in find_codes(readings, None)]


def _are_among(values: Doubles, codes: tuple[float, ...]) -> Flags:
    are_among = np.zeros(len(values), bool)
    for code in codes:
        # A file may hold it in single precision.
        with np.errstate(over="ignore"):
            are_among |= (values == code) | (values == float(np.float32(code)))
    return are_among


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
