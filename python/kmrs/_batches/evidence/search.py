"""The search: divide into distinct groups, and then merge those that are no batches."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations
from operator import attrgetter

import numpy as np

from kmrs._base.arrays import Flags
from kmrs._batches.evidence.group import Group, Labeling
from kmrs._batches.evidence.likelihood import EQUAL_SHARES, renumbered
from kmrs._batches.evidence.standard import LEAST_SIZE, Grade, Split
from kmrs._batches.evidence.starts import bisections, partition
from kmrs._metric.metric import Calibration

# Among many batches, no single cut may show a gap. So these numbers of groups are tried too.
_COUNTS = 4, 8

# Groups are searched again, this often, if settling has changed more than this share of them.
_ROUNDS = 2
_UNCHANGED = 0.05

# A larger group is first searched by this many of its parts, or this many for each column.
_SAMPLE = 1500
_SAMPLE_PER_COLUMN = 12


@dataclass(eq=False)
class Search:
    group: Group
    training: Calibration | None
    random: np.random.Generator
    merges: list[Split] = field(default_factory=list)
    """The splits of the whole group that were tested and undone."""
    _latest: tuple[Labeling | None, list[Split]] = field(default_factory=lambda: (None, []))

    def splits(self, labeling: Labeling) -> list[Split]:
        """Return all pairs of groups, the nearest first."""
        if self._latest[0] is not labeling:
            splits = [Split(labeling, *pair, self.training) for pair in labeling.pairs()]
            if labeling.group.has_twins:
                splits.sort(key=lambda split: split.overlay[0] > 2)  # Wafers are merged last.
            self._latest = labeling, splits
        return self._latest[1]

    def divide(self, most: int, report: Callable[[int], None] = lambda _: None) -> Labeling:
        """Return the distinct groups. Each is searched by itself, until there are `most`."""
        labeling, searched = self.group.whole, list[Flags]()
        for _ in range(_ROUNDS):
            labels, waiting = labeling.labels.copy(), deque(range(labeling.k))
            while waiting and (count := int(labels.max()) + 1) < most:
                report(count)
                is_member = labels == (label := waiting.popleft())
                if any((is_member != each).sum() <= _UNCHANGED * each.sum() for each in searched):
                    continue
                searched.append(is_member)
                if found := self._clearest(self.group.member(labels, label)):
                    names = np.r_[label, count : count + found.k - 1]
                    labels[is_member] = names[found.labels]
                    waiting += names.tolist()
            if labels.max() < labeling.k:
                break
            labeling = self.settle(Labeling(self.group, labels), Grade.GROUPS)
        return labeling

    def settle(self, labeling: Labeling, grade: Grade) -> Labeling:
        """Merge until all pairs reach the grade, also once their parts have moved."""
        merged = self._merge(labeling, grade)
        if merged.k == 1 or (merged is labeling and grade > Grade.GROUPS):
            return merged
        polished = max(map(merged.polished, (1, EQUAL_SHARES)), key=attrgetter("merit"))
        # A climb can also lead away, to groups that are likelier and yet have no gap.
        is_better = polished.merit > merged.merit and self._merge(polished, grade).k == merged.k
        return polished if is_better else merged

    def refine(self, batches: Labeling, doubtful: Labeling) -> Labeling:
        """Once there are several batches, take the doubtful groups within them for batches too.

        Those that are a habit of the product stay merged: where another batch has a gap in the
        same test, or where positions would have shown them to be wafers.
        """
        if self.group.parts.is_placed.all():
            return batches
        homes = np.array([batches.home_of(doubtful.labels == at) for at in range(doubtful.k)])
        tests = [set[int]() for _ in range(batches.k)]
        for split in self.splits(doubtful):
            if homes[split.first] == homes[split.second]:
                tests[homes[split.first]].update(split.tests)
        habits = {test for first, second in combinations(tests, 2) for test in first & second}
        if not any(each and habits.isdisjoint(each) for each in tests):
            return batches
        has_habit = np.array([not habits.isdisjoint(each) for each in tests])
        names = np.where(has_habit[homes], homes, batches.k + np.arange(doubtful.k))
        return Labeling(self.group, renumbered(names[doubtful.labels]))

    def _merge(self, labeling: Labeling, grade: Grade) -> Labeling:
        while weak := next((at for at in self.splits(labeling) if not at.reaches(grade)), None):
            if labeling.group is self.group:
                self.merges.append(weak)
            labeling = weak.merged
        return labeling

    def _clearest(self, group: Group) -> Labeling | None:
        if len(group) < 2 * LEAST_SIZE or not group.views:
            return None
        sample = max(_SAMPLE, _SAMPLE_PER_COLUMN * group.views[0].columns)
        is_large = len(group) > 3 * sample // 2
        if is_large:
            rows = np.sort(self.random.permutation(len(group))[:sample])
            found = self._clearest(group[rows])
            if found := found and self._best([found.extended(group, rows)]):
                return found
        # The sample has shown all that there is, except for small groups.
        candidates = bisections(group, self.random, are_uneven=is_large)
        if not is_large and not _is_gaussian(candidates):
            counts = {min(k, len(group) // LEAST_SIZE) for k in _COUNTS} - {2}
            candidates += [partition(group, k, self.random) for k in sorted(counts)]
        return self._best(candidates)

    def _best(self, candidates: list[Labeling]) -> Labeling | None:
        """Return the likeliest with distinct groups, and a clear one before a close one."""

        def rank(labeling: Labeling) -> tuple[float, float]:
            return min(1, *(split.evidence for split in self.splits(labeling))), labeling.merit

        merged = (self._merge(each, Grade.GROUPS) for each in candidates)
        # Slices of one bell can each be worth keeping, and yet be less likely than the whole.
        kept = (at for at in merged if at.k == 2 or (at.k > 2 and at.merit > at.group.whole.merit))
        return max(kept, key=rank, default=None)


def _is_gaussian(halves: list[Labeling]) -> bool:
    """Whether all splits lose as they do in a Gaussian: 0.37 for each part of the smaller side.

    In a flat scatter, such as a row of many batches, they lose nothing.
    """
    return len(halves) > 0 and all(
        len(each.labels) > 300
        and each.log_likelihood - each.group.whole.log_likelihood < -0.2 * each.sizes.min()
        for each in halves
    )
