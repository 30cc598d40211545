"""The few figures of each lot that outlive its readings."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base import archive
from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.model.parts import Parts
from kmrs._data.fingerprint import fingerprint
from kmrs._inspection.robust import midmeans, robust_deviations
from kmrs._inspection.tester import Tester


@dataclass(frozen=True, eq=False)
class History:
    """Each field has a row for each lot. A figure that is not known is NaN."""

    names: NDArray[np.str_]
    fingerprints: NDArray[np.str_]
    sizes: Integers
    yields: Doubles
    pulled: Doubles
    """The share of the passing parts that are outliers."""
    counts: Integers
    """For each test, the readings that the next two rest on."""
    levels: Doubles
    spreads: Doubles

    @classmethod
    def of_lot(
        cls, name: str, parts: Parts, tester: Tester, outliers: Flags, *, has_yield: bool
    ) -> "History":
        usual = parts[parts.informative()]
        residuals, totals = usual.readings.copy(), np.zeros(len(tester.steps))
        counts = np.count_nonzero(~np.isnan(residuals), axis=0)
        freedom = counts.copy()
        for site in np.unique(usual.sites):
            is_there = usual.sites == site
            level = midmeans(residuals[is_there])
            own_counts = np.count_nonzero(~np.isnan(residuals[is_there]), axis=0)
            totals += own_counts * np.nan_to_num(level - tester.offset_of(site))
            residuals[is_there] -= np.where(own_counts > 1, level, np.nan)
            freedom -= own_counts > 0
        fitted = np.count_nonzero(~np.isnan(residuals), axis=0)
        figures = (
            name,
            fingerprint_of(parts),
            len(parts),
            parts.passed.mean() if has_yield else np.nan,
            outliers.sum() / max(1, parts.passed.sum()),
            counts,
            totals / np.where(counts > 0, counts, np.nan),
            robust_deviations(residuals) * np.sqrt(fitted / freedom.clip(1)),
        )
        arrays: list[Any] = [np.array([figure]) for figure in figures]
        return cls(*arrays)

    @classmethod
    def joined(cls, histories: Sequence["History"]) -> "History":
        columns = zip(*(each._arrays() for each in histories), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, lots: Flags | Integers) -> "History":
        return History(*(array[lots] for array in self._arrays()))

    def to_fields(self) -> archive.Fields:
        texts = {"names": self.names.tolist(), "fingerprints": self.fingerprints.tolist()}
        return vars(self) | texts

    @classmethod
    def from_record(cls, record: archive.Record, tests: int) -> "History":
        names, fingerprints = (np.array(record.texts(at), str) for at in ("names", "fingerprints"))
        lots = len(names)
        history = cls(
            names,
            fingerprints,
            record.array("sizes", np.int64, lots),
            record.array("yields", np.float64, lots),
            record.array("pulled", np.float64, lots),
            record.array("counts", np.int64, lots, tests),
            record.array("levels", np.float64, lots, tests),
            record.array("spreads", np.float64, lots, tests),
        )
        if not lots or len(fingerprints) != lots or (history.sizes < 1).any():
            raise ValueError("its lots are empty or incomplete")
        return history

    def _arrays(self) -> list[NDArray[Any]]:
        return [getattr(self, field.name) for field in fields(self)]


def fingerprint_of(parts: Parts) -> str:
    """Return a name by which the same readings are known again, in any order of the parts."""
    return fingerprint(np.sort(np.nan_to_num(parts.readings), axis=0))
