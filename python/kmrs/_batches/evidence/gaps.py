"""Whether parts thin out between two groups on a line.

A skewed or flat scatter is likelier as two Gaussians than as one, but it has no gap.
"""

import numpy as np

from kmrs._base.arrays import Doubles

# The shares of a side's parts whose densest stretch may stand for its peak.
_PEAKS = np.array([0.9, 0.7, 0.5, 0.3, 0.15])


def gap_depth(places: Doubles, count: int) -> float:
    """Return by how many standard errors a stretch after the lowest `count` places is sparser
    than the densest stretch on each side of it.

    Stretches run from part to part, so no scale is assumed, and the sides may differ in scatter.
    Under a flat density their lengths have gamma laws, which gives the ratio of likelihoods.
    """
    ordered = np.sort(places)
    sides = ordered[:count], ordered[count:]
    down, up = (np.unique(np.geomspace([1], len(side) / 2 + 1, 9).astype(int)) for side in sides)
    steps = (down[:, None] + up - 1).ravel()
    lengths = (sides[1][up - 1] - sides[0][-down, None]).ravel() + 1e-100

    def depths(side: Doubles) -> Doubles:
        counts = np.maximum(3, (len(side) - 1) * _PEAKS).astype(int)[:, None]
        widths = np.array([[(side[n:] - side[:-n]).min() + 1e-100] for n in counts[:, 0]])
        peak, gap = counts / widths, steps / lengths
        flat = (counts + steps) / (widths + lengths)
        log_ratios = counts * np.log(peak / flat) + steps * np.log(gap / flat)
        deepest: Doubles = np.sqrt(2 * (log_ratios * (peak > gap)).clip(0)).max(axis=0)
        return deepest

    return float(np.minimum(*map(depths, sides)).max())
