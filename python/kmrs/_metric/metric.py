"""A Mahalanobis distance, with what was learned along with it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import archive
from kmrs._base.arrays import Doubles, Integers, as_finite_doubles
from kmrs._base.atomic import PathLike
from kmrs._base.columns import (
    NamedRows,
    Names,
    aligned_matrix,
    checked_names,
    column_names,
    identify_columns,
    listing,
    select_columns,
)
from kmrs._metric.whitening import Whitening, as_matrix, check_semi_definite


@dataclass(frozen=True, eq=False)
class Calibration:
    """How batches that are known to be single look from within."""

    scatter: Doubles
    """Their pooled covariance, with little weight on wild parts."""
    tails: float
    """The degrees of freedom of the Student t law that fits their scatter."""
    outlier_ratio: float
    """The squared distance at which their parts end, as a multiple of the median."""
    separation: float
    """How far apart the groups within one batch may be, or zero if there were none."""
    spread: float = 0.0
    """A limit that files of format version 2 hold. It is kept with them, and has no effect."""
    wafer_separation: float = 0.0
    """How far apart the wafers of one batch may be, or zero if no batch had several."""
    site_separation: float = 0.0
    """How far apart two test sites may be, or zero if that is not known."""
    gaps: Doubles | None = None
    """For each test, the widest gap between groups within one batch, in the test's own unit."""
    batches: int = 0
    """How many batches were searched for such gaps."""

    def to_fields(self) -> archive.Fields:
        return {
            "scatter": self.scatter,
            "tails": self.tails,
            "reach": self.outlier_ratio,
            "separation": self.separation,
            "spread": self.spread,
            "wafer_separation": self.wafer_separation,
            "site_separation": self.site_separation,
            "gaps": self.gaps,
            "batches": self.batches,
        }

    @classmethod
    def from_record(cls, record: archive.Record, columns: int) -> "Calibration":
        later = ("spread", "wafer_separation", "site_separation") if record.version >= 2 else ()
        figures = {name: record.value(name, float) for name in ("tails", "separation", *later)}
        has_gaps = record.has_since(3, "gaps")
        return cls(
            record.array("scatter", np.float64, columns, columns),
            outlier_ratio=record.value("reach", float),
            gaps=record.array("gaps", np.float64, columns) if has_gaps else None,
            batches=record.value("batches", int) if has_gaps else 0,
            **figures,
        )

    def reordered(self, order: Integers) -> "Calibration":
        gaps = None if self.gaps is None else self.gaps[order]
        return replace(self, scatter=self.scatter[np.ix_(order, order)], gaps=gaps)

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = {"reach": "outlier_ratio"}  # In pickles of format version 1.
        vars(self).update({renamed.get(name, name): value for name, value in state.items()})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Metric:
    """A Mahalanobis distance, made by `train_metric` or `Metric.from_covariance`.

    Pass it as `metric` to a search, or as `train` to `find_batches`.

    Attributes
    ----------
    covariance : ndarray of shape (columns, columns)
        The covariance after shrinkage, or the correlation matrix under that model.
    model : {"pooled", "total", "correlation", "given"}
        Where the covariance came from.
    shrinkage : float
        The share of the way by which it was moved to its own diagonal.
    columns : tuple of str or None
        The names of the columns, if the training data had any.

    Examples
    --------
    >>> import kmrs
    >>> metric = kmrs.Metric.from_covariance([[1, 0], [0, 4]])
    >>> kmrs.kmeans([[0, 0], [0, 4]], 1, metric=metric).objective
    2.0
    """

    covariance: Doubles
    model: str
    shrinkage: float
    columns: Names | None
    _calibration: Calibration | None = None
    _units: dict[str, str] | None = None
    """The units that the training files stated, by the names of their columns."""

    @classmethod
    def from_covariance(
        cls, covariance: ArrayLike, *, columns: Iterable[str] | None = None
    ) -> "Metric":
        """Return the distance for a symmetric, positive semi-definite covariance.

        Parameters
        ----------
        covariance : array-like of shape (columns, columns)
            It may be singular: directions without variance are dropped.
        columns : list of str, optional
            The names of the columns. By default a data frame's own.
        """
        matrix = as_matrix(aligned_matrix(covariance, None, "the covariance"), "the covariance")
        check_semi_definite(matrix, "the covariance")
        own = column_names(covariance)
        names = own if columns is None else checked_names(columns, len(matrix))
        if own and names and set(own) == set(names):
            matrix = aligned_matrix(NamedRows(matrix, own), names, "the covariance")
        return cls(
            covariance=(matrix + matrix.T) / 2,
            model="given",
            shrinkage=0.0,
            columns=names,
        )

    def __post_init__(self) -> None:
        self.covariance.flags.writeable = False  # Its factors are cached.

    @cached_property
    def _whitening(self) -> Whitening:
        return Whitening.of(self.covariance)

    @property
    def matrix(self) -> Doubles:
        """M in ``(x - c) @ M @ (x - c)``: the covariance's inverse, where that is defined."""
        return self._whitening.factor @ self._whitening.factor.T

    @property
    def rank(self) -> int:
        """The number of directions that the distance sees."""
        return self._whitening.rank

    @property
    def dropped(self) -> tuple[str | int, ...]:
        """The columns that are ignored because they have no variance, by name or else by index."""
        return identify_columns(self._whitening.constant, self.columns)

    @property
    def collinear(self) -> tuple[str | int, ...]:
        """The columns in exact linear relations. Departures from those relations are ignored."""
        return identify_columns(self._whitening.dependent, self.columns)

    def transform(self, X: ArrayLike) -> Doubles:
        """Return the rows in `rank` coordinates in which this distance is the Euclidean one."""
        rows = as_finite_doubles(select_columns(X, self.columns, "the metric"))
        self._check_width(rows.shape[1])
        return rows @ self._whitening.factor

    def save(self, path: PathLike) -> None:
        """Write a file that `kmrs.load` reads. An earlier one is replaced in a single step."""
        archive.write(path, "metric", self._to_fields())

    def __repr__(self) -> str:
        parts = [f"model={self.model!r}", f"rank={self.rank} of {len(self.covariance)}"]
        parts.append(f"shrinkage={self.shrinkage:.3g}")
        for name, columns in ("dropped", self.dropped), ("collinear", self.collinear):
            if columns:
                parts.append(f"{name}=[{listing(columns)}]")
        return f"Metric({', '.join(parts)})"

    def _check_width(self, columns: int) -> None:
        if columns != len(self.covariance):
            raise ValueError(f"X has {columns} columns, but the metric has {len(self.covariance)}")

    def _aligned(self, names: Names | None, columns: int) -> "Metric":
        """Return this metric with its columns in the order of a table that has the same ones."""
        self._check_width(columns)
        if names is None or self.columns is None or names == self.columns:
            return self
        places = NamedRows(np.arange(columns)[None], self.columns)
        order = np.asarray(select_columns(places, names, "X", "the metric"))[0]
        grid, calibration = np.ix_(order, order), self._calibration
        if calibration is not None:
            calibration = calibration.reordered(order)
        return replace(
            self, covariance=self.covariance[grid], columns=names, _calibration=calibration
        )

    def _to_fields(self) -> archive.Fields:
        return {
            "covariance": self.covariance,
            "model": self.model,
            "shrinkage": self.shrinkage,
            "columns": self.columns,
            "calibration": self._calibration and self._calibration.to_fields(),
            "units": self._units,
        }

    @classmethod
    def _from_record(cls, record: archive.Record) -> "Metric":
        covariance = record.array("covariance", np.float64, None, None)
        check_semi_definite(covariance, "the covariance")
        calibration = None
        if record.has("calibration"):
            calibration = Calibration.from_record(record.part("calibration"), len(covariance))
        return cls(
            covariance=covariance,
            model=record.value("model", str),
            shrinkage=record.value("shrinkage", float),
            columns=record.names(len(covariance)),
            _calibration=calibration,
            _units=record.units(),
        )
