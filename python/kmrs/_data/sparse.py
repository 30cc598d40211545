"""SciPy's sparse matrices, which are recognized by their methods, so SciPy is never imported."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from kmrs import _core
from kmrs._base import checks
from kmrs._base.arrays import Doubles, Flags, Integers, as_weights
from kmrs._base.threads import thread_count
from kmrs._data.fingerprint import fingerprint
from kmrs._data.problem import Assignment, MetricLike, Problem
from kmrs._data.support import check_supported, features_of
from kmrs._metric.space import Space

_COLUMNS_AT_ONCE = 4096


def is_sparse(table: object) -> bool:
    return hasattr(type(table), "tocsr")


@dataclass(frozen=True, eq=False)
class SparseRows:
    """A private copy in the compressed sparse row format: sorted, and with no repeat or zero."""

    offsets: Integers
    indices: Integers
    values: Doubles
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: Any) -> "SparseRows":
        if len(matrix.shape) != 2:
            raise ValueError(f"X must be 2-D (rows x columns), but it is {len(matrix.shape)}-D")
        if 0 in matrix.shape:
            raise ValueError(f"X is empty: its shape is {matrix.shape}")
        if matrix.dtype.kind not in "biuf":
            raise TypeError(f"X must hold real numbers, but its type is {matrix.dtype}")
        # SciPy sorts in place in many methods, and its conversions trust the indices.
        matrix = matrix.copy()
        if hasattr(matrix, "check_format"):
            matrix.check_format()
        matrix = matrix.tocsr()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        offsets, indices = (np.asarray(at, np.int64) for at in (matrix.indptr, matrix.indices))
        rows, columns = map(int, matrix.shape)
        return cls(offsets, indices, np.asarray(matrix.data, np.float64), (rows, columns))

    @property
    def size(self) -> int:
        return len(self.values)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, is_kept: Flags) -> "SparseRows":
        lengths = np.diff(self.offsets)
        entries, offsets = is_kept.repeat(lengths), np.append(0, lengths[is_kept].cumsum())
        shape = len(offsets) - 1, self.shape[1]
        return SparseRows(offsets, self.indices[entries], self.values[entries], shape)

    def rotated(self) -> Doubles:
        """Return dense rows with the same products with each other. There must be few."""
        used, terms = np.unique(self.indices, return_inverse=True)
        rows, products = (
            np.arange(len(self)).repeat(np.diff(self.offsets)),
            np.zeros((len(self),) * 2),
        )
        for start in range(0, len(used), _COLUMNS_AT_ONCE):
            block = np.zeros((len(self), min(_COLUMNS_AT_ONCE, len(used) - start)))
            is_inside = terms // _COLUMNS_AT_ONCE == start // _COLUMNS_AT_ONCE
            block[rows[is_inside], terms[is_inside] - start] = self.values[is_inside]
            products += block @ block.T
        squares, directions = np.linalg.eigh(products)
        rotated: Doubles = directions * np.sqrt(squares.clip(0))
        return rotated


@dataclass(frozen=True, eq=False)
class SparseProblem(Problem):
    rows: Any
    """`SparseRows`, which only the methods here can read."""

    kind = "sparse"

    @classmethod
    def from_arguments(
        cls, X: ArrayLike, metric: MetricLike, sample_weight: ArrayLike | None, threads: int | None
    ) -> "SparseProblem":
        check_supported("sparse", *features_of(metric))
        checks.choice("metric", name := str(metric), ("euclidean", "cosine"))
        rows = SparseRows.of(X)
        weights = as_weights(sample_weight, len(rows))
        return cls(rows, weights, Space(name), thread_count(threads), metric=name)

    def as_centers(self, table: Any, name: str) -> Doubles:
        return super().as_centers(table.toarray() if is_sparse(table) else table, name)

    def assign(self, centers: Doubles) -> Assignment:
        return Assignment(*_core.assign_exhaustively(self, centers))

    def _reassign(self, centers: Doubles, labels: Integers, moved: Integers) -> Assignment:
        return self.assign(centers)

    def distances(self, centers: Doubles, dtype: DTypeLike = np.float64) -> Any:
        table = np.empty((len(self.rows), len(centers)), dtype)
        _core.transform_exhaustively(self, centers, table)
        return table

    def dense_sample(self, count: int, seed: int) -> tuple[Integers, Problem]:
        is_eligible = (np.diff(self.rows.offsets) > 0) | (self.space.name != "cosine")
        picks = self._draw(is_eligible if is_eligible.any() else ~is_eligible, count, seed)
        rows = self.rows[np.isin(np.arange(len(self.rows)), picks)].rotated()
        weights = None if self.weights is None else self.weights[picks]
        space = self.space if rows.any(axis=1).all() else Space("euclidean")
        return picks, Problem(rows, weights, space, self.threads)

    def check(self) -> None:
        self.assign(np.eye(1, self.rows.shape[1]))

    def digest(self) -> int:
        parts = self.rows.offsets, self.rows.indices, self.rows.values, self.rows.shape
        return int(fingerprint(*parts, self.weights), 16)

    def row(self, index: int) -> Doubles:
        dense, span = np.zeros(self.rows.shape[1]), slice(*self.rows.offsets[index : index + 2])
        dense[self.rows.indices[span]] = self.rows.values[span]
        return dense


def problem_of(
    X: ArrayLike, metric: MetricLike, sample_weight: ArrayLike | None, threads: int | None
) -> Problem:
    """Return the problem of rows in memory, whether they are dense or sparse."""
    kind = SparseProblem if is_sparse(X) else Problem
    return kind.from_arguments(X, metric, sample_weight, threads)
