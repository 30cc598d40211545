"""The test of a split, with all its thresholds. docs/batches.md gives the reasons."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from operator import itemgetter

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.evidence.breadth import separation_beyond_few
from kmrs._batches.evidence.gaps import gap_depth
from kmrs._batches.evidence.group import Labeling
from kmrs._batches.evidence.wafer import overlay
from kmrs._metric.metric import Calibration
from kmrs._metric.whitening import Whitening

# Two groups are distinct if they are this much likelier than one, which at most one Gaussian batch
# in a hundred is, and have a gap this many standard errors deep, which guards all other shapes.
LEAST_LOG_ODDS = math.log(100)
LEAST_GAP = 3.3

# Evidence of this share of that is too close to call.
NEARLY = 0.85
# Flat-topped groups lose as Gaussians, so the log odds of a gap's surplus depth count for a doubt.
SURPLUS = LEAST_GAP**2 / 2

# Distinct groups are batches in three cases. Without their most telling parameters, they stay this
# many standard deviations apart, and this many for each direction, since small side effects add up.
LEAST_BREADTH = 1.5, 0.5
# They cover the same positions, by this many standard errors and this share of the utmost.
LEAST_OVERLAY = 4.5, 0.5
# At least this many training batches had no such gap.
LEAST_TRAINING = 6

# What training has seen must be exceeded by this factor. So must the evidence for a group of less
# than this share, since odd parts often form one.
MARGIN = 1.5
LEAST_SHARE = 0.1

# Fewer parts than the first are outliers, and fewer than the second are never called one batch.
LEAST_SIZE = 5
LEAST_PARTS = 30

# A shift of this many standard deviations shows in a histogram.
PLAIN = 3.0

# This many parts of each group show well enough in what they differ.
_MOST_PARTS = 500


class Grade(IntEnum):
    GROUPS = 1
    """They are distinct, or nearly, whatever else they are."""
    DOUBTFUL = 2
    """They miss one demand on batches, and training does not explain them."""
    BATCHES = 3


@dataclass(frozen=True, eq=False)
class Split:
    """Two of a labeling's groups. Each figure is worked out when it is first needed."""

    labeling: Labeling
    first: int
    second: int
    training: Calibration | None

    def reaches(self, grade: Grade) -> bool:
        if self.evidence < NEARLY:
            return False
        if grade == Grade.DOUBTFUL and self.strength < 1:
            is_small = self.share < LEAST_SHARE
            misses = (self._gap < 1) + (self.breadth < (NEARLY if is_small else 1)) + is_small
            return misses <= 1 and self._novelty >= 1 and (self.breadth >= 1 or not self._is_known)
        return grade == Grade.GROUPS or self.strength >= 1

    @cached_property
    def evidence(self) -> float:
        """That for two distinct groups, as a multiple of what is demanded."""
        odds = NEARLY + (1 - NEARLY) * self.gain / LEAST_LOG_ODDS
        if self.gain < -0.1 * self._sizes.sum():
            return max(0, odds)  # Hopeless, so the gap is not worth measuring.
        is_close = self.gain + SURPLUS * (self._gap**2 - 1) >= 0
        return min(self._gap, max(odds, NEARLY * is_close))

    @cached_property
    def strength(self) -> float:
        """That for two batches."""
        if self.evidence < NEARLY:
            return self.evidence
        if self.are_wafers:
            return min(self.evidence, self._novelty)
        if self.share < LEAST_SHARE:
            return min(self.evidence / MARGIN, self._novelty, self.breadth)
        return min(self.evidence, self._novelty, math.inf if self._is_new else self.breadth)

    @cached_property
    def gain(self) -> float:
        """The log of the Bayes factor against their being one group. It pays for the labels."""
        return self._fit[0]

    @cached_property
    def merged(self) -> Labeling:
        return self.labeling.merged(self.first, self.second)

    @cached_property
    def share(self) -> float:
        """That of the smaller group."""
        return float(self._sizes.min() / self._sizes.sum())

    @cached_property
    def separation(self) -> float:
        """The distance between the groups on their discriminant, in standard deviations."""
        first, second = self._places
        pooled = self._sizes @ [first.var(), second.var()] / self._sizes.sum()
        return float((second.mean() - first.mean()) / math.sqrt(pooled + 1e-100))

    @property
    def breadth(self) -> float:
        least, each = LEAST_BREADTH
        directions = min(len(self._shift), int(self._sizes.sum()))
        return self._beyond_few[0] / max(least, each * math.sqrt(directions))

    @cached_property
    def overlay(self) -> tuple[float, float]:
        is_either = np.logical_or(*self.members)
        return overlay(self.labeling.group.places[is_either], self.members[0][is_either])

    @property
    def are_wafers(self) -> bool:
        return bool(np.greater_equal(self.overlay, LEAST_OVERLAY).all())

    @cached_property
    def tests(self) -> list[int]:
        """The columns that tell the groups apart."""
        variances = np.mean([side.var(axis=0) for side in self._residuals], axis=0)
        plain = np.flatnonzero(self._shift**2 >= PLAIN**2 * variances)
        telling = plain if len(plain) else np.r_[self._beyond_few[1], 0][:1]
        columns: list[int] = np.flatnonzero(self.labeling.group.spreads)[telling].tolist()
        return columns

    @cached_property
    def amounts(self) -> Doubles:
        """The difference of the groups' means, in each column's own unit."""
        amounts = self.labeling.group.spreads.copy()
        amounts[amounts > 0] *= self._shift
        return amounts

    def lies_within(self, batches: Labeling) -> bool:
        """Whether most of both groups belong to one of these batches."""
        return batches.home_of(self.members[0]) == batches.home_of(self.members[1])

    def separation_under(self, covariance: Doubles) -> float:
        return float(np.linalg.norm(self.amounts @ Whitening.of(covariance).factor))

    @cached_property
    def _fit(self) -> tuple[float, Labeling]:
        """A prior that suits the labels would lead the search astray, so it is the last resort."""
        fit = self.labeling.merit - self.merged.merit, self.labeling
        if fit[0] >= LEAST_LOG_ODDS or (narrowed := self.labeling.narrowed) is self.labeling:
            return fit
        return max(fit, (narrowed.merit - self.merged.narrowed.merit, narrowed), key=itemgetter(0))

    @cached_property
    def _gap(self) -> float:
        if self._sizes.min() < LEAST_SIZE:
            return 0.0
        return gap_depth(np.concatenate(self._places), self._sizes[0]) / LEAST_GAP

    @cached_property
    def _novelty(self) -> float:
        """Groups as near as those that passed for batches within a training batch are none."""
        if self.training is None:
            return math.inf
        limit = self.training.wafer_separation if self.are_wafers else self.training.separation
        return self.separation_under(self.training.scatter) / limit if limit else math.inf

    @property
    def _is_known(self) -> bool:
        """Whether training batches had such a gap in each of the telling tests."""
        if self.training is None or self.training.gaps is None:
            return False
        return bool((np.abs(self.amounts) <= MARGIN * self.training.gaps)[self.tests].all())

    @property
    def _is_new(self) -> bool:
        is_taught = self.training is not None and self.training.batches >= LEAST_TRAINING
        return is_taught and not self._is_known and not self.labeling.group.parts.is_placed.all()

    @cached_property
    def _beyond_few(self) -> tuple[float, Integers]:
        sides = np.repeat([0, 1], list(map(len, self._residuals)))
        points = np.vstack(self._residuals) + np.outer(sides, self._shift)
        freedom = max(1, len(sides) - self.labeling.group.nuisance.shape[1] - 1)
        return separation_beyond_few(points, sides, freedom)

    @cached_property
    def _residuals(self) -> list[Doubles]:
        members = map(np.flatnonzero, self.members)
        return [self.labeling.residuals(rows[:: 1 + len(rows) // _MOST_PARTS]) for rows in members]

    @property
    def _shift(self) -> Doubles:
        shift: Doubles = self.labeling.means[self.second] - self.labeling.means[self.first]
        return shift

    @cached_property
    def _places(self) -> list[Doubles]:
        scores = self._fit[1].discriminants
        return [scores[rows, self.second] - scores[rows, self.first] for rows in self.members]

    @cached_property
    def members(self) -> tuple[Flags, Flags]:
        return self.labeling.labels == self.first, self.labeling.labels == self.second

    @cached_property
    def _sizes(self) -> Integers:
        return self.labeling.sizes[[self.first, self.second]]
