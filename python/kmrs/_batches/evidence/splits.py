"""The ways in which a group of parts might fall into two.

Until a batch is found, the covariance counts its offset as scatter, and k-means cannot tell that
direction from any other. So many splits are started at once, and each alternates between its
discriminant and a new cut along it.
"""

from collections.abc import Callable, Iterator

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.evidence.discriminant import RIDGES, Discriminant
from kmrs._batches.evidence.group import Group

# Fewer parts than this are outliers, and no batch.
LEAST_SIZE = 5

_STARTS = 12
_STEPS = 12

# So many splits are kept by each of the rankings.
_KEPT = 4

# Splits whose indicators correlate more than this are the same.
_ALIKE = 0.75


def propose_splits(group: Group, random: np.random.Generator) -> list[Flags]:
    """Return the most promising splits, each as the members of one side."""
    if len(group) < 2 * LEAST_SIZE or group.nuisance.freedom < LEAST_SIZE:
        return []
    fit = group.regress(np.zeros(len(group), np.int64))
    points = group.nuisance.removed_from(fit.scatter)
    spreads = points.std(axis=0)
    varies = spreads > 1e-6 * fit.scales
    if not varies.any():
        return []
    columns = _telling_columns(points[:, varies], random)
    regions = _regions(group, fit.effects, spreads, varies)
    settled = [
        result
        for discriminant in group.discriminants(points, spreads, varies)
        for ridge in RIDGES
        for result in _climb(group, discriminant, ridge, np.hstack([columns, regions]), random)
    ]
    splits, scores = (np.hstack(arrays) for arrays in zip(*settled, strict=True))
    return _choose(group, splits, scores) + _lacking(group)


def _lacking(group: Group) -> list[Flags]:
    """Return the largest sets of parts that lack a test which the others have."""
    is_missing = np.isnan(group.parts.readings).T
    sizes = np.minimum(is_missing.sum(axis=1), (~is_missing).sum(axis=1))
    sides: list[Flags] = []
    for column in np.argsort(-sizes, kind="stable"):
        if len(sides) == 2 or sizes[column] < max(LEAST_SIZE, len(group) / 10):
            break
        if all((side != is_missing[column]).mean() > 0.05 for side in sides):
            sides.append(is_missing[column])
    return sides


