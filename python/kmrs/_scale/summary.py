"""Weighted points that stand in for rows in pieces, made block by block and merged."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kmrs import _core
from kmrs._base import clock
from kmrs._base.arrays import Doubles, StoredRows
from kmrs._data.problem import Problem
from kmrs._metric.space import Space
from kmrs._shards.shards import Shards

# The merged summary has this many points for each center, as far as this many values allow.
_POINTS_PER_CENTER = 300
_LEAST_POINTS_PER_CENTER = 30
_LEAST_POINTS = 5000
_MOST_VALUES = 1 << 20

# Cells blur wide rows, so those are sampled: from this many columns on always, and from this many
# if time is too short for all rows anyway. Such a sample is larger than a summary of cells.
_ALWAYS_WIDE = 48
_WIDE = 16
_ROWS_PER_CENTER = 1000
_LEAST_ROWS = 100_000
_MOST_SAMPLED_VALUES = 1 << 25

# The pieces together give at least this many times the points of the merged summary.
_SURPLUS = 4

# The speed of summarizing is measured on this many random values.
_TRIAL_VALUES = 1 << 17

# Making a point takes about as long as taking in this many rows, and so does merging it later.
_ROWS_PER_POINT = 10


class Summary(NamedTuple):
    points: StoredRows
    """In the user's coordinates."""
    weights: Doubles
    residual: float
    """Added to an objective on the points, it bounds the objective on the rows."""
    is_sampled: bool = False
    """Whether rows were left out to save time, which makes that bound an estimate."""
    digest: int = 0
    """That of all rows, if it was asked for."""
    rows: int = 0
    """How many rows with a weight it stands for."""
    is_wide: bool = False
    """Whether it is a large sample of wide rows, which needs a longer search than cells do."""


