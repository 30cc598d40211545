"""The sections of the page that only batches have: wafers, histograms and sites."""

import os
from collections.abc import Iterator
from functools import partial
from itertools import takewhile

import numpy as np

from kmrs._base.arrays import Integers
from kmrs._base.labels import encode
from kmrs._batches.result import Batches
from kmrs._plots import lots
from kmrs._plots.findings import Findings
from kmrs._report.markup import Html, figure, panels, section
from kmrs._tables.table import Table

_MOST_WAFERS = 25
_LONGEST_VALUE = 16
_MOST_HISTOGRAMS = 6
_MOST_SITE_COLUMNS = 12


def wafer_section(findings: Findings, data: Table) -> Iterator[Html]:
    result = findings.result
    if isinstance(result, Batches):
        passed, marked = findings.passed, findings.passed & result.outliers
        dies = lots.Dies(result._facts.positions, result.labels, passed, result.unsure, marked)
        yield from wafer_maps(dies, data, "passed, but fits no batch")


def wafer_maps(dies: lots.Dies, data: Table, meaning_of_mark: str) -> Iterator[Html]:
    if not dies.is_placed.any():
        return
    wafers = _wafers(dies, data)
    shown = dict(list(wafers.items())[:_MOST_WAFERS])
    caption = "Each square is a die, colored by its batch. Failing dies are pale, unsure ones gray."
    caption += f" A die with a black dot {meaning_of_mark}." * bool(dies.outliers.any())
    if len(wafers) > len(shown):
        caption += f" These are the first {len(shown)} of {len(wafers)} maps."
    down, across = lots.grid_shape(len(shown), 5)
    height = 0.4 + down * min(3.6, 7.5 / across + 0.2)
    yield section("Wafer map", panels(partial(lots.draw_wafers, dies, shown), height, caption))


def histogram_section(findings: Findings, data: Table) -> Iterator[Html]:
    result = findings.result
    if not isinstance(result, Batches):
        return
    columns = [column for group in result._judgment.minor_groups for column in group.columns]
    if result.k > 1:
        columns = np.argsort(-findings.explained, kind="stable").tolist()
    is_read = np.count_nonzero(~np.isnan(findings.readings), axis=0) > 0
    if not (columns := [column for column in columns if is_read[column]][:_MOST_HISTOGRAMS]):
        return
    limits = np.full((2, len(is_read)), np.nan) if data.limits is None else data.limits
    caption = (
        f"The parameters {'that part the batches best' if result.k > 1 else 'of the remarks'}"
        + ", without the sites' offsets and the drift over the wafer"
        * bool(result._model.effects.size)
        + ". Wild readings are counted at the edges."
        + " Dashed lines are limits, where they are near." * (data.limits is not None)
    )
    draw = partial(lots.draw_histograms, findings, columns, limits)
    yield section(
        "Histograms", panels(draw, 0.3 + 2 * lots.grid_shape(len(columns), 2)[0], caption)
    )


def site_section(findings: Findings) -> Iterator[Html]:
    result = findings.result
    if not isinstance(result, Batches) or not result.site_offsets:
        return
    ranges = np.ptp(lots.site_shifts(result, list(result.site_offsets)), axis=0)
    columns = np.argsort(-ranges, kind="stable")[:_MOST_SITE_COLUMNS].tolist()
    caption = (
        "How far each site reads above the average one, in standard deviations, in the parameters "
        "where the sites differ most. These offsets were taken out."
    )
    draw = partial(lots.draw_sites, findings, result, columns)
    yield section("Test sites", figure(draw, 0.8 + 0.26 * len(columns), caption))


def _wafers(every_die: lots.Dies, data: Table) -> dict[str, Integers]:
    """Return sets of dies in which hardly any position repeats, by their titles."""
    dies = np.flatnonzero(every_die.is_placed)
    places = np.unique(every_die.positions[dies] @ [1, 1j], return_inverse=True)[1]

    def is_flat(codes: Integers) -> bool:
        return len(np.unique(codes * len(dies) + places)) >= 0.98 * len(dies)

    if is_flat(np.zeros_like(dies)):
        return {"": dies}
    labeled = {name: at[dies] for name, at in data._groupings().items() if at.dtype.kind != "f"}
    if (stated := data._wafers()[dies]).all():
        labeled.setdefault("wafer", stated)
    codes = {name: encode(values, name) for name, values in labeled.items()}
    if names := [name for name in codes if is_flat(codes[name])]:
        name = min(names, key=lambda name: (codes[name].max(), "wafer" not in name.lower()))
        firsts = np.sort(np.unique(codes[name], return_index=True)[1])
        titles = _titles(name, [str(value) for value in labeled[name][firsts]])
        members = (dies[codes[name] == code] for code in codes[name][firsts])
        return dict(zip(titles, members, strict=True))
    # No column names the wafer. So each batch gets a map, on which later dies cover earlier ones.
    labels = every_die.batches[dies]
    return {f"batch {label}": dies[labels == label] for label in np.unique(labels)}


def _titles(column: str, values: list[str]) -> list[str]:
    """Long values are mostly file names, which differ only towards their ends."""
    if max(map(len, values)) <= _LONGEST_VALUE:
        return [f"{column} {value}" for value in values]
    names = [os.path.basename(value) for value in values]
    values = names if len(set(names)) == len(values) else values
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*values, strict=False))
    shared = max(0, len(list(alike)) - 3)
    return ["…" * (shared > 0) + value[shared:] for value in values]
