"""Limits on the size of each cluster."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kmrs._base import checks
from kmrs._base.arrays import Doubles

Sizes = float | Iterable[float] | None

# Sums of weights are rounded.
_SLACK = 1e-12


class Limits(NamedTuple):
    """Weights: one for all clusters, or one for each."""

    least: float | Doubles
    most: float | Doubles

    @property
    def are_equal(self) -> bool:
        return np.ndim(self.least) == 0

    def of_each(self, k: int) -> list[tuple[float, float]]:
        return list(zip(*(np.broadcast_to(side, k).tolist() for side in self), strict=True))


def resolve_limits(
    min_size: object, max_size: object, k: int, rows: int, weights: Doubles | None
) -> Limits:
    """Return the limits as weights, or refuse those that simple arithmetic rules out."""
    least, most = _sizes("min_size", min_size, k, 0), _sizes("max_size", max_size, k, math.inf)
    are_equal = (least == least[0]).all() and (most == most[0]).all()
    if (least > most).any():
        at = int((least > most).argmax())
        where = "" if are_equal else f" for cluster {at}"
        raise ValueError(
            f"min_size = {least[at]:.15g} is more than max_size = {most[at]:.15g}{where}"
        )
    total, lightest, heaviest, whole = float(rows), 1.0, 1.0, f"the {rows} rows"
    if weights is not None:
        total, heaviest = float(weights.sum()), float(weights.max())
        lightest, whole = float(weights[weights > 0].min()), f"the total weight of {total:.15g}"
    if heaviest > most.max() * (1 + _SLACK) and weights is not None:
        raise ValueError(
            f"row {weights.argmax()} weighs {heaviest:.15g}, more than max_size = {most.max():.15g}"
        )
    if lightest == heaviest:  # Rows cannot be split, so only multiples of their weight can be met.
        least = np.ceil(least / lightest * (1 - _SLACK)) * lightest
        most = np.floor(np.minimum(most, total) / lightest * (1 + _SLACK)) * lightest
    for name, sizes, is_unmet, word in (
        ("min_size", least, least.sum() > total * (1 + _SLACK), "more"),
        ("max_size", most, most.sum() < total * (1 - _SLACK), "less"),
    ):
        if is_unmet:
            added = f"{k} clusters x {sizes[0]:.15g} =" if are_equal else "the sizes add up to"
            raise ValueError(
                f"{name} cannot be met: {added} {sizes.sum():.15g}, which is {word} than {whole}"
            )
    most = np.minimum(most, total)
    if (least > most * (1 + _SLACK)).any():
        raise ValueError("min_size and max_size leave no whole number of rows between them")
    return Limits(float(least[0]), float(most[0])) if are_equal else Limits(least, most)


def _sizes(name: str, given: object, k: int, default: float) -> Doubles:
    if not isinstance(given, Iterable) or isinstance(given, str) or not getattr(given, "ndim", 1):
        return np.full(k, default if given is None else checks.not_negative(name, given), float)
    sizes = [checks.not_negative(name, size) for size in given]
    if len(sizes) != k:
        raise ValueError(f"{name} has {len(sizes)} values, but k = {k}")
    return np.array(sizes, float)
