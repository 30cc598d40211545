"""How sure the number of batches is, and what else the search has seen."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kmrs._batches.evidence.group import Labeling
from kmrs._batches.evidence.search import Search
from kmrs._batches.evidence.sites import SiteDoubt
from kmrs._batches.evidence.standard import Grade, Split

EVIDENCE_TYPE = np.dtype(
    [("k", "i8"), ("gain", "f8"), ("distinct", "?"), ("smallest", "i8"), ("separation", "f8")]
)

_MOST_MINOR_GROUPS = 3


@dataclass(frozen=True)
class MinorGroup:
    """A distinct group within a batch that was not taken for a batch."""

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
    minor_groups: tuple[MinorGroup, ...] = ()
    rivals: int = 0
    """The number of batches in the rival reading, if there is one."""
    is_open: bool | None = None
    """Whether a single batch is in doubt. Format versions 1 and 2 leave that to the figures."""

    def __setstate__(self, state: dict[str, object]) -> None:
        earlier_names = {"quirks": "minor_groups"}
        vars(self).update({earlier_names.get(name, name): at for name, at in state.items()})

    @property
    def verdict(self) -> str:
        if self.k > 1:
            return "several batches"
        is_open = self.is_open
        if is_open is None:
            is_open = self.strength >= 0.9 or self.detectable == np.inf
        return "cannot tell" if is_open or self.site_doubt == "confounded" else "one batch"


def evidence_table(search: Search, batches: Labeling, rejected: Split | None) -> NDArray[np.void]:
    """Return a record for each number of batches up to that found, and for one more."""
    records, gain = [], 0.0
    while batches.k > 1:
        nearest = search.splits(batches)[0]
        records.append((batches.k, gain, True, batches.sizes.min(), nearest.separation))
        gain, batches = gain - max(nearest.gain, 1e-6), nearest.merged
    records = [(1, gain, True, len(batches.labels), np.nan), *records[::-1]]
    if rejected:
        k, _, _, smallest, separation = records[-1]
        smallest = min(smallest, rejected.labeling.sizes[[rejected.first, rejected.second]].min())
        separation = np.fmin(separation, rejected.separation)
        records.append((k + 1, rejected.gain, False, smallest, separation))
    table = np.array(records, EVIDENCE_TYPE)
    table["gain"] -= gain
    return table


def minor_groups(undone: list[Split]) -> tuple[MinorGroup, ...]:
    """Return the clearest of the distinct groups that were merged, each column in at most one."""
    found: list[MinorGroup] = []
    clear = (at for at in undone if at.evidence >= 1 or at.reaches(Grade.DOUBTFUL))
    for split in sorted(clear, key=lambda at: (not at.reaches(Grade.DOUBTFUL), -at.gain)):
        if all(set(group.columns).isdisjoint(split.tests) for group in found):
            found.append(MinorGroup(split.share, split.separation, tuple(split.tests)))
    return tuple(found[:_MOST_MINOR_GROUPS])
