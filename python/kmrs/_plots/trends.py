"""A figure of new lots beside that of the earlier ones, as on a control chart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._plots import canvas
from kmrs._plots.canvas import Figure

_MOST_ACROSS = 3


class Trend(NamedTuple):
    title: str
    earlier: Doubles
    new: Doubles
    low: Doubles
    """This limit and the next are each new lot's own, since they depend on its size."""
    high: Doubles


def trends_height(count: int) -> float:
    return 1.7 * -(-count // _MOST_ACROSS)


def draw_trends(trends: Sequence[Trend], figure: Figure) -> None:
    across = min(_MOST_ACROSS, len(trends))
    for place, (title, earlier, new, low, high) in enumerate(trends, 1):
        ax = canvas.axes(figure.add_subplot(-(-len(trends) // across), across, place))
        steps = len(earlier) + 1 + np.arange(len(new))
        ax.axhspan(np.fmax.reduce(low), np.fmin.reduce(high), color="#e3f1e3", linewidth=0)
        ax.plot(earlier, "o", color="0.55", markersize=3)
        ax.scatter(steps, new, 28, np.where((new < low) | (new > high), "C3", "C0"), zorder=3)
        ax.set_title(canvas.plain(title, 90 // across), fontsize="medium", loc="right")
        ax.set(xticks=[], xmargin=0.06, ymargin=0.12)
        ax.tick_params(labelsize="small")
        ax.yaxis.get_offset_text().set_fontsize("small")
        ax.locator_params("y", nbins=4)
