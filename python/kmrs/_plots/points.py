"""Plots with a dot for each part."""

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base.arrays import Doubles, Integers
from kmrs._batches.result import Batches
from kmrs._engine.result import Result
from kmrs._plots import canvas
from kmrs._plots.canvas import Axes
from kmrs._plots.findings import Findings

_MOST_DOTS = 20_000
_MOST_LABELS = 20


def projection(result: Result | Batches, X: ArrayLike, ax: Axes | None = None) -> Axes:
    """Plot the rows of X in the plane that shows their groups best, and return the axes.

    The view is a right-angled projection in the result's own distance, so two dots are never
    nearer in truth than they look.
    """
    return draw_projection(Findings.of(result, X), ax)


def parts(result: Result | Batches, X: ArrayLike, ax: Axes | None = None) -> Axes:
    """Plot each row's distance from its center, in the order of X, and return the axes."""
    return draw_parts(Findings.of(result, X), ax)


def draw_projection(findings: Findings, ax: Axes | None) -> Axes:
    ax, result = canvas.axes(ax, 5.2), findings.result
    is_raw = isinstance(result, Result) and result._space.is_identity and len(findings.names) <= 2
    plane = np.eye(len(findings.names), 2) if is_raw else _best_plane(findings)
    dots, centers = findings.images @ plane, findings.means @ plane
    if not plane[:, 1].any():
        dots[:, 1], centers[:, 1] = np.arange(len(dots)), len(dots) / 2
    else:
        ax.set_aspect("auto" if is_raw else "equal", adjustable="datalim")
    if not is_raw:
        # Wild parts would shrink everything else to a point, so they stand at the edge.
        inside = dots[~findings.outliers]
        margin = 0.15 * np.ptp(inside, axis=0)
        edges = inside.min(axis=0) - margin, inside.max(axis=0) + margin
        dots, centers = dots.clip(*edges), centers.clip(*edges)
    _scatter(ax, findings, dots, marks_outliers=not is_raw)
    if len(centers) <= _MOST_LABELS:
        box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0.5}
        for label, center in enumerate(centers):
            ax.annotate(str(label), center, ha="center", va="center", bbox=box)
    else:
        ax.scatter(*centers.T, s=2, color="black", linewidths=0)
    unit = ", in standard deviations" if isinstance(result, Batches) else ""
    names = (
        map(canvas.plain, findings.names)
        if is_raw
        else (f"{at} direction{unit}" for at in ("first", "second"))
    )
    ax.set(xlabel=next(names), ylabel=next(names) if plane[:, 1].any() else "position in the table")
    return ax


def draw_parts(findings: Findings, ax: Axes | None) -> Axes:
    ax, distances = canvas.axes(ax, 3.2), findings.distances
    top = 3 * findings.limit or 1
    dots = np.column_stack([np.arange(len(distances)), distances.clip(max=top)])
    ax.axhline(findings.limit, color="0.3", linestyle=":", label="outlier limit")
    _scatter(ax, findings, dots, marks_outliers=True)
    cut = f", cut at {top:.3g}" if np.nanmax(distances) > top else ""
    ax.set(
        xlabel="position in the table",
        ylabel=f"distance from its {findings.noun}{cut}",
        ylim=(0, None),
    )
    return ax


def _scatter(ax: Axes, findings: Findings, dots: Doubles, *, marks_outliers: bool) -> None:
    labels, is_marked = findings.result.labels, findings.outliers & marks_outliers
    shown, marked = (
        _thin(np.flatnonzero(~is_marked & findings.is_shown)),
        _thin(np.flatnonzero(is_marked)),
    )
    size = float(np.clip(12_000 / len(shown), 2, 30))
    colors = canvas.colors(len(findings.means))[labels[shown]]
    ax.scatter(*dots[shown].T, s=size, c=colors, linewidths=0, alpha=0.8, rasterized=True)
    if len(marked):
        style = {"marker": "x", "color": "black", "linewidths": 0.8, "rasterized": True}
        ax.scatter(*dots[marked].T, s=min(20, 3 * size), label="outlier", **style)
    if ax.get_legend_handles_labels()[0]:
        canvas.legend(ax)


def _thin(indices: Integers) -> Integers:
    return np.random.default_rng(0).permutation(indices)[:_MOST_DOTS]


def _best_plane(findings: Findings) -> Doubles:
    """Return two orthonormal directions, or one and zeros if there are no more."""
    means = findings.means[np.unique(findings.result.labels[~findings.outliers])]
    means -= means.mean(axis=0)
    k, columns = means.shape
    if columns == 1:
        return np.eye(1, 2)
    # Where the centers span no plane, the widest scatter completes it.
    shown = _thin(np.flatnonzero(~findings.outliers & findings.is_shown))
    residuals = findings.images[shown] - findings.means[findings.result.labels[shown]]
    between, within = means.T @ means, residuals.T @ residuals
    scatter = between / (np.trace(between) or 1) + 1e-6 * within / (np.trace(within) or 1)
    directions = np.linalg.eigh(scatter)[1][:, ::-1][:, : max(2, k - 1)]
    if not 3 < k <= _MOST_LABELS:
        return directions[:, :2]

    # The widest plane may put two centers on top of each other, so it is turned to part them.
    first, second = np.triu_indices(k, 1)
    gaps = (means[first] - means[second]) @ directions
    random, best = np.random.default_rng(0), np.eye(directions.shape[1], 2)
    for step in np.geomspace(1, 0.03, 30):
        turned = best + step * random.normal(size=(50, *best.shape))
        planes = np.concatenate([best[None], np.linalg.qr(turned)[0]])
        squares = ((gaps @ planes) ** 2).sum(axis=2) / ((gaps**2).mean() or 1)
        best = planes[((squares + 1e-9) ** -2).sum(axis=1).argmin()]
    plane: Doubles = directions @ best
    return plane
