"""Whether what was taken for the offsets of test sites could be batches."""

from dataclasses import replace
from typing import Literal

import numpy as np

from kmrs._base.arrays import Integers
from kmrs._batches.evidence.contrast import Contrast
from kmrs._batches.evidence.group import Group
from kmrs._batches.evidence.splits import LEAST_SIZE
from kmrs._batches.evidence.standard import Standard
from kmrs._metric.metric import Calibration

SiteDoubt = Literal["none", "side by side", "confounded"]

# So many sites are compared with the most usual one, by so many parts of each.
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
    for contrast in site_contrasts(group):
        if Standard().judge(contrast).strength < 1:
            continue
        if training is not None and training.site_separation > 0:
            # Training has shown how far this tester's sites lie apart.
            if contrast.separation_under(training.scatter) > training.site_separation:
                return "confounded"
        elif _ran_apart(contrast):
            return "confounded"
        else:
            doubt = "side by side"
    return doubt


def site_contrasts(group: Group) -> list[Contrast]:
    """Return the sites that lie farthest from the most usual one, each against that one."""
    names = group.design.sites
    members = [np.flatnonzero(group.parts.sites == name) for name in names]
    large = [at for at, rows in enumerate(members) if len(rows) >= LEAST_SIZE]
    if len(large) < 2:
        return []
    fit = group.regress(np.zeros(len(group), np.int64))
    offsets = fit.effects[large] / fit.scales
    usual = np.abs(offsets - np.median(offsets, axis=0)).sum(axis=1).argmin()
    farthest = np.argsort(-np.abs(offsets - offsets[usual]).sum(axis=1), kind="stable")
    others = farthest[farthest != usual][:_MOST_SITES]
    return [_between(group, members[large[usual]], members[large[at]]) for at in others]


def _between(group: Group, first: Integers, second: Integers) -> Contrast:
    first, second = first[:_MOST_PARTS], second[:_MOST_PARTS]
    rows = np.sort(np.r_[first, second])
    return Contrast(replace(group, parts=group.parts[rows].without_sites()), np.isin(rows, second))


def _ran_apart(contrast: Contrast) -> bool:
    turns = np.diff(contrast.is_member).mean() / (2 * contrast.share * (1 - contrast.share))
    if not contrast.group.parts.is_placed.all():
        return bool(turns < _LEAST_TURNS)
    # A log may list one site after the other, so the map has the last word.
    return contrast.purity > 0.5 and contrast.overlay > 3
