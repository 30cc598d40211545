"""Text files: which delimiter they have, and which of their records are parts."""

import re
from dataclasses import replace
from typing import Any

from kmrs._tables import formulas
from kmrs._tables.arrow import pa, pc
from kmrs._tables.formats.decoding import to_utf8
from kmrs._tables.formats.grid import sheet_of_grid
from kmrs._tables.formats.records import MOST_LINE_BYTES, parse_body, parse_lines
from kmrs._tables.options import MOST_COLUMNS, Options, check_width, most_cells
from kmrs._tables.rows import detection
from kmrs._tables.rows.framing import Frame
from kmrs._tables.rows.layout import Layout
from kmrs._tables.sheet import Array, Column, Sheet
from kmrs._tables.spelling import clean, is_number

# In the order in which they win a tie.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_SETTING = re.compile(r"[^\W\d][\w ]*[:=][\s,;|]")
_HEAD_BYTES = 1 << 20


def read_text(content: bytes, options: Options) -> Sheet:
    content, encoding, is_guess = to_utf8(content, options.encoding)
    least_lines = max(options.header or 0, options.first_row or 0)
    lines = _first_lines(content, least_lines)
    if not any(line.strip() for line in lines):
        raise ValueError("it is empty")
    delimiter = options.delimiter or _find_delimiter(lines, options)
    if delimiter == " ":
        content = _with_single_spaces(content)
    else:
        content = _without_padded_quotes(content, delimiter)
    lines = _first_lines(content, least_lines)
    description = f"text in {encoding}, separated by {_DELIMITERS.get(delimiter, repr(delimiter))}"
    if options.transposed:
        records = parse_lines(content.decode().splitlines(keepends=True), delimiter)[0]
        sheet = sheet_of_grid(records, description, options)
    else:
        sheet = _read_rows(content, lines, delimiter, description, options)
    if is_guess:
        sheet.notes.append(f"The encoding {encoding} is a guess; name another if texts look wrong.")
    return replace(sheet, delimiter=delimiter, needs_mark=encoding != "utf-8")


def _read_rows(
    content: bytes, lines: list[str], delimiter: str, description: str, options: Options
) -> Sheet:
    head, ends = parse_lines(lines, delimiter)
    found = detection.detect([record[: MOST_COLUMNS + 1] for record in head], options)
    check_width(max(found.width, len(head[min(found.header or 0, len(head) - 1)])))
    if found.first >= len(head):
        raise ValueError("no row was taken for a part; name the first with --first-row")
    offset = sum(len(line.encode()) for line in lines[: [0, *ends][found.first]])
    has_quotes = content.find(b'"', offset) >= 0
    widest = _most_columns(content, found.width)
    body = pa.py_buffer(content)[offset:]
    cells, widths = parse_body(body, delimiter, found.width, widest, has_quotes)
    if has_quotes:
        _check_quotes(cells, delimiter, found)
    if formulas.has_guards(content):
        cells = list(map(formulas.unguarded, cells))

    if delimiter == " " and found.header is not None:
        head[found.header] = _without_comment_sign(head[found.header], found.width)
    frame = Frame.of(head, found, cells, options)
    expected = max(found.width, 0 if found.header is None else len(head[found.header]))
    misshapen = {
        found.first + row + 1: f"has {width} cells instead of {expected}"
        for row, width in widths.items()
        # Between spaces, an empty cell leaves no trace and shifts the others.
        if width > expected or (delimiter == " " and width != expected)
    }
    if len(frame.names or ()) > widest:
        raise ValueError(f"its header has {len(frame.names or ()):,} cells, far more than its rows")
    empty = pa.chunked_array([pa.nulls(len(cells[0]), pa.string())])
    cells += [empty] * (len(frame.names or ()) - len(cells))
    columns = [Column(kept, text=kept) for kept in (_take(column, frame.rows) for column in cells)]
    columns = frame.specified(columns, least_cells=found.width if delimiter == " " else 0)
    numbers = frame.rows + found.first + 1
    return Sheet(
        frame.names, columns, numbers, description, frame.notes, misshapen, titles=frame.titles
    )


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


def _take(column: Array, rows: Any) -> Array:
    return column[: len(rows)] if len(rows) == 0 or rows[-1] == len(rows) - 1 else column.take(rows)


def _first_lines(content: bytes, skipped: int) -> list[str]:
    lines: list[str] = []
    for match in _LINE.finditer(content):
        if match.end() - match.start() > MOST_LINE_BYTES:
            raise ValueError(f"line {len(lines) + 1} is longer than the limit of 4 MB")
        lines.append(match[0].decode())
        if len(lines) >= skipped + (detection.HEAD if match.end() < _HEAD_BYTES else 30):
            break
    return lines


def _find_delimiter(lines: list[str], options: Options) -> str:
    """Return the delimiter that leaves the most digits in cells that are numbers."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        return declared[1]
    filled = [line[:5000] for line in lines[: options.last_row] if line.strip()]
    # Settings under the parts may be written in any way.
    sample = ([line for line in filled if not _SETTING.match(line)] or filled)[-40:]

    def score(delimiter: str) -> float:
        texts = [" ".join(line.split()) for line in sample] if delimiter == " " else sample
        records = [parse_lines([text], delimiter)[0][0] if text else [] for text in texts]
        numbers = (
            cell
            for record in records
            if len(record) > 1
            for cell in record
            if is_number(clean(cell))
        )
        # Spaces also stand within texts such as "lot 17", whose digits they would claim.
        return sum(map(str.isdigit, "".join(numbers))) * (0.6 if delimiter == " " else 1)

    scores = {mark: score(mark) for mark in _DELIMITERS if mark != options.decimal}
    best = max(scores, key=scores.__getitem__)
    lines_are_numbers = 2 * sum(is_number(clean(line)) for line in sample) > len(sample)
    if lines_are_numbers and best != " ":
        if best == "," and scores[best]:
            _check_commas_separate(sample)
        return ";" if options.decimal == "," else ","
    if not scores[best]:
        return next((mark for mark in scores if mark in "".join(sample[-1:])), ";")
    return best


def _check_commas_separate(lines: list[str]) -> None:
    """Lines such as 3,45 are one number with a decimal comma, or two whole numbers."""
    has_two_names = not is_number(clean(lines[0])) and "," in lines[0]
    suggests_fractions = any("," not in line or re.search(r",0\d", line) for line in lines)
    if suggests_fractions and not has_two_names:
        raise ValueError(
            f"{lines[-1].strip()!r} may be one number or two: set --decimal or --delimiter to "
            "a comma"
        )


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


def _without_padded_quotes(content: bytes, delimiter: str) -> bytes:
    """Remove the blanks before an opening quote, behind which Arrow would not see it."""
    blanks = " \t".replace(delimiter, "")
    if b'"' not in content or not any(f'{blank}"'.encode() in content for blank in blanks):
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


def _check_quotes(cells: list[Array], delimiter: str, found: Layout) -> None:
    """Refuse a cell that has swallowed whole rows."""
    row_like = rf"[\r\n](?:[^\r\n]*{re.escape(delimiter)}){{{min(found.width - 1, 3)}}} *[-+]?[0-9]"
    for column in cells:
        row = pc.index(pc.match_substring_regex(column, row_like), True).as_py()
        if row >= 0:
            raise ValueError(
                f"a quote in row {found.first + row + 1} is not closed; close or remove it"
            )
