"""The elements of a page. Every text is escaped here, and nowhere else."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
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


def folded(title: str, *parts: Html) -> Html:
    return Html("\n".join(["<details>", element("summary", title), *parts, "</details>"]))


def banner(headline: str, sentence: str, style: str) -> Html:
    texts = element("strong", headline) + element("p", sentence, "verdict")
    return Html(f'<header class="{style}">{texts}</header>')


def facts(known: Mapping[str, object]) -> Html:
    """Return a row of short facts under their names. Empty ones are left out."""
    pairs = (
        element("dt", name) + element("dd", fact) for name, fact in known.items() if fact != ""
    )
    return Html(f"<dl>{''.join(f'<div>{pair}</div>' for pair in pairs)}</dl>")


def bullets(sentences: Iterable[str]) -> Html:
    return Html(f"<ul>{''.join(element('li', sentence) for sentence in sentences)}</ul>")


def table(header: Sequence[object], rows: Iterable[Sequence[object]], style: str = "") -> Html:
    """Return a table without the columns in which every cell is empty."""
    texts = [list(map(str, row)) for row in rows]
    kept = [at for at in range(len(header)) if any(row[at] for row in texts)]
    head = "".join(element("th", header[at]) for at in kept)
    body = "\n".join(f"<tr>{''.join(element('td', row[at]) for at in kept)}</tr>" for row in texts)
    cells = f"<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody>"
    return Html(f'<div class="table {style}"><table>{cells}</table></div>')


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
