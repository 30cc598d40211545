"""What a datalog says about each part: its site, position and verdict, and where it is from."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Doubles, Flags
from kmrs._tables import cells
from kmrs._tables.limits import is_beyond
from kmrs._tables.log import Log
from kmrs._tables.sniffing import passing, places
from kmrs._tables.vocabulary import BINS, kind_of

_DAY = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{2,4}")


class Fact(NamedTuple):
    values: NDArray[Any]
    source: str


def find_places(log: Log) -> Iterator[tuple[str, Fact]]:
    layout = log.layout
    if columns := log.find(layout.settle("site", lambda: places.guess_site(log))):
        codes = log.codes(*columns)
        rows = cells.last_rows(codes)
        labels = list(map("/".join, zip(*(log.labels(at)[rows] for at in columns), strict=True)))
        source = f"{log.quoted(columns)} ({len(labels)} sites)"
        yield "site", Fact(as_sites(np.array(labels))[codes], source)
    elif "site" in layout.evidence or layout.site_blocks:
        name = layout.settle("site_blocks", lambda: places.guess_site_blocks(log))
        for at in set(log.find([name])) & set(log.values):
            blocks = 1 + np.r_[0, np.cumsum(np.diff(log.values[at]) < 0)]
            source = f"the {blocks[-1]} blocks of rows in which the numbers of {name!r} interleave"
            yield "site", Fact(blocks, source)
    if columns := log.find(layout.settle("position", lambda: places.guess_position(log))):
        yield "position", Fact(log.positions(columns), log.quoted(columns))


def as_sites(labels: NDArray[Any]) -> NDArray[Any]:
    are_numbers = all(re.fullmatch("[0-9]{1,9}", label) for label in set(labels.tolist()))
    return labels.astype(int if are_numbers else str)


def find_passes(log: Log, X: Doubles, limits: Doubles) -> Fact | None:
    layout = log.layout
    if layout.passed is False:
        return None
    is_limited = np.isfinite(limits).any(axis=0)
    is_within: Flags = np.asarray(~is_beyond(X[:, is_limited], limits[:, is_limited]).any(axis=1))
    columns = log.find(layout.settle("passed", lambda: passing.guess_passed(log, is_within)))[:1]
    good = layout.settle("passing", lambda: passing.guess_passing(log, columns, is_within))
    if not columns:
        return Fact(is_within, "the limits") if is_limited.any() else None
    codes, texts = log.factorized(columns[0])
    passed = np.isin(list(map(passing.plain, texts)), list(map(passing.plain, good)))[codes]
    if layout.pass_bins or kind_of(log.names[columns[0]]) in BINS:
        return Fact(passed, f"bin {' or '.join(good)} of {log.quoted(columns)}")
    # A part without a verdict is as good as its bin, or else as its readings.
    if passed.any() and log.of_role(*BINS):
        bins = log.codes(log.of_role(*BINS)[0])
        is_within = np.isin(bins, bins[passed])
    is_blank = np.array([not any(map(str.isalnum, text)) for text in texts])[codes]
    return Fact(np.where(is_blank, is_within, passed), log.quoted(columns))


def find_origins(log: Log) -> dict[str, NDArray[Any]]:
    """Return each row's "lot", "wafer" and "date", as far as columns or titles state them."""
    origins = dict[str, NDArray[Any]]()
    for origin, kind in ("lot", "lot"), ("wafer", "wafer"), ("date", "time"):
        stated = list(map(log.labels, log.of_role(kind)))
        for name in dict.fromkeys(key for _, key, _ in log.sheet.titles if kind_of(key) == kind):
            rows, _, values = zip(*(at for at in log.sheet.titles if at[1] == name), strict=True)
            # A title holds for the parts below it.
            latest = np.searchsorted(rows, log.sheet.row_numbers).clip(1) - 1
            stated.append(np.array(values, object)[latest])
        for labels in map(_days, stated) if origin == "date" else stated:
            if (labels != "").any():
                origins.setdefault(origin, labels)
    return origins


def _days(stamps: NDArray[Any]) -> NDArray[Any]:
    """Return the first day that is spelled out, for every row. A lot is seldom tested for long."""
    return np.full(len(stamps), "".join(_DAY.findall(next(filter(None, stamps), ""))[:1]), object)
