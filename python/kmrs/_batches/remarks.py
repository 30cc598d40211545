"""What the search saw besides batches, in plain sentences."""

from collections.abc import Iterator

import numpy as np

from kmrs._base.columns import Names, identify_columns, listing
from kmrs._batches.evidence.judgment import Judgment
from kmrs._batches.model.parts import Parts

_SITES = {
    "side by side": (
        "The test sites differ as much as batches would. They tested side by side, so this was "
        "taken for their offsets. If each site had a batch of its own, leave the sites out."
    ),
    "confounded": (
        "Batch and site cannot be told apart: the sites differ as batches do, and each may have "
        "tested a batch of its own. Test some parts again on another site, or leave the sites out."
    ),
}


def remarks(judgment: Judgment, parts: Parts, columns: Names | None) -> Iterator[str]:
    if judgment.site_doubt in _SITES:
        yield _SITES[judgment.site_doubt]
    if judgment.rivals and judgment.rivals < judgment.k:
        yield (
            f"There are at least {judgment.rivals} batches. The others differ in few parameters, "
            "or only just, and count because the shipment is mixed in any case."
        )
    for group in judgment.minor_groups:
        names = identify_columns(np.array(group.columns), columns)
        named = listing([name if columns else f"column {name}" for name in names])
        yield (
            f"{max(group.share, 0.01):.0%} of a batch lie {group.separation:.1f} standard "
            f"deviations from the rest, mainly in {named}. That alone does not prove a batch."
        )
    if 2 * parts.passed.sum() < len(parts):
        yield f"Most parts are rejects: {parts.passed.sum():,} of {len(parts):,} passed."
