"""Readings, with what the tester noted about each part."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs._base.arrays import Doubles, Flags, Integers, as_readings
from kmrs._base.labels import Labels, as_names
from kmrs._tables.table import Table

# With fewer passing parts than this number or this share, the rejects are analysed too.
_LEAST_PASSING = 30
_LEAST_PASSING_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Parts:
    readings: Doubles
    """NaN where a test was not run."""
    sites: NDArray[np.str_]
    """Empty where the site is unknown."""
    positions: Doubles
    """NaN where the position is unknown."""
    passed: Flags

    @classmethod
    def of(
        cls,
        X: ArrayLike,
        site: Labels | None = None,
        position: ArrayLike | None = None,
        passed: ArrayLike | None = None,
    ) -> "Parts":
        if isinstance(X, Table):  # A datalog brings its own.
            site = X.site if site is None else site
            position = X.position if position is None else position
            passed = X.passed if passed is None else passed
        readings = as_readings(X)
        count = len(readings)
        parts = cls(
            readings,
            np.full(count, "") if site is None else as_names(site, "site"),
            np.full((count, 2), np.nan) if position is None else _as_positions(position),
            np.ones(count, bool) if passed is None else _as_flags(passed),
        )
        given = {"site": parts.sites, "position": parts.positions, "passed": parts.passed}
        for name, values in given.items():
            if len(values) != count:
                raise ValueError(f"{name} has {len(values)} entries for {count} parts")
        return parts

    def __len__(self) -> int:
        return len(self.readings)

    def __getitem__(self, rows: Integers | Flags | slice) -> "Parts":
        return Parts(self.readings[rows], self.sites[rows], self.positions[rows], self.passed[rows])

    @property
    def is_placed(self) -> Flags:
        is_placed: Flags = ~np.isnan(self.positions.sum(axis=1))
        return is_placed

    def with_readings(self, readings: Doubles) -> "Parts":
        return replace(self, readings=readings)

    def without_sites(self) -> "Parts":
        return replace(self, sites=np.full(len(self), ""))

    def informative(self) -> Flags:
        """Return which parts have a say in what the batches are: as a rule, the passing ones."""
        counts = np.count_nonzero(~np.isnan(self.readings), axis=1)
        is_read = counts > 0
        is_good = is_read & self.passed
        enough = max(_LEAST_PASSING, _LEAST_PASSING_SHARE * is_read.sum())
        chosen = is_good if is_good.sum() >= min(enough, is_read.sum() / 2) else is_read
        if not chosen.any():
            raise ValueError("X holds no reading: all its values are NaN")
        # A part whose testing ended early would be little more than guesses.
        is_informative: Flags = chosen & (3 * counts >= np.median(counts[chosen]))
        return is_informative


def _as_positions(position: ArrayLike) -> Doubles:
    if np.ndim(position) != 2 or np.shape(position)[1] != 2:
        raise ValueError(
            f"position must hold an x and a y for each part, but its shape is {np.shape(position)}"
        )
    return as_readings(position, "position")


def _as_flags(passed: ArrayLike) -> Flags:
    values = np.asarray(passed)
    if values.ndim != 1:
        raise ValueError(f"passed must be 1-D, but its shape is {values.shape}")
    names = as_names(values, "passed")
    is_flag = np.isin(names, ["True", "False", "1", "0"])
    if not is_flag.all():
        row = int(is_flag.argmin())
        raise ValueError(
            f"passed must be true or false, but is {values.tolist()[row]!r:.40} at row {row}; "
            "for bins, pass a comparison such as bins == 1"
        )
    return np.isin(names, ["True", "1"])
