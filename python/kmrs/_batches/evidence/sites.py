"""Whether what was taken for the offsets of test sites could be batches."""

from dataclasses import replace
from typing import Literal

import numpy as np

from kmrs._base.arrays import Integers
from kmrs._batches.evidence.group import Group, Labeling
from kmrs._batches.evidence.standard import LEAST_SIZE, Grade, Split
from kmrs._metric.metric import Calibration

SiteDoubt = Literal["none", "side by side", "confounded"]

# At most this many sites are compared with the most usual one, by this many parts of each.
_MOST_SITES = 3
_MOST_PARTS = 1000

# Sites that take turns at less than this share of the rate of chance ran one after the other.
_LEAST_TURNS = 0.2


def site_doubt(group: Group, training: Calibration | None) -> SiteDoubt:
    """Tell whether the sites of one batch differ as batches do, and whether they could be such.

    Sites that test side by side are fed from one tray or one wafer. The parts must be in the order
    in which they were given.
    """
    doubt: SiteDoubt = "none"
    for split in site_splits(group):
        if not split.reaches(Grade.BATCHES):
            continue
        if training is not None and training.site_separation > 0:
            # Training has shown how far this tester's sites lie apart.
            if split.separation_under(training.scatter) > training.site_separation:
                return "confounded"
        elif _ran_apart(split):
            return "confounded"
        else:
            doubt = "side by side"
    return doubt


def site_splits(group: Group) -> list[Split]:
    """Return the sites that lie farthest from the most usual one, each against that one."""
    members = [np.flatnonzero(group.parts.sites == name) for name in group.design.sites]
    large = [at for at, rows in enumerate(members) if len(rows) >= LEAST_SIZE]
    if len(large) < 2:
        return []
    offsets = group.regression.effects[large] / group.regression.scales
    usual = np.abs(offsets - np.median(offsets, axis=0)).sum(axis=1).argmin()
    farthest = np.argsort(-np.abs(offsets - offsets[usual]).sum(axis=1), kind="stable")
    others = farthest[farthest != usual][:_MOST_SITES]
    splits = (_between(group, members[large[usual]], members[large[at]]) for at in others)
    return [split for split in splits if split.labeling.group.views]


def _between(group: Group, first: Integers, second: Integers) -> Split:
    rows = np.sort(np.r_[first[:_MOST_PARTS], second[:_MOST_PARTS]])
    both = replace(group, parts=group.parts[rows].without_sites())
    return Split(Labeling(both, np.isin(rows, second).astype(np.int64)), 0, 1, None)


def _ran_apart(split: Split) -> bool:
    if split.labeling.group.parts.is_placed.all():
        # A log may list one site after the other, so the map has the last word.
        return split.are_wafers
    turns = np.abs(np.diff(split.labeling.labels)).mean()
    return bool(turns < _LEAST_TURNS * 2 * split.share * (1 - split.share))
