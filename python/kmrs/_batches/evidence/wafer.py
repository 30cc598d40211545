"""What the positions say about a split that was made from the readings."""

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers


def number_places(positions: Doubles) -> Integers:
    """Give the parts of one position one number, and a part without position one of its own."""
    points = positions @ [1, 1j]
    places: Integers = np.unique(points, return_inverse=True, equal_nan=False)[1]
    return places


def overlay(places: Integers, is_member: Flags) -> tuple[float, float]:
    """Return how far the parts of one position avoid being on one side.

    A wafer has one die at each position. So if the sides are sets of wafers, all positions hold the
    same mix of them, which neither scatter nor a tester's habit would bring about. The first figure
    is in standard errors. The second is 1 for exactly the same mix, and 0 for chance.
    """
    is_shared = np.bincount(places)[places] > 1
    places, flags = places[is_shared], is_member[is_shared]
    if flags.all() or not flags.any():
        return 0.0, 0.0
    counts, sums = np.bincount(places), np.bincount(places, (flags - flags.mean()) / flags.std())
    shortfall = float(len(flags) - sums @ sums)
    return shortfall / np.sqrt(2 * counts @ (counts - 1)), shortfall / len(flags)