def _telling_columns(points: Doubles, random: np.random.Generator) -> Doubles:
    """Return the columns that split best by themselves, and some others."""
    order = np.argsort(-_best_cuts(points)[1], kind="stable")
    return points[:, [*order[:_STARTS], *random.permutation(order[_STARTS:])[: _STARTS // 2]]]


def _regions(group: Group, effects: Doubles, spreads: Doubles, varies: Flags) -> Doubles:
    """Return the main shapes of the surface, which has soaked up any batch that fills a region."""
    sites = len(group.design.sites)
    terms = group.design.matrix(group.parts)[:, sites:]
    if not terms.size:
        return terms
    basis, triangle = np.linalg.qr(terms)
    shapes = np.linalg.svd(triangle @ (effects[sites:, varies] / spreads[varies]))[0][:, :2]
    regions: Doubles = basis @ shapes
    return regions


def _climb(
    group: Group,
    discriminant: Discriminant,
    ridge: float,
    projections: Doubles,
    random: np.random.Generator,
) -> Iterator[tuple[Flags, Doubles]]:
    """Yield the splits that many starts settle on, with the parts' scores under each."""
    parts, components = len(group), discriminant.components

    def seen_from(chosen: Integers) -> Doubles:
        pointers = np.zeros((parts, len(chosen)))
        pointers[chosen[:, 0], np.arange(len(chosen))] = 1
        if chosen.shape[1] == 2:
            pointers[chosen[:, 1], np.arange(len(chosen))] = -1
        return np.where(pointers == 0, discriminant.smooth(pointers, ridge), 0)

    def settle(splits: Flags, cut: Callable[[Doubles, Flags], Flags]) -> tuple[Flags, Doubles]:
        scores, moving = np.zeros(splits.shape), np.arange(splits.shape[1])
        for _ in range(_STEPS):
            before = splits[:, moving]
            scores[:, moving] = latest = discriminant.scores(before.astype(float), ridge)
            splits[:, moving] = after = cut(latest, before)
            if not len(moving := moving[(after != before).sum(axis=0) > parts // 500]):
                break
        return splits, scores

    # Halves stay clear of the few odd parts that every real lot has.
    noise = discriminant.smooth(random.normal(size=(parts, _STARTS // 2)), ridge)
    twins = seen_from(random.permutation(group.wafer.twins)[:_STARTS])
    starts = np.hstack([projections, components[:, :4], noise, twins])
    yield settle(starts > np.median(starts, axis=0), _cut_between)

    # A part of a small batch points the way to it, and tends to lie far out.
    lengths = discriminant.leverages(ridge) * random.uniform(0.5, 1, parts)
    far = seen_from(np.argsort(-lengths)[: 2 * _STARTS, None])
    top = np.quantile(far, 1 - max(0.03, LEAST_SIZE / parts), axis=0)
    starts = np.hstack([projections[:, :_STARTS], components[:, :4]])
    yield settle(np.hstack([far > top, starts > _best_cuts(starts)[0]]), _cut_best)


def _cut_between(scores: Doubles, splits: Flags) -> Flags:
    """Cut where two Gaussians of these sizes are equally likely, but never far from the middle."""
    shares = splits.mean(axis=0).clip(0.02, 0.98)
    variances = (scores - splits).var(axis=0).clip(max=0.08)
    cut: Flags = scores > 0.5 + variances * np.log((1 - shares) / shares)
    return cut


def _cut_best(scores: Doubles, _: Flags) -> Flags:
    return scores > _best_cuts(scores)[0]


def _best_cuts(values: Doubles) -> tuple[Doubles, Doubles]:
    """Return where each column is likeliest two Gaussians, and what that gains for each part."""
    parts, ordered = len(values), np.sort(values.T)
    centered = ordered - ordered.mean(axis=1, keepdims=True)
    cuts = np.unique(np.r_[np.geomspace(LEAST_SIZE, parts / 2, 200).round().astype(int)])
    cuts = np.r_[cuts, parts - cuts]
    shares, sums = cuts / parts, np.cumsum(centered, axis=1)[:, cuts - 1] / parts
    variances = np.einsum("ij,ij->i", centered, centered)[:, None].clip(1e-300) / parts
    gains = _gains(shares, sums**2 / (shares * (1 - shares)) / variances)
    columns, best = np.arange(len(ordered)), gains.argmax(axis=1)
    below, above = ordered[columns, cuts[best] - 1], ordered[columns, cuts[best]]
    return (below + above) / 2, gains[columns, best]


def _gains(shares: Doubles, explained: Doubles) -> Doubles:
    entropies = -shares * np.log(shares) - (1 - shares) * np.log1p(-shares)
    gains: Doubles = -np.log((1 - explained).clip(1e-12)) / 2 - entropies
    return gains


def _choose(group: Group, splits: Flags, scores: Doubles) -> list[Flags]:
    """Return the best distinct splits by likelihood, by variance explained, and by overlay."""
    sizes = splits.sum(axis=0)
    targets = group.nuisance.removed_from(splits.astype(float))
    weights = (targets**2).sum(axis=0)
    is_valid = (np.minimum(sizes, len(group) - sizes) >= LEAST_SIZE) & (weights > LEAST_SIZE / 2)
    splits, scores, targets = splits[:, is_valid], scores[:, is_valid], targets[:, is_valid]
    sizes, weights = sizes[is_valid], weights[is_valid]
    explained = weights / (weights + ((scores - splits) ** 2).sum(axis=0))
    likeness = np.abs(targets.T @ targets) / np.sqrt(weights * weights[:, None])
    rankings = [_gains(sizes / len(group), explained), explained]
    if len(group.wafer.twins):
        rankings.insert(0, np.array([group.wafer.overlay(split) for split in splits.T]))
    chosen: list[int] = []
    for ranking in rankings:
        kept: list[int] = []
        for index in np.argsort(-ranking, kind="stable"):
            if len(kept) < _KEPT and (likeness[index, kept] < _ALIKE).all():
                kept.append(index)
        chosen += [index for index in kept if (likeness[index, chosen] < 0.95).all()]
    return [splits[:, index] for index in chosen]
