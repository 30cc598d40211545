"""Some parts, seen as if they were one batch."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.evidence.discriminant import Discriminant, Nuisance, discriminants
from kmrs._batches.evidence.wafer import WaferMap
from kmrs._batches.model.design import Design
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.regression import Regression


@dataclass(frozen=True, eq=False)
class Group:
    parts: Parts
    """With each reading moved at random within its step, so that rounding leaves no stripes."""
    steps: Doubles
    expected: Doubles | None
    """The covariance within a batch, if training or the other batches show it."""

    def __len__(self) -> int:
        return len(self.parts)

    @cached_property
    def design(self) -> Design:
        return Design.of(self.parts)

    @cached_property
    def nuisance(self) -> Nuisance:
        matrix = self.design.matrix(self.parts)
        # Where rejects are analysed too, failing is one more thing that is no batch.
        return Nuisance.of(np.column_stack([matrix, self.parts.passed]))

    @cached_property
    def wafer(self) -> WaferMap:
        return WaferMap.of(self.parts.positions)

    def regress(self, labels: Integers) -> Regression:
        return Regression.of(self.parts, labels, self.design, self.steps)

    def discriminants(
        self, points: Doubles, spreads: Doubles, columns: Flags
    ) -> Iterator[Discriminant]:
        """Yield the discriminants in some columns of points that stand for the parts."""
        expected = None if self.expected is None else self.expected[np.ix_(columns, columns)]
        return discriminants(points[:, columns], spreads[columns], expected, self.nuisance)
