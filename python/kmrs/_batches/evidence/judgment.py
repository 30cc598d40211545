"""How sure the number of batches is, and what else the search has seen."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kmrs._batches.evidence.contrast import Contrast
from kmrs._batches.evidence.group import Group
from kmrs._batches.evidence.search import Search, Split
from kmrs._batches.evidence.sites import SiteDoubt
from kmrs._batches.evidence.splits import LEAST_SIZE, propose_splits
from kmrs._batches.evidence.standard import Standard
from kmrs._batches.model.regression import shrunk_covariance
from kmrs._metric.whitening import Whitening

EVIDENCE_TYPE = np.dtype(
    [("k", "i8"), ("gain", "f8"), ("distinct", "?"), ("smallest", "i8"), ("separation", "f8")]
)

# A case of this strength is too close to call.
NEARLY = 0.9

# The separations at which a batch is planted, to see whether it would be found.
_LADDER = 3, 4, 5, 6, 8, 10, 14, 20, 30, 50, 100

# So many parts are enough to plant a batch in.
_MOST_PLANTED = 1500

_MOST_QUIRKS = 3


@dataclass(frozen=True)
class Quirk:
    """A group within a batch that differs in too few columns to be a batch."""

    share: float
    separation: float
    columns: tuple[int, ...]


@dataclass(frozen=True)
class Judgment:
    k: int
    """The number of batches that the evidence favors."""
    strength: float
    """The case for the weakest pair of them, or for the best split of a single one."""
    detectable: float = np.nan
    site_doubt: SiteDoubt = "none"
    quirks: tuple[Quirk, ...] = ()

    @property
    def verdict(self) -> str:
        if self.k > 1:
            return "several batches"
        is_blind = self.detectable == np.inf or self.site_doubt == "confounded"
        return "cannot tell" if is_blind or self.strength >= NEARLY else "one batch"


def judge(search: Search, splits: list[Split]) -> Judgment:
    if search.k > 1:
        strength = min(pair.case.strength for pair in search.pairs())
    else:
        strength = splits[0].case.strength if splits else 0.0
    return Judgment(search.k, strength, quirks=_quirks(splits))


def evidence_table(search: Search, splits: list[Split]) -> NDArray[np.void]:
    """Return a record for each number of batches up to that found, and for one more."""
    labels, links, records = search.labels.copy(), [], []
    for pair in sorted(search.pairs(), key=lambda pair: pair.case.gain):
        if (first := labels[pair.minor[0]]) != (second := labels[pair.major[0]]):
            links.append((pair.case, np.bincount(labels)[np.unique(labels)].min()))
            labels[labels == first] = second
    gain, nearest = 0.0, np.inf
    records.append((1, gain, True, len(labels), np.nan))
    for case, smallest in reversed(links):
        gain, nearest = gain + case.gain, min(nearest, case.separation)
        records.append((len(records) + 1, gain, True, smallest, nearest))
    if splits:
        case, smallest = splits[0].case, min(len(splits[0].minor), records[-1][3])
        nearest = min(nearest, case.separation)
        records.append((len(records) + 1, gain + case.gain, False, smallest, nearest))
    return np.array(records, EVIDENCE_TYPE)


def detectable_separation(search: Search) -> float:
    """Return how far a third of the largest batch must be shifted to be found, or infinity."""
    random = np.random.default_rng(0)
    group = search.group(search.largest)
    if len(group) < 3 * LEAST_SIZE:
        return np.inf
    group = replace(group, parts=group.parts[random.permutation(len(group))[:_MOST_PLANTED]])
    fit = group.regress(np.zeros(len(group), np.int64))
    whitening = Whitening.of(shrunk_covariance(fit.scatter, fit.freedom))
    if whitening.rank == 0:
        return 0.0  # Among parts that are all alike, any other would show.
    direction = random.normal(size=whitening.rank)
    shift = direction / np.linalg.norm(direction) @ whitening.inverse
    offsets = np.outer(np.arange(len(group)) % 3 == 0, shift)

    low, high = 0, len(_LADDER)
    while low < high:
        middle = (2 * low + high) // 3
        parts = group.parts.with_readings(group.parts.readings + _LADDER[middle] * offsets)
        if _finds_a_third(replace(group, parts=parts), search.standard, random):
            high = middle
        else:
            low = middle + 1
    return float((*_LADDER, np.inf)[low])


def _finds_a_third(group: Group, standard: Standard, random: np.random.Generator) -> bool:
    is_planted = np.arange(len(group)) % 3 == 0
    return any(
        abs(2 * (side == is_planted).mean() - 1) > 0.75
        and standard.judge(Contrast(group, side)).strength >= 1
        for side in propose_splits(group, random)
    )


def _quirks(splits: list[Split]) -> tuple[Quirk, ...]:
    """Return the clearest ones, with each column in at most one."""
    quirks: list[Quirk] = []
    for split in sorted(splits, key=lambda split: -split.case.gain):
        named = {column for quirk in quirks for column in quirk.columns}
        if split.case.quirk and named.isdisjoint(split.case.quirk):
            quirks.append(Quirk(split.share, split.case.separation, split.case.quirk))
    return tuple(quirks[:_MOST_QUIRKS])
