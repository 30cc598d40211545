"""Where each part was: on which test site, and at which position on its wafer."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Doubles, Integers
from kmrs._tables import cells
from kmrs._tables.datalog.log import Log
from kmrs._tables.options import Options
from kmrs._tables.table import find_columns

T = TypeVar("T")

_MOST_BLOCKS = 64
_LEAST_PARTS_IN_BLOCK = 8
# A handler may write the few places of its sockets, or one place for all parts.
_LEAST_POSITIONS = 40


@dataclass(frozen=True)
class Finding(Generic[T]):
    """A fact about each part, the columns that tell it, and how to say so."""

    values: T
    columns: list[int]
    source: str


def find_sites(log: Log, options: Options) -> Finding[NDArray[Any]] | None:
    if options.site is False:
        return None
    if options.site:
        columns = find_columns(options.site, log.names)
    else:
        # "DUT" is a site if it repeats, and a serial number if it does not.
        sockets = [at for at in log.of_kind("device") if 4 * log.distinct(at) <= len(log)]
        if not (named := log.of_kind("head")[:1] + (log.of_kind("site") or sockets)[:1]):
            return _sites_in_blocks(log)
        if not (columns := [at for at in named if log.distinct(at) > 1]):
            return None
    codes = log.codes(*columns)
    rows = cells.last_rows(codes)
    labels = list(map("/".join, zip(*(log.labels(at)[rows] for at in columns), strict=True)))
    are_numbers = all(label.isascii() and label.isdecimal() and len(label) < 10 for label in labels)
    sites = np.array(labels).astype(int if are_numbers else str)[codes]
    return Finding(sites, columns, f"{log.quoted(columns)} ({len(labels)} sites)")


def find_positions(log: Log, options: Options, sites: int) -> Finding[Doubles] | None:
    if options.position is False:
        return None
    guess = log.of_kind("x")[:1] + log.of_kind("y")[:1]
    columns = find_columns(options.position, log.names) if options.position else guess
    if len(columns) < 2:
        return None
    if wordy := [at for at in columns if at not in log.values]:
        raise ValueError(f"the position needs numbers, but {log.quoted(wordy)} has none")
    positions = np.column_stack([log.values[at] for at in columns])
    is_known = (np.isfinite(positions) & (positions != -32768)).all(axis=1)
    positions[~is_known] = np.nan
    places = len(np.unique(positions[is_known] @ [1, 1j]))
    is_spread = places > max(sites, 2) and places >= min(_LEAST_POSITIONS, is_known.sum() / 4)
    if not options.position and not is_spread:
        return None
    return Finding(positions, columns, log.quoted(columns))


def _sites_in_blocks(log: Log) -> Finding[NDArray[Any]] | None:
    """Notice a log that lists one site after the other, so that its running numbers interleave."""
    at = next(iter(log.of_kind("serial", "counter", "device")), 0)
    numbers = log.values.get(at)
    if numbers is None or not np.isfinite(numbers).all() or (numbers % 1).any():
        return None
    steps = np.diff(numbers)
    blocks: Integers = np.concatenate([[0], np.cumsum(steps < 0)])
    sizes = np.bincount(blocks)
    if not 2 <= len(sizes) <= _MOST_BLOCKS or sizes.min() < max(
        _LEAST_PARTS_IN_BLOCK, sizes.max() / 2
    ):
        return None
    # A table that was sorted by lot or bin has such blocks too, but no fixed step.
    has_fixed_step = (steps == len(sizes)).mean() >= 0.4
    is_set_off = (np.diff(log.sheet.row_numbers)[steps < 0] > 1).all() and np.median(steps) > 1
    is_sorted = any(
        cells.distinct(blocks, log.codes(other)) == log.distinct(other) == len(sizes)
        for other in log.of_kind("lot", "wafer", "bin", "hard bin", "soft bin")
    )
    if is_sorted or not (has_fixed_step or is_set_off) or log.distinct(at) < 0.9 * len(log):
        return None
    source = (
        f"the {len(sizes)} blocks of rows in which the numbers of {log.quoted([at])} interleave"
    )
    return Finding(blocks + 1, [], source)
