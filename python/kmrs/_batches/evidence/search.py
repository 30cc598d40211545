"""The search for batches: split while the standard is met, reassign, and merge where it is not."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from operator import attrgetter

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.evidence.contrast import Contrast
from kmrs._batches.evidence.group import Group
from kmrs._batches.evidence.splits import LEAST_SIZE, propose_splits
from kmrs._batches.evidence.standard import Case, Standard
from kmrs._batches.model.design import Design
from kmrs._batches.model.fitted import Model
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import dither, resolutions
from kmrs._batches.model.regression import Regression, shrunk_covariance

_CYCLES = 3
_REASSIGNMENTS = 3

# So many splits in a row may be made on trial, in the hope that further ones will bear them out.
_TRIALS = 2

# A batch that has changed by less than this share is not searched again.
_UNCHANGED = 0.02

# So many parts of each of two batches settle whether they are two.
_ENOUGH = 2000


@dataclass(frozen=True, eq=False)
class Split:
    """Two sets of rows, the smaller first, and the case for their being two batches."""

    minor: Integers
    major: Integers
    case: Case

    @property
    def share(self) -> float:
        return len(self.minor) / (len(self.minor) + len(self.major))

    def among(self, is_member: Flags) -> "Split":
        minor, major = (rows[is_member[rows]] for rows in (self.minor, self.major))
        return Split(minor, major, self.case)


@dataclass(eq=False)
class Search:
    parts: Parts
    standard: Standard
    random: np.random.Generator
    labels: Integers = field(init=False)
    _undone: Case | None = None
    _searched: list[tuple[Flags, list[Split]]] = field(default_factory=list)
    _compared: dict[frozenset[bytes], Case] = field(default_factory=dict)
    _fitted: tuple[Integers, Regression] | None = None

    def __post_init__(self) -> None:
        self.labels = np.zeros(len(self.parts), np.int64)

    @property
    def k(self) -> int:
        return int(self.labels.max()) + 1

    @cached_property
    def steps(self) -> Doubles:
        return resolutions(self.parts.readings)

    def model(self) -> Model:
        return Model.of(self.parts, self.labels, self.steps, self.standard.training)

    def run(self, most: int) -> Iterator[None]:
        """Look for up to so many batches. Yield after each cycle, when all meet the standard."""
        for cycle in range(_CYCLES):
            before = self.k
            self._divide(most, _TRIALS if cycle == 0 else 0)
            if self.k == before:
                return
            self._settle()
            yield
            if self.k <= before:
                return

    def adopt_new_quirk(self) -> None:
        """Make a batch of a group that differs in few parameters, but as no training batch did."""
        if quirks := [split for split in self.splits() if split.case.is_new_quirk]:
            self._make(max(quirks, key=attrgetter("case.fit")))

    def shrink_to(self, k: int) -> None:
        """Merge the batches that gain least from being two, until there are k."""
        while self.k > k:
            self._merge(min(self.pairs(), key=lambda pair: pair.case.gain))

    def splits(self) -> list[Split]:
        """Return the ways to split any of the batches, the strongest first."""
        found = [split for label in range(self.k) for split in self._splits_of(label)]
        return sorted(found, key=lambda split: -split.case.strength)

    def rejected(self) -> list[Split]:
        """Like `splits`, but one that failed once the parts had settled has its later strength."""
        later = self._undone.strength if self._undone else 0
        splits = [
            split
            if split.case.strength < 1
            else replace(split, case=replace(split.case, strength=later))
            for split in self.splits()
        ]
        return sorted(splits, key=lambda split: -split.case.strength)

    def pairs(self) -> list[Split]:
        """Return the case for each two of the batches."""
        members = sorted((np.flatnonzero(self.labels == at) for at in range(self.k)), key=len)
        return [Split(*pair, self._compare(*pair)) for pair in combinations(members, 2)]

    @property
    def largest(self) -> Integers:
        return np.flatnonzero(self.labels == np.bincount(self.labels).argmax())

    def group(self, rows: Integers) -> Group:
        """Return some parts, corrected for what they are too few to show by themselves."""
        parts = self.dithered[rows]
        if self.k > 1 and self._design.means.size:
            regressors, sites = self._design.matrix(parts), len(self._design.sites)
            if Design.of(parts).terms == self._design.terms:
                regressors[:, sites:] = 0
            parts = parts.with_readings(parts.readings - regressors @ self._regression().effects)
        return Group(parts, self.steps, self._expected(rows))

    def _divide(self, most: int, trials: int) -> None:
        left = trials
        while self.k < most + trials:
            splits = self.splits()
            if sound := [split for split in splits if split.case.strength >= 1]:
                self._make(max(sound, key=attrgetter("case.fit")))
                left = trials
            elif left and (promising := [split for split in splits if split.case.is_promising]):
                self._make(max(promising, key=attrgetter("case.fit")))
                left -= 1
            else:
                return

    def _settle(self) -> None:
        self._reassign()
        while weak := [pair for pair in self.pairs() if pair.case.strength < 1]:
            self._merge(nearest := min(weak, key=attrgetter("case.separation")))
            self._undone = nearest.case

    def _reassign(self) -> None:
        for _ in range(_REASSIGNMENTS):
            model = self.model()
            labels = model.assign(self.parts).labels
            sizes = np.bincount(labels, minlength=self.k)
            if sizes.min() < LEAST_SIZE:
                kept = np.flatnonzero(sizes >= min(LEAST_SIZE, sizes.max()))
                labels = model.reordered(kept).assign(self.parts).labels
            changes = np.count_nonzero(labels != self.labels)
            self.labels = _renumbered(labels)
            if changes <= len(labels) // 1000:
                return

    def _make(self, split: Split) -> None:
        labels = self.labels.copy()
        labels[split.minor] = self.k
        if split.case.strength >= 1:
            # However small a batch is, it may have hidden another.
            self._searched = [entry for entry in self._searched if not entry[0][split.minor].all()]
        self.labels = _renumbered(labels)

    def _merge(self, pair: Split) -> None:
        sides = pair.minor, pair.major
        union, labels = np.sort(np.r_[sides]), self.labels.copy()
        for label in np.unique(np.delete(labels, union)):
            other = np.flatnonzero(labels == label)
            # The seam within the union must not hide that each side differs from a third batch.
            inherited = min(
                (self._compare(side, other) for side in sides), key=attrgetter("strength")
            )
            if inherited.strength >= 1:
                self._compared[_key(union, other)] = inherited
        labels[union] = labels[pair.major[0]]
        self.labels = _renumbered(labels)

    def _splits_of(self, label: int) -> list[Split]:
        is_member = self.labels == label
        for was_member, splits in self._searched:
            if (was_member != is_member).sum() <= _UNCHANGED * is_member.sum():
                intact = (split for split in splits if is_member[split.minor].mean() > 0.8)
                return [split.among(is_member) for split in intact]
        rows = np.flatnonzero(is_member)
        group, splits = self.group(rows), []
        for side in propose_splits(group, self.random):
            minor, major = sorted((rows[side], rows[~side]), key=len)
            splits.append(Split(minor, major, self._judge(group, side)))
        self._searched.append((is_member, splits))
        return splits

    def _compare(self, first: Integers, second: Integers) -> Case:
        key = _key(first, second)
        if key not in self._compared:
            rows = np.sort(np.r_[first, second])
            self._compared[key] = self._judge(self.group(rows), np.isin(rows, first))
        return self._compared[key]

    def _judge(self, group: Group, is_member: Flags) -> Case:
        smaller, larger = sorted(np.bincount(is_member, minlength=2).tolist())
        share = min(1, max(_ENOUGH / larger, 200 / max(1, smaller)))
        # Every n-th part might be every part of one site, so they are drawn.
        is_kept = np.random.default_rng(0).random(len(group)) < share
        thinned = group if share == 1 else replace(group, parts=group.parts[is_kept])
        case = self.standard.judge(Contrast(thinned, is_member[is_kept]))
        return replace(case, gain=case.gain / share, fit=case.fit / share)

    @cached_property
    def dithered(self) -> Parts:
        return self.parts.with_readings(dither(self.parts.readings, self.steps, self.random))

    def _expected(self, rows: Integers) -> Doubles | None:
        """Return the covariance within a batch, as training or the parts beside these show it."""
        if self.standard.training is not None:
            return self.standard.training.scatter
        others = len(self.parts) - len(rows)
        if others < 2 * len(self.steps) + 20:
            return None
        return shrunk_covariance(np.delete(self._regression().scatter, rows, axis=0), others)

    def _regression(self) -> Regression:
        if self._fitted is None or self._fitted[0] is not self.labels:
            fit = Regression.of(self.dithered, self.labels, self._design, self.steps)
            self._fitted = self.labels, fit
        return self._fitted[1]

    @cached_property
    def _design(self) -> Design:
        return Design.of(self.parts)


def _key(first: Integers, second: Integers) -> frozenset[bytes]:
    return frozenset([first.tobytes(), second.tobytes()])


def _renumbered(labels: Integers) -> Integers:
    renumbered: Integers = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return renumbered
