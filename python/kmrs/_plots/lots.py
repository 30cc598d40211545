"""Plots of what a tester's log has besides batches: wafers, sites and limits."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kmrs._base import extras
from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.result import Batches
from kmrs._plots import canvas
from kmrs._plots.canvas import Axes, Figure
from kmrs._plots.findings import Findings

_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 0.47
_PALE = 0.25
_BINS = 40
_MOST_NAMED_BATCHES = 10

# The offsets of up to this many sites are written out.
_MOST_NUMBERED_SITES = 16


def grid_shape(panels: int, most_across: int) -> tuple[int, int]:
    across = min(most_across, panels if panels <= 4 else int(np.ceil(np.sqrt(panels))))
    return -(-panels // across), across


class Dies(NamedTuple):
    positions: Doubles
    batches: Integers
    passed: Flags
    unsure: Flags
    outliers: Flags

    @property
    def is_placed(self) -> Flags:
        is_placed: Flags = ~np.isnan(self.positions.sum(axis=1))
        return is_placed


def draw_wafers(dies: Dies, wafers: Mapping[str, Integers], figure: Figure) -> None:
    """Draw dies in the colors of their batches, failing and unsure ones pale, outliers marked."""
    collections = extras.require("matplotlib.collections", "a plot")
    positions, k = dies.positions, int(dies.batches.max()) + 1
    colors = canvas.colors(k)[dies.batches]
    colors[dies.unsure, :3] = 0.5
    colors[~dies.passed | dies.unsure, 3] = _PALE
    placed = positions[dies.is_placed]
    pitch = np.array(
        [np.median(np.diff(np.unique(axis))) if np.ptp(axis) else 1 for axis in placed.T]
    )
    low, high = np.quantile(placed, [0.001, 0.999], axis=0) + np.outer([-1, 1], pitch)
    mark = 40 / grid_shape(len(wafers), 5)[1] ** 0.7
    for ax, (name, rows) in zip(_panels(figure, len(wafers), 5), wafers.items(), strict=True):
        squares = positions[rows, None] + _SQUARE * pitch
        ax.add_collection(
            collections.PolyCollection(squares, color=colors[rows], linewidths=0, rasterized=True)
        )
        marked = positions[rows[dies.outliers[rows]]]
        ax.scatter(*marked.T, mark, "black", edgecolors="white", linewidths=0.6, rasterized=True)
        ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), box_aspect=1)
        ax.set_title(canvas.plain(name, 26), fontsize="small")
        ax.set_axis_off()
    _name_batches(figure, k)


def draw_sites(findings: Findings, result: Batches, columns: Sequence[int], ax: Axes) -> None:
    colors = extras.require("matplotlib.colors", "a plot")
    names = sorted(result.site_offsets, key=lambda name: (len(name), name))
    offsets = site_shifts(result, names)[:, columns].T
    limit = max(3, np.abs(offsets).max())
    scale = colors.SymLogNorm(2, vmin=-2 * limit, vmax=2 * limit)
    ax.imshow(offsets, cmap="RdBu_r", norm=scale, aspect="auto")
    if len(names) <= _MOST_NUMBERED_SITES:
        for (row, site), offset in np.ndenumerate(offsets):
            text = f"{offset:.1f}" if abs(offset) < 10 else f"{offset:.0f}"
            color = "white" if abs(scale(offset) - 0.5) > 0.33 else "black"
            ax.text(site, row, text, ha="center", va="center", fontsize="x-small", color=color)
    step = 1 + len(names) // 33
    ax.set_xticks(range(0, len(names), step), [canvas.plain(name, 8) for name in names[::step]])
    ax.set_yticks(range(len(columns)), [canvas.plain(findings.names[at], 30) for at in columns])
    ax.tick_params(labelsize="small")
    ax.set(xlabel="site")


def site_shifts(result: Batches, names: Sequence[str]) -> Doubles:
    """Return these sites' offsets in standard deviations."""
    offsets = np.array([result.site_offsets[name] for name in names])
    shifts: Doubles = offsets / np.where(result._spreads > 0, result._spreads, np.inf)
    return shifts


def draw_histograms(
    findings: Findings, columns: Sequence[int], limits: Doubles, figure: Figure
) -> None:
    k = len(findings.means)
    for ax, column in zip(_panels(figure, len(columns), 2), columns, strict=True):
        is_read = ~np.isnan(findings.readings[:, column])
        values, labels = findings.rows[is_read, column], findings.result.labels[is_read]
        usual = values[~findings.outliers[is_read]]
        low, high = np.quantile(usual if len(usual) else values, [0, 1])
        width = high - low or abs(high) or 1
        edges = np.linspace(low - 0.1 * width, high + 0.1 * width, _BINS + 1)
        batches = [values[labels == label].clip(edges[0], edges[-1]) for label in range(k)]
        ax.hist(batches, edges, stacked=True, color=canvas.colors(k), histtype="stepfilled")
        for limit in limits[:, column]:
            if low - 2 * width < limit < high + 2 * width:
                ax.axvline(limit, color="black", linestyle="--", linewidth=1)
        known = zip(("low", "high"), limits[:, column], strict=True)
        written = ", ".join(f"{side} limit {at:.4g}" for side, at in known if np.isfinite(at))
        ax.set_title(canvas.plain(findings.names[column]), fontsize="medium", loc="left")
        ax.set_xlabel(written, fontsize="small", labelpad=10)
        ax.tick_params(labelsize="small")
        ax.locator_params(nbins=4)
        canvas.axes(ax)
    _name_batches(figure, k)


def _panels(figure: Figure, count: int, most_across: int) -> list[Axes]:
    shape = grid_shape(count, most_across)
    return [figure.add_subplot(*shape, place + 1) for place in range(count)]


def _name_batches(figure: Figure, k: int) -> None:
    if 1 < k <= _MOST_NAMED_BATCHES:
        patch = extras.require("matplotlib.patches", "a plot").Patch
        keys = [
            patch(color=color, label=f"batch {at}") for at, color in enumerate(canvas.colors(k))
        ]
        figure.legend(
            handles=keys, loc="outside upper center", ncols=5, frameon=False, fontsize="small"
        )
