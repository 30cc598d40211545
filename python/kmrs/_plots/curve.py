"""The objective against k."""

import numpy as np

from kmrs._choice.result import Choice
from kmrs._plots import canvas
from kmrs._plots.canvas import Axes

_MOST_TICKS = 12


def curve(choice: Choice, ax: Axes | None = None) -> Axes:
    """Plot the objective for each k with the recommendation, and return the axes.

    The axes are logarithmic, so data without clusters gives a nearly straight line.
    """
    if not isinstance(choice, Choice):
        raise TypeError(f"expected what choose_k returns, not a {type(choice).__name__}")
    ax, order = canvas.axes(ax, 3.4), np.argsort(choice.ks)
    ks, objectives = choice.ks[order], choice.objectives[order]
    ax.plot(ks, objectives, "o-", markersize=4)
    ax.axvline(choice.k, color="0.3", linestyle=":", label=f"recommended: {choice.k}")
    ax.set(xscale="log", yscale="log" if objectives.all() else "linear")
    ax.set(xlabel="number of clusters", ylabel="objective")
    ticks = np.unique(np.geomspace(min(ks[0], choice.k), ks[-1], _MOST_TICKS).round()).astype(int)
    ax.set_xticks(ticks, list(map(str, ticks)))
    ax.set_xticks([], minor=True)
    canvas.legend(ax)
    return ax
