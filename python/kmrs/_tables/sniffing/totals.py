"""Rows that are statistics of the parts above them, whatever their label."""

import warnings
from collections.abc import Iterator

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers

# A part may well be the least in every column, but hardly the mean or the sum.
_TELLING = "mean", "sum", "standard deviation", "variance"
# The chance that a part agrees with a statistic, if it is named as parts are and if it is not.
_MOST_CHANCES = 1e-6, 1e-2
_LEAST_PARTS = 5
LONGEST_RUN = 12


def totals_from(
    start: int, parts: Integers, readings: Doubles, is_foreign: Flags
) -> Iterator[tuple[int, str]]:
    """Yield the rows from `start` on that are statistics of `parts`, and the name of each."""
    if len(parts) < _LEAST_PARTS:
        return
    statistics, spreads = _statistics(readings[parts])
    run: list[tuple[int, str]] = []
    is_told = False
    for row in range(start, min(start + LONGEST_RUN, len(readings))):
        values = readings[row]
        # A total may be rounded or cut off at its last digit.
        steps = np.array(
            [10.0 ** -len(f"{at:.12f}".rstrip("0").partition(".")[2]) for at in values]
        )
        steps = np.maximum(steps, 1e-7 * np.abs(values))
        is_read = np.isfinite(values)
        chance = np.prod((steps / spreads)[is_read & (steps < 0.1 * spreads)])
        names = [name for name, own in statistics if (np.abs(values - own) <= steps)[is_read].all()]
        if not (names and is_read.any()) and not (run and is_foreign[row]):
            break
        run.append((row, names[0] if names else ""))
        is_told |= bool(names and chance < _MOST_CHANCES[1] and is_foreign[row])
        is_told |= chance < _MOST_CHANCES[0] and any(name in _TELLING for name in names)
    yield from (pair for pair in run if pair[1] and is_told)


def _statistics(readings: Doubles) -> tuple[list[tuple[str, Doubles]], Doubles]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A column may have no reading.
        spreads = [np.nanstd(readings, axis=0, ddof=lost) for lost in (0, 1)]
        quartiles = np.nanpercentile(readings, [0, 25, 50, 75, 100], axis=0)
        ranks = "least", "lower quartile", "median", "upper quartile", "greatest"
        return [
            ("mean", np.nanmean(readings, axis=0)),
            ("sum", np.nansum(readings, axis=0)),
            *(("standard deviation", each) for each in spreads),
            *(("variance", each**2) for each in spreads),
            *zip(ranks, quartiles, strict=True),
            ("range", quartiles[-1] - quartiles[0]),
            ("count", np.isfinite(readings).sum(axis=0)),
        ], np.fmax(spreads[0], 1e-300)
