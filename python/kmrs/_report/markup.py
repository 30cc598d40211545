"""The elements of a page. Every text is escaped here, and nowhere else."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import NewType

from kmrs._base import extras
from kmrs._plots.canvas import Axes, Figure

Html = NewType("Html", str)

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def element(tag: str, text: object, style: str = "") -> Html:
    attribute = f' class="{style}"' if style else ""
    return Html(f"<{tag}{attribute}>{escape(str(text))}</{tag}>")


def section(title: str, *parts: Html) -> Html:
    return Html("\n".join(["<section>", element("h2", title), *parts, "</section>"]))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    head = "".join(element("th", name) for name in header)
    body = "\n".join(f"<tr>{''.join(element('td', cell) for cell in row)}</tr>" for row in rows)
    return Html(f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>")


def figure(draw: Callable[[Axes], object], height: float, caption: str) -> Html:
    return panels(lambda canvas: draw(canvas.subplots()), height, caption)


def panels(draw: Callable[[Figure], object], height: float, caption: str) -> Html:
    """Return plots as an image inside the page, drawn without pyplot and its global state."""
    matplotlib = extras.require("matplotlib", "a report")
    image = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        # The browser sets the text, and has glyphs that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        canvas = extras.require("matplotlib.figure", "a report").Figure(
            (7.5, height), layout="constrained"
        )
        draw(canvas)
        canvas.savefig(image, format="svg", dpi=170, metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    picture = f'<img src="{source}" alt="{escape(caption)}">'
    return Html(f"<figure>{picture}{element('figcaption', caption)}</figure>")


def page(title: str, parts: Iterable[Html]) -> str:
    style = files(__package__).joinpath("style.css").read_text("utf-8")
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        element("title", title),
        f"<style>\n{style}</style>",
    ]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>',
        *head,
        "</head>\n<body>",
        element("h1", title),
    ]
    return "\n".join([*lines, *parts, "</body>\n</html>\n"])
