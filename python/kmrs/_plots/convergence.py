"""The objective against time."""

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Doubles
from kmrs._batches.result import Batches
from kmrs._comparison.result import Comparison
from kmrs._engine.result import Result
from kmrs._plots import canvas
from kmrs._plots.canvas import Axes


def convergence(result: Result | Batches | Comparison, ax: Axes | None = None) -> Axes:
    """Plot the best objective against time, and return the axes.

    For a comparison, each method has its median and a band from its best run to its worst, as
    percentages above the lowest objective of all.
    """
    if not isinstance(result, Result | Batches | Comparison):
        raise TypeError(f"expected a Result, Batches or a Comparison, not {type(result).__name__}")
    if isinstance(result, Comparison) and (not result.runs or result.runs[0].group is not None):
        raise ValueError(
            "convergence needs runs of search methods, whose objectives are comparable"
        )
    ax = canvas.axes(ax)
    ax.set_xlabel("seconds")
    if not isinstance(result, Comparison):
        history = result.history
        sign, name = (
            (-1, "log-likelihood gained") if isinstance(result, Batches) else (1, "objective")
        )
        ax.plot(history["seconds"], sign * history["objective"], ".-", drawstyle="steps-post")
        ax.set(ylabel=name, xlim=(0, None))
        return ax

    best = min(run.objective for run in result.runs)
    first = min(run.history["seconds"][0] for run in result.runs)
    times = np.geomspace(first, max(run.history["seconds"][-1] for run in result.runs), 300)
    methods = list(dict.fromkeys(run.method for run in result.runs))
    for method, color in zip(methods, canvas.colors(len(methods)), strict=True):
        curves = [_at(times, run.history) for run in result.runs if run.method == method]
        gaps = 100 * (np.array(curves) - best) / (best or 1)
        ax.plot(times, np.median(gaps, axis=0), color=color, label=method)
        ax.fill_between(times, gaps.min(axis=0), gaps.max(axis=0), color=color, alpha=0.15, lw=0)
    ax.set_yscale("symlog", linthresh=0.01)
    ax.set(xscale="log", ylabel="% above the lowest objective", ylim=(-0.001, None))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    return ax


def _at(times: Doubles, history: NDArray[np.void]) -> Doubles:
    """Return the objective at these times, and NaN before the first record."""
    objectives: Doubles = np.append(np.nan, history["objective"])
    return objectives[np.searchsorted(history["seconds"], times, side="right")]
