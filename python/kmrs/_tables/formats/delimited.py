"""Separated text."""

import re
from dataclasses import replace

from kmrs._tables import formulas
from kmrs._tables.arrow import pa, pc
from kmrs._tables.bounds import MOST_COLUMNS, check_width, most_cells
from kmrs._tables.formats.decoding import to_utf8
from kmrs._tables.formats.framing import Frame
from kmrs._tables.formats.grid import sheet_of_grid
from kmrs._tables.layout import Layout
from kmrs._tables.records import MOST_LINE_BYTES, parse_body, parse_lines
from kmrs._tables.sheet import Array, Sheet
from kmrs._tables.sniffing.dialect import DELIMITERS, guess_delimiter, guess_encoding
from kmrs._tables.sniffing.profile import HEAD, usual_width

_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_HEAD_BYTES = 1 << 20


def read_text(raw: bytes, layout: Layout) -> Sheet:
    encoding = layout.settle("encoding", lambda: guess_encoding(raw))
    is_guess = "encoding" in layout.evidence
    content = raw if is_guess and encoding == "utf-8" else to_utf8(raw, encoding)
    skipped = max(layout.header or 0, layout.first_row or 0)
    lines = _first_lines(content, skipped)
    if not any(line.strip() for line in lines):
        raise ValueError("it is empty")
    delimiter = layout.settle("delimiter", lambda: guess_delimiter(lines, layout))
    content = _with_single_spaces(content) if delimiter == " " else _unpadded(content, delimiter)
    description = f"text in {encoding}, separated by {DELIMITERS.get(delimiter, repr(delimiter))}"
    if layout.transposed:
        records = parse_lines(content.decode().splitlines(keepends=True), delimiter)[0]
        sheet = sheet_of_grid(records, description, layout)
    else:
        sheet = _read_rows(content, _first_lines(content, skipped), delimiter, layout)
    if is_guess and "cp125" in encoding:
        sheet.notes.append(f"The encoding {encoding} is a guess; name another if texts look wrong.")
    description = sheet.description or description
    return replace(
        sheet, description=description, delimiter=delimiter, needs_mark=encoding != "utf-8"
    )


def _read_rows(content: bytes, lines: list[str], delimiter: str, layout: Layout) -> Sheet:
    head, ends = parse_lines(lines, delimiter)
    frame = Frame([record[: MOST_COLUMNS + 1] for record in head], layout)
    width = usual_width(frame.head[frame.first : layout.last_row])
    check_width(max(width, len(frame.names or ())))
    if delimiter == " " and frame.names:
        frame.names = _without_comment_sign(frame.names, width)
    expected, widest = max(width, len(frame.names or ())), _most_columns(content, width)
    if "".join((frame.names or [])[widest:]).strip():
        raise ValueError(f"its header has {expected:,} cells, far more than its rows")

    offset = sum(len(line.encode()) for line in lines[: [0, *ends][frame.first]])
    has_quotes = content.find(b'"', offset) >= 0
    cells, widths = parse_body(pa.py_buffer(content)[offset:], delimiter, width, widest, has_quotes)
    if has_quotes:
        _check_quotes(cells, delimiter, frame.first, width)
    if formulas.has_guards(content):
        cells = list(map(formulas.unguarded, cells))
    # Between spaces, an empty cell leaves no trace and shifts the others.
    sheet, _ = frame.sheet(cells, width, least_cells=width if delimiter == " " else 0)
    sheet.misshapen = {
        frame.first + row + 1: f"has {own} cells instead of {expected}"
        for row, own in widths.items()
        if own > expected or (delimiter == " " and own != expected)
    }
    return sheet


def _most_columns(content: bytes, width: int) -> int:
    """Return how many columns the lines may be padded to."""
    lines = 1 + (content.count(b"\n") or content.count(b"\r"))
    # A cell that holds something takes a few bytes.
    most = min(most_cells(len(content) // 8) // lines, MOST_COLUMNS)
    if most < width:
        raise ValueError(
            f"its {width:,} columns are beyond the limit for lines that are nearly all short or "
            "empty; remove those, or check --delimiter and --first-row"
        )
    return most


def _first_lines(content: bytes, skipped: int) -> list[str]:
    lines: list[str] = []
    for match in _LINE.finditer(content):
        if match.end() - match.start() > MOST_LINE_BYTES:
            raise ValueError(f"line {len(lines) + 1} is longer than the limit of 4 MB")
        lines.append(match[0].decode())
        if len(lines) >= skipped + (HEAD if match.end() < _HEAD_BYTES else 30):
            break
    return lines


def _with_single_spaces(content: bytes) -> bytes:
    if b'"' in content:
        content = re.sub(rb'("[^"\r\n]*")|[ \t]+', lambda match: match[1] or b" ", content)
    else:
        content = content.replace(b"\t", b" ")
        while b"  " in content:
            content = content.replace(b"  ", b" ")
    for end in b"\n", b"\r":
        content = content.replace(b" " + end, end).replace(end + b" ", end)
    return content.strip(b" ")


def _unpadded(content: bytes, delimiter: str) -> bytes:
    """Remove the blanks before an opening quote, behind which Arrow would not see it."""
    blanks = " \t".replace(delimiter, "")
    end = content.rfind(b'"') + 1  # Often only the header has quotes.
    if all(content.find(f'{blank}"'.encode(), 0, end) < 0 for blank in blanks):
        return content
    # Whole quoted cells are matched, so that nothing within them is changed.
    cell = rf'(?<![^{re.escape(delimiter)}\r\n])[{blanks}]*("[^"]*(?:""[^"]*)*")'
    return re.sub(cell.encode(), rb"\1", content)


def _without_comment_sign(names: list[str], width: int) -> list[str]:
    names = names[1:] if names[0] in ("#", "%") and len(names) > width else names
    if len(names) > width:
        raise ValueError(
            f"the header has {len(names)} words for {width} columns that are separated by spaces: "
            "put quotes around names with spaces, or use --header none"
        )
    return names


def _check_quotes(cells: list[Array], delimiter: str, first: int, width: int) -> None:
    """Refuse a cell that has swallowed whole rows."""
    row_like = rf"[\r\n](?:[^\r\n]*{re.escape(delimiter)}){{{min(width - 1, 3)}}} *[-+]?[0-9]"
    for column in cells:
        row = pc.index(pc.match_substring_regex(column, row_like), True).as_py()
        if row >= 0:
            raise ValueError(f"a quote in row {first + row + 1} is not closed; close or remove it")
