"""Limits on the size of each cluster."""

import math
from typing import NamedTuple

from kmrs._base import checks
from kmrs._base.arrays import Doubles


class Limits(NamedTuple):
    least: float
    most: float


def resolve_limits(
    min_size: object, max_size: object, k: int, rows: int, weights: Doubles | None
) -> Limits:
    """Return the limits as weights, or refuse those that simple arithmetic rules out."""
    least = 0.0 if min_size is None else checks.not_negative("min_size", min_size)
    most = math.inf if max_size is None else checks.not_negative("max_size", max_size)
    if least > most:
        raise ValueError(f"min_size = {least:.15g} is more than max_size = {most:.15g}")
    total, lightest, heaviest, whole = float(rows), 1.0, 1.0, f"the {rows} rows"
    if weights is not None:
        total, heaviest = float(weights.sum()), float(weights.max())
        lightest, whole = float(weights[weights > 0].min()), f"the total weight of {total:.15g}"
    slack = 1e-12  # Sums of weights are rounded.
    if heaviest > most * (1 + slack) and weights is not None:
        raise ValueError(
            f"row {weights.argmax()} weighs {heaviest:.15g}, more than max_size = {most:.15g}"
        )
    if lightest == heaviest:  # Rows cannot be split, so only multiples of their weight can be met.
        least = math.ceil(least / lightest * (1 - slack)) * lightest
        most = math.floor(min(most, total) / lightest * (1 + slack)) * lightest
    if k * least > total * (1 + slack):
        raise ValueError(
            f"min_size cannot be met: {k} clusters x {least:.15g} = {k * least:.15g}, "
            f"which is more than {whole}"
        )
    if k * most < total * (1 - slack):
        raise ValueError(
            f"max_size cannot be met: {k} clusters x {most:.15g} = {k * most:.15g}, "
            f"which is less than {whole}"
        )
    return Limits(least, min(most, total))
