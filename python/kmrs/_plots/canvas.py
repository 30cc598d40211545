"""What all plots share: axes, colors, and users' text."""

from typing import Any

from kmrs._base import extras

Axes = Any
Figure = Any


def axes(given: Axes | None, height: float = 4.0) -> Axes:
    if given is None:
        pyplot = extras.require("matplotlib.pyplot", "a plot")
        _, given = pyplot.subplots(figsize=(7.5, height), layout="constrained")
    given.spines[["top", "right"]].set_visible(False)
    return given


def colors(count: int) -> Any:
    """Return RGBA rows. Beyond twenty they repeat, since more cannot be told apart."""
    palette = extras.require("matplotlib", "a plot").colormaps["tab20"]
    # The strong half of each pair comes first.
    return palette([2 * index % 20 + index // 10 % 2 for index in range(count)])


def plain(text: object, most: int = 40) -> str:
    """Return a user's text such that matplotlib shows it, and reads no formula into it."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return (shown if len(shown) <= most else shown[: most - 1] + "…").replace("$", r"\$")


def legend(ax: Axes) -> None:
    """Put a legend above the plot, where it hides nothing."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize="small")
