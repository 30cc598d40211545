"""Plots of the batches or clusters as wholes."""

import numpy as np
from numpy.typing import ArrayLike

from kmrs._batches.result import Batches
from kmrs._engine.result import Result
from kmrs._plots import canvas
from kmrs._plots.canvas import Axes
from kmrs._plots.findings import Findings

_MOST_LABELS = 20
_MOST_COLUMNS = 12


def sizes(result: Result | Batches, ax: Axes | None = None) -> Axes:
    """Plot the number of rows in each batch or cluster, and return the axes."""
    if not isinstance(result, Result | Batches):
        raise TypeError(f"expected a Result or Batches, not {type(result).__name__}")
    k, is_batches = len(result.centers), isinstance(result, Batches)
    if result.labels.shape == (0,):
        raise ValueError("the result was saved without labels; count those that predict gives")
    counts = np.asarray(np.bincount(result.labels, minlength=k))  # Dask counts its own.
    ax = canvas.axes(ax, 2.8)
    bars = ax.bar(range(k), counts, 0.7 if k <= _MOST_LABELS else 1, color=canvas.colors(k))
    if k <= _MOST_LABELS:
        ax.bar_label(bars, [f"{count:,}" for count in counts], fontsize="small")
        ax.set_xticks(range(k))
    margin = max(0.8, (7 - k) / 2)
    ax.set(xlabel="batch" if is_batches else "cluster", ylabel="parts" if is_batches else "rows")
    ax.set(xlim=(-margin, k - 1 + margin), ymargin=0.12)
    ax.yaxis.get_major_locator().set_params(integer=True)
    return ax


def evidence(result: Batches, ax: Axes | None = None) -> Axes:
    """Plot the evidence for each number of batches that was tried, and return the axes."""
    if not isinstance(result, Batches):
        raise TypeError(
            f"only find_batches weighs the evidence for k, and this is a {type(result).__name__}"
        )
    ax = canvas.axes(ax, 3.2)
    table = result.evidence[result.evidence["k"] <= 2 * result.k + 6]
    ax.plot(table["k"], table["gain"], color="0.7", zorder=1)
    for is_distinct, label, fill in (
        (True, "all distinct", "C0"),
        (False, "some not distinct", "white"),
    ):
        part = table[table["distinct"] == is_distinct]
        ax.scatter(part["k"], part["gain"], color=fill, edgecolors="C0", label=label)
    ax.axvline(result.k, color="0.3", linestyle=":", label=f"result: {result.k}")
    ax.set(xlabel="number of batches", ylabel="log-likelihood gained")
    ax.xaxis.get_major_locator().set_params(integer=True)
    canvas.legend(ax)
    return ax


def differences(result: Result | Batches, X: ArrayLike, ax: Axes | None = None) -> Axes:
    """Plot the columns of X that differ most between the groups, and return the axes."""
    return draw_differences(Findings.of(result, X), ax)


def draw_differences(findings: Findings, ax: Axes | None) -> Axes:
    order = np.argsort(-findings.explained, kind="stable")[:_MOST_COLUMNS]
    ax = canvas.axes(ax, 0.9 + 0.25 * len(order))
    ax.barh(range(len(order)), 100 * findings.explained[order], 0.7)
    ax.set_yticks(range(len(order)), [canvas.plain(findings.names[at]) for at in order])
    ax.set(xlabel=f"% of the variance that the {findings.noun} explains", xlim=(0, 100))
    ax.invert_yaxis()
    return ax
