"""What moves a reading besides its batch: the test site, and the position on the wafer."""

from dataclasses import dataclass, replace

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._batches.model.parts import Parts

# The offset of a site with fewer parts would only repeat their readings.
_LEAST_SITE_SIZE = 3

# Each term of the surface needs this many parts, and this many distinct positions.
_PARTS_PER_TERM = 10
_POSITIONS_PER_TERM = 3

# The powers of u, v and u² + v² in the surface. Those that wafers show most come first.
_POWERS = np.array(
    [
        *([1, 0, 0], [0, 1, 0]),
        *([2, 0, 0], [0, 2, 0], [1, 1, 0]),
        *([0, 0, 2], [0, 0, 3]),
        *([3, 0, 0], [0, 3, 0], [2, 1, 0], [1, 2, 0]),
        *([4, 0, 0], [0, 4, 0], [3, 1, 0], [1, 3, 0]),
    ]
)
MOST_TERMS = len(_POWERS)


@dataclass(frozen=True, eq=False)
class Design:
    """The regressors: one for each site, then the terms of a polynomial surface."""

    sites: tuple[str, ...]
    corners: Doubles
    """The lowest x and y, and the highest. Beyond them the surface is level."""
    means: Doubles
    """What each regressor is centered on, so that an unknown site or position counts as average."""

    @classmethod
    def of(cls, parts: Parts) -> "Design":
        names, sizes = np.unique(parts.sites, return_counts=True)
        sites = names[(sizes >= _LEAST_SITE_SIZE) & (sizes < len(parts)) & (names != "")]
        placed = parts.positions[parts.is_placed]
        distinct = len(np.unique(placed @ [1, 1j]))
        terms = min(MOST_TERMS, len(placed) // _PARTS_PER_TERM, distinct // _POSITIONS_PER_TERM)
        design = cls(tuple(sites.tolist()), _corners(placed), np.zeros(len(sites) + terms))
        return replace(design, means=np.nanmean(design._regressors(parts), axis=0))

    @property
    def terms(self) -> int:
        return len(self.means) - len(self.sites)

    def matrix(self, parts: Parts) -> Doubles:
        centered: Doubles = np.nan_to_num(self._regressors(parts) - self.means)
        return centered

    def _regressors(self, parts: Parts) -> Doubles:
        at_site = parts.sites[:, None] == np.array(self.sites, str)
        low, high = self.corners
        scaled = (2 * parts.positions.clip(low, high) - low - high) / np.maximum(high - low, 1e-300)
        bases = np.column_stack([scaled, (scaled**2).sum(axis=1)])
        surface = (bases[:, None] ** _POWERS[: self.terms]).prod(axis=2)
        surface[~parts.is_placed] = np.nan
        return np.hstack([np.where(at_site.any(axis=1, keepdims=True), at_site, np.nan), surface])


def _corners(positions: Doubles) -> Doubles:
    """Return a box around the positions that a stray coordinate cannot stretch."""
    if not len(positions):
        return np.zeros((2, 2))
    least, low, high, most = np.quantile(positions, [0, 0.02, 0.98, 1], axis=0)
    slack = (high - low) / 4
    return np.array([np.maximum(least, low - slack), np.minimum(most, high + slack)])
