"""How two groups of parts differ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._batches.evidence.discriminant import RIDGES, Discriminant
from kmrs._batches.evidence.gaps import gap_strength
from kmrs._batches.evidence.group import Group
from kmrs._batches.model.readings import quantiles, tame
from kmrs._batches.model.regression import Regression, shrunk_covariance
from kmrs._metric.whitening import Whitening

# Columns that correlate more than this, within the groups and across them, are one parameter.
_COPY = 0.95

# Odd parts often form a group with less than this share.
SMALL = 0.1

# A shift of so many standard deviations shows in a histogram.
PLAIN = 3.0

# Without its hinges, a squared separation falls below this share.
_LEFT_BY_HINGES = 0.3


@dataclass(frozen=True, eq=False)
class Contrast:
    """A group's members against its other parts. Each figure is worked out when first needed."""

    group: Group
    is_member: Flags

    @cached_property
    def share(self) -> float:
        """That of the smaller side."""
        return float(min(self.is_member.mean(), 1 - self.is_member.mean()))

    @cached_property
    def weight(self) -> float:
        """The difference of the sides' means is as precise as a mean of so many parts.

        It is near zero if the sites or the surface could explain the split as well.
        """
        return float(self._target @ self._target)

    @cached_property
    def amounts(self) -> Doubles:
        """The difference of the sides' means, or zero in a column that one side lacks."""
        # Else a few odd readings could speak for a side of parts that lack the test.
        is_shared = self._coverage.min(axis=0) > 0.7 * self._coverage.max(axis=0)
        # A handful of readings shows no scatter to measure a shift by.
        counts = self._coverage * [[side.sum()] for side in self._sides]
        is_shared &= ((counts >= 15) | (self._coverage > 0.7)).all(axis=0)
        return np.where(is_shared, self._fit.centers[1] - self._fit.centers[0], 0)

    @cached_property
    def is_tested_differently(self) -> bool:
        """Whether one side lacks a test that the other has."""
        return bool((np.ptp(self._coverage, axis=0) > 0.9).any())

    @cached_property
    def shifts(self) -> Doubles:
        """The size of the amounts, in standard deviations.

        Both sides' scatter counts alike, so that a column's long tail makes no large shift. A shift
        of one step in a column that is read in few is none.
        """
        spreads = np.hypot(*self._spreads) / np.sqrt(2)
        amounts, steps = np.abs(self.amounts), self.group.steps
        amounts[(amounts < 1.5 * steps) & (spreads < 0.5 * steps)] = 0
        shifts: Doubles = amounts / np.maximum(spreads, 1e-9 * amounts + 1e-300)
        return shifts

    @cached_property
    def unlikeness(self) -> float:
        """The usual log of the ratio of the sides' scatter, in the columns that differ most.

        Batches scatter about alike, unlike a failure mode, a stuck reading or a slice of one cloud.
        """
        columns = [copies[0] for copies in self.parameters[: max(3, len(self.parameters) // 3)]]
        first, second = self._spreads[:, columns] + 1e-6 * self._fit.scales[columns]
        noise = 0.7 / np.sqrt(self.share * len(self.group))
        return float(max(0, np.median(np.abs(np.log(first / second))) - noise)) if columns else 0

    @cached_property
    def lopsidedness(self) -> float:
        """The log of the ratio of the sides' scatter along the line between them."""
        places = self._raw_line[1]
        first, second = (
            np.quantile(np.abs(places[side] - np.median(places[side])), 0.8) + 1e-9
            for side in self._sides
        )
        noise = 1.5 / np.sqrt(self.share * len(self.group))
        return float(max(0, abs(np.log(first / second)) - noise))

    @cached_property
    def separation(self) -> float:
        """The Mahalanobis distance between the sides' means."""
        return self._best_line[0]

    @cached_property
    def gap(self) -> float:
        """By how many standard errors the parts thin out between the sides.

        Each of the two lines can fake a gap that the other does not: one by taming, which draws
        the parts of a long tail to their own side's center, and one by fitting the parts it shows.
        """
        separation, scores = self._best_line
        if (gap := gap_strength(scores * separation, separation)) < 1:
            return gap
        separation, scores = self._raw_line
        return min(gap, gap_strength(scores * separation, separation))

    @cached_property
    def log_odds(self) -> float:
        """How much likelier this split is than none, if the scatter is Gaussian."""
        sizes = np.array([side.sum() for side in self._sides])
        labeling = float(sizes @ np.log(sizes / sizes.sum()))
        indicator = self.is_member.astype(float)
        factors = (each.log_bayes_factor(indicator) for each in self._discriminants)
        return labeling + max(factors, default=0)

    @cached_property
    def overlay(self) -> float:
        return self.group.wafer.overlay(self.is_member)

    @cached_property
    def purity(self) -> float:
        return self.group.wafer.purity(self.is_member)

    @cached_property
    def failing(self) -> float:
        """The correlation of the sides with passing and failing, without its sign."""
        passed = self.group.parts.passed
        return float(abs(np.corrcoef(passed, self.is_member)[0, 1])) if passed.std() else 0.0

    @cached_property
    def coherence(self) -> float:
        return self.group.wafer.coherence(self.is_member)

    @cached_property
    def parameters(self) -> list[list[int]]:
        """The columns from the largest shift down, with near copies in one list."""
        order = [int(at) for at in np.argsort(-self.shifts, kind="stable") if self._varies[at]]
        is_copy = np.ones((len(self.shifts),) * 2, bool)
        # One circuit that is off in a few parts, such as a trim ladder, is one parameter too.
        for points in (self._fit.scatter, self._points)[: 1 if self.share < SMALL else 2]:
            sample = points[:: 1 + len(points) // 1000]
            bulk = quantiles(np.abs(sample), 0.9)
            sample = sample.clip(-bulk, bulk)  # A few odd parts would hide the likeness.
            unit = sample / np.linalg.norm(sample, axis=0).clip(1e-300)
            is_copy &= np.abs(unit.T @ unit) > _COPY
        np.fill_diagonal(is_copy, True)
        parameters = []
        while order:
            parameters.append([at for at in order if is_copy[order[0], at]])
            order = [at for at in order if not is_copy[order[0], at]]
        return parameters

    def separation_without(self, parameters: int, hinges: int) -> float:
        """Return the separation without so many of the most shifted parameters, and of hinges."""
        if parameters == hinges == 0:
            return self.separation
        columns = self._columns_without(parameters, hinges, self._covariance)
        return self._line(self._discriminants_in(columns))[0]

    def separation_under(self, covariance: Doubles, spared: int = 0) -> float:
        """Return the separation under another covariance, less what sampling errors add to it.

        The `spared` most shifted parameters, and as many hinges, are left out.
        """
        columns = self._columns_without(spared, spared, covariance)
        factor = Whitening.of(covariance[np.ix_(columns, columns)]).factor
        sample = self._fit.scatter[:: 1 + len(self.group) // 2000, columns]
        noise = ((sample @ factor) ** 2).sum(axis=1).mean() / self.weight
        return float(np.sqrt(max(0, ((self.amounts[columns] @ factor) ** 2).sum() - noise)))

    def widened(self, covariance: Doubles) -> Doubles:
        """Return a covariance, widened in the few directions in which even one side far exceeds it.

        A parameter that has only grown noisy would else set any two slices of the parts far apart.
        """
        whitening = Whitening.of(covariance)
        images = self._fit.scatter[:: 1 + len(self.group) // 2000] @ whitening.factor
        _, lengths, directions = np.linalg.svd(images / np.sqrt(len(images)), full_matrices=False)
        usual = 2 * (1 + np.sqrt(whitening.rank / len(images))) ** 2
        excess = np.sqrt(4 * (lengths[:3, None] ** 2 - usual).clip(0))
        additions = excess * directions[:3] @ whitening.inverse
        widened: Doubles = covariance + additions.T @ additions
        return widened

    def telling_columns(self) -> list[int]:
        """Return the columns that are plainly shifted, or else the hinges."""
        shifted = [at for copies in self.parameters for at in copies if self.shifts[at] >= PLAIN]
        return shifted or self._hinges(self._varies, 2, self._covariance) or self.parameters[0]

    def _columns_without(self, parameters: int, hinges: int, covariance: Doubles) -> Flags:
        columns = self._varies & (self.shifts > 0)
        columns[[at for copies in self.parameters[:parameters] for at in copies]] = False
        columns[self._hinges(columns, min(hinges, int(columns.sum()) // 5), covariance)] = False
        return columns

    def _hinges(self, columns: Flags, most: int, covariance: Doubles) -> list[int]:
        """Return up to so many columns on which most of the separation rests, if there are such.

        A hinge needs no large shift: it is enough that the columns which it follows have none.
        """
        if most == 0:
            return []
        factor = Whitening.of(covariance * np.outer(columns, columns)).factor
        image, hinges = self.amounts @ factor, list[int]()
        whole = image @ image
        while len(hinges) < most and whole > 0:
            lengths = np.linalg.norm(factor, axis=1)
            lengths[hinges] = 0
            directions = factor / np.where(lengths > 0, lengths, np.inf)[:, None]
            hinges.append(int(np.abs(directions @ image).argmax()))
            direction = directions[hinges[-1]]
            image = image - (image @ direction) * direction
            factor = factor - np.outer(factor @ direction, direction)
            if image @ image < _LEFT_BY_HINGES * whole:
                return hinges
        return []

    @property
    def _sides(self) -> tuple[Flags, Flags]:
        return ~self.is_member, self.is_member

    @cached_property
    def _coverage(self) -> Doubles:
        """The share of each side's parts that have each reading."""
        is_read = ~np.isnan(self.group.parts.readings)
        return np.array([is_read[side].mean(axis=0) for side in self._sides])

    @cached_property
    def _target(self) -> Doubles:
        return self.group.nuisance.removed_from(self.is_member.astype(float))

    @cached_property
    def _fit(self) -> Regression:
        return self.group.regress(self.is_member.astype(np.int64))

    @cached_property
    def _covariance(self) -> Doubles:
        return self._own_covariance if self.group.expected is None else self.group.expected

    @cached_property
    def _own_covariance(self) -> Doubles:
        return shrunk_covariance(self._fit.scatter, self._fit.freedom)

    @cached_property
    def _spreads(self) -> Doubles:
        """Each side's robust standard deviations."""
        samples = (rows[:: 1 + len(rows) // 1000] for rows in map(np.flatnonzero, self._sides))
        bulks = [quantiles(np.abs(self._fit.residuals[rows]), 0.8) for rows in samples]
        spreads: Doubles = np.nan_to_num(bulks) / 1.2816
        return spreads

    @cached_property
    def _points(self) -> Doubles:
        """The parts with their scatter tamed, and without the sites and the surface."""
        scatter = self.group.nuisance.removed_from(self._fit.scatter)
        # Far sides are drawn in, since beyond this they only cost digits.
        limits = 1e3 * self._fit.scales
        points: Doubles = scatter + np.outer(self._target, self.amounts.clip(-limits, limits))
        return points

    @cached_property
    def _varies(self) -> Flags:
        varies: Flags = self._points.std(axis=0) > 1e-6 * self._fit.scales
        return varies

    @cached_property
    def _discriminants(self) -> list[Discriminant]:
        return self._discriminants_in(self._varies)

    @cached_property
    def _best_line(self) -> tuple[float, Doubles]:
        return self._line(self._discriminants)

    @cached_property
    def _raw_line(self) -> tuple[float, Doubles]:
        """Like the best line, but for readings of which only the wildest are tamed."""
        factor = Whitening.of(self._own_covariance).factor
        image = self.amounts @ factor
        residuals = tame(self._fit.residuals, 3 * self._fit.scales)
        residuals = np.where(np.isnan(residuals), self._fit.scatter, residuals)
        errors = residuals @ (factor @ image) / (image @ image or 1)
        return float(np.linalg.norm(image)), self.is_member + errors

    def _discriminants_in(self, columns: Flags) -> list[Discriminant]:
        if not columns.any():
            return []
        return list(self.group.discriminants(self._points, self._points.std(axis=0), columns))

    def _line(self, discriminants: list[Discriminant]) -> tuple[float, Doubles]:
        """Return the largest separation under any discriminant, and the parts' scores there."""
        indicator = self.is_member.astype(float)[:, None]
        room = 1 - self.group.nuisance.leverages
        best = 0.0, np.zeros(len(indicator))
        for discriminant in discriminants:
            for ridge in RIDGES:
                scores = discriminant.scores(indicator, ridge)[:, 0]
                errors = (scores - self.is_member) * room
                spread = float(errors @ errors / max(1, self.group.nuisance.freedom - 1)) ** 0.5
                along = errors @ self._target / self.weight
                if abs(along) < 0.01 and (separation := 1 / max(spread, 1e-6)) > best[0]:
                    best = separation, scores
        return best