def summarize(
    shards: Shards, problem: Problem, k: int, seconds: float | None, *, needs_digest: bool
) -> Summary:
    """Return a summary for k centers, of a sample if all rows would take more than `seconds`."""
    columns, least = problem.rows.shape[1], _LEAST_POINTS_PER_CENTER * k
    size = max(least, min(max(_LEAST_POINTS, _POINTS_PER_CENTER * k), _MOST_VALUES // columns))
    share = -(-_SURPLUS * size // shards.count)
    # Sorted rows need a share of the whole in each piece, and shuffled ones enough for k centers.
    each, most_rows = min(size, max(least, share)), None
    if seconds is not None and columns < _ALWAYS_WIDE:
        seconds_each = seconds * shards.total_threads(problem.threads) / shards.count
        most_rows = max(share, _affordable_rows(seconds_each, columns, each))
    is_short = (
        columns >= _WIDE and most_rows is not None and (shards.first(_count) or 0) > most_rows
    )
    if columns >= _ALWAYS_WIDE or is_short:
        return _sample_wide_rows(shards, problem, k, needs_digest=needs_digest)
    merger = _Summarizer(problem.space, shards.threads_each or problem.threads, size)
    visitor = replace(merger, size=each, most_rows=most_rows, needs_digest=needs_digest)
    summary: Summary | None = shards.reduce(visitor.visit, merger.merge)
    if summary and summary.is_sampled and 2 * len(summary.points) < size:
        # A few pieces hold nearly all rows, so their equal shares were far too small.
        visitor = replace(visitor, size=size, most_rows=_SURPLUS * size)
        summary = shards.reduce(visitor.visit, merger.merge)
    assert summary is not None
    return summary


def _count(rows: StoredRows, _: Doubles | None) -> int:
    return len(rows)


def _sample_wide_rows(shards: Shards, problem: Problem, k: int, *, needs_digest: bool) -> Summary:
    wanted = max(_LEAST_ROWS, _ROWS_PER_CENTER * k)
    size = max(
        _LEAST_POINTS_PER_CENTER * k, min(wanted, _MOST_SAMPLED_VALUES // problem.rows.shape[1])
    )
    merger = _Sampler(
        problem.space, shards.threads_each or problem.threads, size, needs_digest=needs_digest
    )
    visitor = replace(merger, size=max(1, size // shards.count))
    summary: Summary | None = shards.reduce(visitor.visit, merger.merge)
    if summary and summary.is_sampled and 2 * len(summary.points) < size:
        summary = shards.reduce(merger.visit, merger.merge)  # A few pieces hold nearly all rows.
    assert summary is not None
    return summary._replace(is_wide=True)


@dataclass(frozen=True, eq=False)
class _Summarizer:
    space: Space
    threads: int
    size: int
    most_rows: int | None = None
    needs_digest: bool = False

    def visit(self, rows: StoredRows, weights: Doubles | None) -> Summary:
        block = Problem(rows, weights, self.space, self.threads).without_weightless_rows()
        kept = block if self.most_rows is None else _sample(block, self.most_rows)
        digest = _core.digest(block) if self.needs_digest else 0
        summary = self._condense(kept)
        is_sampled = summary.is_sampled or kept is not block
        return summary._replace(is_sampled=is_sampled, digest=digest, rows=len(block.rows))

    def merge(self, parts: list[Summary]) -> Summary:
        points, weights, residuals, are_sampled, digests, rows, _ = zip(*parts, strict=True)
        merged = self._condense(
            Problem(np.concatenate(points), np.concatenate(weights), self.space, self.threads)
        )
        return merged._replace(
            residual=merged.residual + sum(residuals),
            is_sampled=merged.is_sampled or any(are_sampled),
            digest=sum(digests) % 2**64,
            rows=sum(rows),
        )

    def _condense(self, block: Problem) -> Summary:
        if len(block.rows) <= self.size:
            _core.check(block)
            masses = np.ones(len(block.rows)) if block.weights is None else block.weights
            return Summary(block.rows.astype(np.float64), masses, 0.0)
        points, masses, residual = _core.summarize(block, self.size)
        if self.space.name != "cosine":
            return Summary(self.space.restore(points), masses, residual)
        # Unit rows with the mean m act as one row in its direction with |m| times their weight.
        acting = masses * np.linalg.norm(points, axis=1)
        hidden = max(0.0, float((masses - acting).sum()))
        return Summary(points[acting > 0], acting[acting > 0], hidden)


class _Sampler(_Summarizer):
    def _condense(self, block: Problem) -> Summary:
        if len(block.rows) <= self.size:
            _core.check(block)
        kept = _sample(block, self.size)
        masses = np.ones(len(kept.rows)) if kept.weights is None else kept.weights
        return Summary(kept.rows.copy(), masses, 0.0, is_sampled=kept is not block)


def _sample(block: Problem, count: int) -> Problem:
    """Return at most `count` rows that weigh as much as all."""
    if len(block.rows) <= count:
        return block
    _core.check(block)  # While faults still have the user's row numbers.
    # One draw from each of equal stretches suits sorted rows, and cannot lock on to a period.
    places = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    if (weights := block.weights) is None:
        picks = (places * len(block.rows)).astype(np.int64)
        masses = np.full(count, len(block.rows) / count)
    else:
        # Half of the draws go by weight, so that heavy rows neither drop out nor take them all.
        chances = weights + weights.mean()
        bounds = chances.cumsum()
        picks = np.searchsorted(bounds, places * bounds[-1])
        masses = weights[picks] / chances[picks]
        masses *= weights.sum() / masses.sum()
    return replace(block, rows=block.rows.take(picks, axis=0, mode="clip"), weights=masses)


def _affordable_rows(seconds: float, columns: int, size: int) -> int:
    """Forecast how many rows one thread can bring down to `size` points in this time."""
    count = min(max(256, _TRIAL_VALUES // columns), 1 << 13)
    rows = np.random.default_rng(0).normal(size=(count, columns))
    started = clock.now()
    _core.summarize(Problem(rows, None, Space("euclidean"), 1), count // _ROWS_PER_POINT)
    work = min(2**32, 2 * count * seconds / (clock.now() - started))
    # Fewer points would blur clusters together, so a smaller sample goes to the merges as it is.
    return int(max(work - 2 * _ROWS_PER_POINT * size, min(size, work / _ROWS_PER_POINT)))
