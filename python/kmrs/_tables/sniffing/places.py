"""Which columns tell where each part was: on which test site, and where on its wafer."""

import numpy as np

from kmrs._tables import cells
from kmrs._tables.layout import Guess, NamesOrOff
from kmrs._tables.log import Log
from kmrs._tables.vocabulary import BINS, SERIALS

_MOST_BLOCKS = 64
_LEAST_PARTS_IN_BLOCK = 8
# A handler may write the few places of its sockets, or one place for all parts.
_LEAST_POSITIONS = 40


def guess_site(log: Log) -> Guess[NamesOrOff]:
    # "DUT" is a site if it repeats, and a serial number if it does not.
    sockets = [at for at in log.of_role("device") if 4 * log.distinct(at) <= len(log)]
    named = log.of_role("head")[:1] + (log.of_role("site") or sockets)[:1]
    columns = log.named([at for at in named if log.distinct(at) > 1])
    return columns or False, "they name heads or sites, and vary"


def guess_site_blocks(log: Log) -> Guess[str]:
    """Notice a log that lists one site after the other, so that its running numbers interleave."""
    at = next(iter(log.of_role(*SERIALS)), 0)
    numbers = log.values.get(at, np.full(1, np.nan))
    if log.of_role("site", "head") or not np.isfinite(numbers).all() or (numbers % 1).any():
        return "", ""
    steps = np.diff(numbers)
    blocks = np.r_[0, np.cumsum(steps < 0)]
    sizes = np.bincount(blocks)
    are_even = 2 <= len(sizes) <= _MOST_BLOCKS and sizes.min() >= sizes.max() / 2
    if not are_even or sizes.min() < _LEAST_PARTS_IN_BLOCK or log.distinct(at) < 0.9 * len(log):
        return "", ""
    # A table that was sorted by lot or bin has such blocks too, but no fixed step.
    has_fixed_step = (steps == len(sizes)).mean() >= 0.4
    is_set_off = (np.diff(log.sheet.row_numbers)[steps < 0] > 1).all() and np.median(steps) > 1
    is_sorted = any(
        cells.distinct(blocks, log.codes(other)) == log.distinct(other) == len(sizes)
        for other in log.of_role("lot", "wafer", *BINS)
    )
    are_sites = (has_fixed_step or is_set_off) and not is_sorted
    return log.names[at] if are_sites else "", "its numbers interleave in even blocks"


def guess_position(log: Log) -> Guess[NamesOrOff]:
    columns = [at for at in log.of_role("x")[:1] + log.of_role("y")[:1] if at in log.values]
    if len(columns) < 2:
        return False, ""
    positions = log.positions(columns)
    known = positions[~np.isnan(positions[:, 0])] @ [1, 1j]
    places, sites = len(np.unique(known)), log.find(log.layout.site)
    least = max(2, log.distinct(*sites) if sites else 0)
    is_spread = places > least and places >= min(_LEAST_POSITIONS, len(known) / 4)
    return is_spread and log.named(columns), f"they give {places:,} places"
