"""Labelings that are worth a test: starts from k-means and from cuts, climbed to an optimum."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.evidence.group import Group, Labeling
from kmrs._batches.evidence.likelihood import EQUAL_SHARES, renumbered
from kmrs._batches.evidence.standard import LEAST_SIZE
from kmrs._searches.genetic import ga_kmeans
from kmrs._searches.lloyd import kmeans

# The metrics for k-means: the expected covariance, plus this share of each column's variance.
_BLENDS = 0.001, 0.01, 0.03, 0.1, 0.3, 1.0

# Under a firm prior, the expected covariance weighs this much against that of the parts.
_FIRMNESS = 0.3
# Of the twelve starts, the likeliest this many have a vote.
_VOTERS = 6

# Each kind of start for two groups is made this many times.
_STARTS = 8

# Few parts are where luck matters, and where restarts are cheap: k-means sees this many in all.
_EFFORT = 3000
_MOST_RESTARTS = 12
_GENERATIONS = 10

# Splits whose indicators correlate more than this are the same.
_ALIKE = 0.9


def bisections(group: Group, random: np.random.Generator, *, are_uneven: bool) -> list[Labeling]:
    """Return different ways to split a group in two, the likeliest first.

    Until a batch is found, the covariance counts its offset as scatter, and k-means cannot tell
    that direction from any other. So there are many starts.
    """
    climbed = []
    for view in group.views:
        ridge = view.first_ridge
        points, lines = view.whitened(ridge), view.components[:, :4]
        if view is group.views[0]:
            lines = np.hstack([lines, group.scores], dtype=np.float32)
        climbed += view.reallocate(_uneven(points, lines), ridge, 1, group.threads)
        if not are_uneven:
            even = _even(points, lines, random)
            if group.is_scant:
                # Under a firm prior, a climb follows the wide directions and gets stuck less often.
                firm = ridge + _FIRMNESS * view.scatter.mean()
                even += view.reallocate(even[1::2], firm, EQUAL_SHARES, group.threads)
            if view is group.views[-1]:
                even += [_cluster(group, group.blended(at), 2, random) for at in _BLENDS[1::2]]
            climbed += view.reallocate(even, ridge, EQUAL_SHARES, group.threads)
    distinct = {(labels ^ labels[0]).tobytes(): Labeling(group, labels) for labels in climbed}
    valid = [each for each in distinct.values() if each.k == 2 and each.sizes.min() >= LEAST_SIZE]
    if len(valid) < 2:
        return valid
    valid.sort(key=lambda each: -each.merit)
    likeness = np.tril(np.abs(np.corrcoef([each.labels for each in valid])), -1).max(axis=1)
    return [each for each, most in zip(valid, likeness, strict=True) if most < _ALIKE]


def _uneven(points: Doubles, lines: Doubles) -> list[Integers]:
    """A part of a small batch tends to lie far out, and points the way to the others."""
    lengths = np.einsum("ij,ij->i", points, points)
    pointers = points[np.argsort(-lengths)[:_STARTS]] @ points.T
    ends = np.quantile(pointers, 1 - max(0.03, LEAST_SIZE / len(points)), axis=1, keepdims=True)
    return list(np.vstack([_best_cuts(lines), pointers > ends]).astype(np.int64))


def _even(points: Doubles, lines: Doubles, random: np.random.Generator) -> list[Integers]:
    """Two batches of like size make a flat histogram."""
    squares = lines**2
    flattest = np.argsort((squares**2).sum(axis=0) / squares.sum(axis=0) ** 2)[:_STARTS]
    chance = points @ random.normal(size=(points.shape[1], _STARTS))
    lines = np.hstack([lines[:, flattest], lines[:, :2], chance])
    return [(line > np.median(line)).astype(np.int64) for line in lines.T]


def partition(group: Group, k: int, random: np.random.Generator) -> Labeling:
    """Return the likeliest way that was found to split a group into at most k."""
    views = [group.blended(blend) for blend in _BLENDS[1::2]]
    if group.expected is not None:
        plain = group.views[0]
        views += [group.scores, plain.whitened(0.1 * plain.scatter.mean())]
    starts = (Labeling(group, _cluster(group, view, k, random)) for view in views)
    return max((start.polished() for start in starts), key=lambda each: each.merit)


def given(group: Group, k: int, rivals: list[Integers], random: np.random.Generator) -> Integers:
    """Return k groups, whether or not they are distinct: one of the `rivals`, or a better one.

    Where k has to be given, the model is in doubt. So the prior of the covariance is held firm, and
    what the likelier half of the starts agree on is taken, instead of the very likeliest.
    """
    view, parts = group.view(_BLENDS[1]), len(group)

    def deviance(labels: Integers) -> float:
        return (1 + _FIRMNESS) * parts * view.log_lambda(labels, _FIRMNESS * parts)

    def with_shares(labels: Integers) -> float:
        sizes = np.bincount(labels)
        return deviance(labels) - 2 * float(sizes @ np.log(sizes / parts))

    starts = sorted(
        (_cluster(group, each, k, random, is_genetic=True) for each in _metrics(group)),
        key=deviance,
    )
    votes = np.hstack([np.eye(k)[labels] for labels in starts[:_VOTERS]])
    return min([*rivals, _cluster(group, votes, k, random, is_genetic=True)], key=with_shares)


def _metrics(group: Group) -> Iterator[Doubles]:
    for blend in _BLENDS:
        points = group.blended(blend)
        yield points
        # With the far parts drawn in, a batch that scatters widely cannot take several clusters.
        lengths = np.linalg.norm(points, axis=1, keepdims=True)
        yield points / np.maximum(1, lengths / (np.median(lengths) or np.inf))


def _cluster(
    group: Group, points: Doubles, k: int, random: np.random.Generator, *, is_genetic: bool = False
) -> Integers:
    # Single precision hides the last digits, which depend on the columns' units.
    rows, seed = points.astype(np.float32), int(random.integers(2**63))
    k = count_distinct(rows, k)
    if is_genetic:
        found = ga_kmeans(rows, k, generations=_GENERATIONS, seed=seed, threads=group.threads)
    else:
        restarts = min(_MOST_RESTARTS, 1 + _EFFORT // len(rows))
        found = kmeans(rows, k, restarts=restarts, max_iter=30, seed=seed, threads=group.threads)
    return renumbered(found.labels)


def count_distinct(rows: NDArray[np.floating], most: int) -> int:
    """Return the number of distinct rows, or `most` if there are at least this many."""
    for part in rows[: 2 * most], rows:
        if (count := len({row.tobytes() for row in part + 0.0})) >= most:
            return most
    return count


def _best_cuts(lines: Doubles) -> Flags:
    """Cut each line where it is likeliest two Gaussians, and return the cuts that gain most."""
    parts, lines = len(lines), np.ascontiguousarray(lines.T, np.float32)
    ordered = np.sort(lines)
    cuts = np.geomspace(LEAST_SIZE, parts / 2, 200).astype(int)
    cuts = np.union1d(cuts, parts - cuts)
    stretches = np.add.reduceat(ordered, np.r_[0, cuts], axis=1)[:, :-1]
    shares, sums = cuts / parts, np.cumsum(stretches, axis=1, dtype=np.float64)
    explained = sums**2 / (cuts * (1 - shares)) / np.einsum("ij,ij->i", lines, lines)[:, None]
    gains = shares * np.log(shares) + (1 - shares) * np.log1p(-shares)
    gains = gains - np.log((1 - explained).clip(1e-12)) / 2
    best = np.argsort(-gains.max(axis=1))[: 3 * _STARTS // 2]
    sides: Flags = lines[best] >= ordered[best, cuts[gains[best].argmax(axis=1)], None]
    return sides
