"""What the positions say about a split that was made from the readings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers

_NEIGHBORS = 6

# The neighbors of so many positions show well enough whether a group is a region.
_PROBES = 400


@dataclass(frozen=True, eq=False)
class WaferMap:
    positions: Doubles
    """The distinct positions."""
    parts: Integers
    """The parts whose position is known."""
    places: Integers
    """For each of those, the index of its position."""

    @classmethod
    def of(cls, positions: Doubles) -> "WaferMap":
        parts = np.flatnonzero(~np.isnan(positions).any(axis=1))
        distinct, places = np.unique(positions[parts] @ [1, 1j], return_inverse=True)
        return cls(np.column_stack([distinct.real, distinct.imag]), parts, places)

    @cached_property
    def twins(self) -> Integers:
        """Pairs of parts that have the same position, and so come from different wafers."""
        order = np.argsort(self.places, kind="stable")
        is_twin = np.diff(self.places[order]) == 0
        return np.column_stack([self.parts[order[:-1][is_twin]], self.parts[order[1:][is_twin]]])

    def overlay(self, is_member: Flags) -> float:
        """Return by how many standard errors parts of one position avoid being in one group.

        A wafer has one die at each position. So if the groups are sets of wafers, all positions
        hold the same mix of them, which neither scatter nor a tester's quirk would bring about.
        """
        if not len(self.twins) or not (signs := self._signs(is_member)).any():
            return 0.0
        counts = np.bincount(self.places)
        products = (np.bincount(self.places, signs) ** 2).sum() - signs @ signs
        return float(-products / np.sqrt(2 * (counts * (counts - 1)).sum()))

    def purity(self, is_member: Flags) -> float:
        """Return 1 if all shared positions hold the same mix of the groups, and 0 for chance."""
        signs, is_shared = self._signs(is_member), np.bincount(self.places) > 1
        sums, squares = (np.bincount(self.places, signs**power)[is_shared] for power in (1, 2))
        return float(1 - sums @ sums / squares.sum()) if squares.any() else 0.0

    def coherence(self, is_member: Flags) -> float:
        """Return the correlation of neighbors' groups: near 1 for a region, and 0 for a blend."""
        if len(self.positions) <= _NEIGHBORS:
            return 0.0
        means = np.bincount(self.places, self._signs(is_member)) / np.bincount(self.places)
        # The smaller group is probed, since the other's neighbors say little about it.
        is_minor = is_member[self.parts] == (2 * is_member.sum() < len(is_member))
        probes = self.places[is_minor][:: 1 + int(is_minor.sum()) // _PROBES]
        if not means.any() or not len(probes):
            return 0.0
        points = self.positions @ [1, 1j]
        distances = np.abs(points[probes, None] - points)
        distances[np.arange(len(probes)), probes] = np.inf
        around = np.argpartition(distances, _NEIGHBORS - 1)[:, :_NEIGHBORS]
        return float(means[around].mean() / self._signs(is_member)[is_minor][0])

    def _signs(self, is_member: Flags) -> Doubles:
        """Return the placed parts' membership, centered and scaled to unit variance."""
        flags = is_member[self.parts].astype(float)
        signs: Doubles = (flags - flags.mean()) / (flags.std() or 1)
        return signs
