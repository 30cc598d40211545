"""What `find_batches` returns."""

import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs import _archive, _columns, _options
from kmrs._arrays import Doubles, Flags, Integers, as_finite_doubles
from kmrs._atomic import PathLike
from kmrs._batches.mixture import Rule, Verdicts, separations, squares_between
from kmrs._batches.tails import reach
from kmrs._columns import Names
from kmrs._metric import Metric
from kmrs._result import HISTORY_TYPE

EVIDENCE_TYPE = np.dtype(
    [("k", "i8"), ("gain", "f8"), ("distinct", "?"), ("smallest", "i8"), ("separation", "f8")]
)


class Difference(NamedTuple):
    """How far one batch's center lies above another's in one column."""

    column: str | int
    amount: float
    """In the column's own unit."""
    shift: float
    """In standard deviations within a batch."""
    unexplained: float
    """The part that the other columns do not predict, in its own standard deviations."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batches:
    """The batches of a shipment, numbered from the largest down.

    Distances are Mahalanobis distances, in standard deviations of the scatter within a batch.

    Attributes
    ----------
    labels : ndarray of shape (parts,)
        Each part's likeliest batch, from 0 to k - 1. It equals ``predict(X)``.
    distances : ndarray of shape (parts,)
        Each part's distance from its batch's center. The square root of the number of columns is
        typical.
    runners_up : ndarray of shape (parts,)
        The next likeliest batch, or 0 if there is only one.
    confidence : ndarray of shape (parts,)
        The chance of the part's own batch against the runner-up, from 0.5 to 1.
    outliers : ndarray of bool, of shape (parts,)
        The parts that fit no batch: those beyond `outlier_distance`. They have a label too.
    outlier_distance : float
        Where the scatter of a batch ends.
    centers : ndarray of shape (k, columns)
        The batches' means, in which far parts count for less.
    evidence : structured ndarray
        A record for each number of batches that was tried: `k`; the `gain` in log-likelihood over
        one batch, less a price for each; whether all its batches are `distinct`; the size of the
        `smallest`; and the `separation` of the nearest two. The choice is the highest gain among
        the distinct.
    history : structured ndarray with the fields seconds, generation and objective
        The highest gain after each round of the search, as a negative objective.
    method : {"mixture", "consensus"}
        A consensus of k-means runs is used for a given k that the mixture does not bear out.
    metric : Metric or None
        What was trained.
    columns : tuple of str or None
        The names of the columns of `centers`.
    elapsed, seed, threads
        As in `Result`.
    """

    labels: Integers
    distances: Doubles
    runners_up: Integers
    confidence: Doubles
    outlier_distance: float
    evidence: NDArray[np.void]
    history: NDArray[np.void]
    method: str
    metric: Metric | None
    columns: Names | None
    elapsed: float
    seed: int
    threads: int
    _rule: Rule
    _spreads: Doubles
    """Each column's standard deviation within a batch."""

    @classmethod
    def _of(
        cls,
        rows: Doubles,
        rule: Rule,
        *,
        least_reach: float,
        threads: int,
        started: float,
        **rest: Any,
    ) -> "Batches":
        """Apply a rule, after sorting its batches by size and dropping those without a part."""
        sizes = np.bincount(rule.apply(rows, threads).labels)
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        rule = replace(rule, centers=rule.centers[order], shares=rule.shares[order])
        verdicts = rule.apply(rows, threads)
        labels, squares = verdicts.labels, verdicts.squares
        rank = rule.factor.shape[1]
        # With few parts for the columns, the covariance hugs them and the median is too low.
        limit = max(float(np.median(squares)), rank / 2) * max(least_reach, reach(squares, rank))
        is_inside = squares <= limit
        return cls(
            **_part_fields(verdicts),
            outlier_distance=limit**0.5,
            elapsed=time.perf_counter() - started,
            threads=threads,
            _rule=rule,
            _spreads=np.sqrt(((rows - rule.centers[labels])[is_inside] ** 2).mean(axis=0)),
            **rest,
        )

    @property
    def centers(self) -> Doubles:
        return self._rule.centers

    @property
    def outliers(self) -> Flags:
        return self.distances > self.outlier_distance

    @property
    def k(self) -> int:
        """The number of batches."""
        return len(self.centers)

    @property
    def sizes(self) -> Integers:
        """The number of parts in each batch, outliers included."""
        return np.bincount(self.labels, minlength=self.k)

    @property
    def separations(self) -> Doubles:
        """The k x k distances between the centers, less what their sampling errors add."""
        means = self.transform(self.centers)
        return separations(squares_between(means), self.sizes.clip(1), means.shape[1])

    def differences(self, first: int, second: int) -> list[Difference]:
        """Return how `second` differs from `first` in each column, the most telling one first.

        Each entry has the `column`, the `amount` in the column's unit, the `shift` in standard
        deviations, and the shift that is `unexplained` by the other columns. A column may tell two
        batches apart without any shift, if its correlated neighbors have moved and it has not.
        """
        first, second = (_options.integer("a batch", at, 0, self.k - 1) for at in (first, second))
        amounts, factor = self.centers[second] - self.centers[first], self._rule.factor
        lengths = np.linalg.norm(factor, axis=1)
        unexplained = factor @ (amounts @ factor) / np.where(lengths > 0, lengths, np.inf)
        shifts = np.where(amounts == 0, 0, np.copysign(np.inf, amounts))
        np.divide(amounts, self._spreads, out=shifts, where=self._spreads > 0)
        order = np.argsort(-np.maximum(np.abs(shifts), np.abs(unexplained)), kind="stable")
        values = (array[order].tolist() for array in (amounts, shifts, unexplained))
        return list(map(Difference, _columns.identify(order, self.columns), *values))

    def predict(self, X: ArrayLike) -> Integers:
        """Return each part's likeliest batch among these. Named columns are matched by name."""
        return self._applied_to(X).labels

    def transform(self, X: ArrayLike) -> Doubles:
        """Return the parts in coordinates in which the scatter within a batch is round."""
        images: Doubles = (self._rows(X) - self.centers[0]) @ self._rule.factor
        return images

    def save(self, path: PathLike) -> None:
        """Write a file that `kmrs.load` reads. An earlier one is replaced in a single step."""
        fields = {
            "labels": self.labels,
            "distances": self.distances,
            "runners_up": self.runners_up,
            "confidence": self.confidence,
            "outlier_distance": self.outlier_distance,
            "evidence": self.evidence,
            "history": self.history,
            "method": self.method,
            "metric": self.metric and self.metric._to_fields(),
            "columns": self.columns,
            "elapsed": self.elapsed,
            "seed": self.seed,
            "threads": self.threads,
            "rule": vars(self._rule),
            "spreads": self._spreads,
        }
        _archive.write(path, "batches", fields)

    def __repr__(self) -> str:
        return f"Batches(k={self.k}, sizes={self.sizes.tolist()}, outliers={self.outliers.sum()})"

    def _applied_to(self, X: ArrayLike) -> "Batches":
        """Return these batches with other parts."""
        verdicts = self._rule.apply(self._rows(X), _options.thread_count(None))
        return replace(self, **_part_fields(verdicts))

    def _rows(self, X: ArrayLike) -> Doubles:
        rows = as_finite_doubles(_columns.select(X, self.columns, "the result"))
        if rows.shape[1] != self.centers.shape[1]:
            raise ValueError(
                f"X has {rows.shape[1]} columns, but the centers have {self.centers.shape[1]}"
            )
        return rows

    @classmethod
    def _from_record(cls, record: _archive.Record) -> "Batches":
        part = record.part("rule")
        centers = part.array("centers", np.float64, None, None)
        labels = record.array("labels", np.int64, None)
        (k, columns), parts = centers.shape, len(labels)
        factor, shares = (
            part.array("factor", np.float64, columns, None),
            part.array("shares", np.float64, k),
        )
        return cls(
            labels=labels,
            distances=record.array("distances", np.float64, parts),
            runners_up=record.array("runners_up", np.int64, parts),
            confidence=record.array("confidence", np.float64, parts),
            outlier_distance=record.value("outlier_distance", float),
            evidence=record.array("evidence", EVIDENCE_TYPE, None),
            history=record.array("history", HISTORY_TYPE, None),
            method=record.value("method", str),
            metric=Metric._from_record(record.part("metric")) if record.has("metric") else None,
            columns=record.names(columns),
            elapsed=record.value("elapsed", float),
            seed=record.value("seed", int),
            threads=record.value("threads", int),
            _rule=Rule(centers, factor, shares, part.value("tails", float)),
            _spreads=record.array("spreads", np.float64, columns),
        )


def _part_fields(verdicts: Verdicts) -> dict[str, Any]:
    return {
        "labels": verdicts.labels,
        "distances": np.sqrt(verdicts.squares),
        "runners_up": verdicts.runners_up,
        "confidence": 1 / (1 + np.exp(-verdicts.log_odds)),
    }
