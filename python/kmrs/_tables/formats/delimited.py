"""Text files. Python's csv module parses the first lines, and Arrow the rest."""

import csv
import re
from dataclasses import replace
from typing import Any

import numpy as np

from kmrs._base import extras
from kmrs._tables.arrow import pa, pc
from kmrs._tables.formats.decoding import to_utf8
from kmrs._tables.formats.grid import sheet_of_grid
from kmrs._tables.options import Options, check_width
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
_BLOCK_BYTES = 1 << 24


def read_text(content: bytes, options: Options) -> Sheet:
    content, encoding, is_guess = to_utf8(content, options.encoding)
    least_lines = max(options.header or 0, options.first_row or 0)
    lines = _first_lines(content, least_lines)
    if not any(line.strip() for line in lines):
        raise ValueError("it is empty")
    delimiter = options.delimiter or _find_delimiter(lines, options)
    if delimiter == " ":
        content = _with_single_spaces(content)
        lines = _first_lines(content, least_lines)
    description = f"text in {encoding}, separated by {_DELIMITERS.get(delimiter, repr(delimiter))}"
    if options.transposed:
        records = _parse(content.decode().splitlines(keepends=True), delimiter)[0]
        sheet = sheet_of_grid(records, description, options)
    else:
        sheet = _read_rows(content, lines, delimiter, description, options)
    if is_guess:
        sheet.notes.append(f"The encoding {encoding} is a guess; name another if texts look wrong.")
    return replace(sheet, delimiter=delimiter, needs_mark=encoding != "utf-8")


def _read_rows(
    content: bytes, lines: list[str], delimiter: str, description: str, options: Options
) -> Sheet:
    head, ends = _parse(lines, delimiter)
    check_width(max(map(len, head)))
    found = detection.detect(head, options)
    if found.first >= len(head):
        raise ValueError("no row was taken for a part; name the first with --first-row")
    offset = sum(len(line.encode()) for line in lines[: [0, *ends][found.first]])
    has_quotes = content.find(b'"', offset) >= 0
    cells, widths = _parse_body(pa.py_buffer(content)[offset:], delimiter, found.width, has_quotes)
    if has_quotes:
        _check_quotes(cells, delimiter, found)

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
    empty = pa.chunked_array([pa.nulls(len(cells[0]), pa.string())])
    cells += [empty] * (len(frame.names or ()) - len(cells))
    columns = [Column(kept, text=kept) for kept in (_take(column, frame.rows) for column in cells)]
    columns = frame.specified(columns, least_cells=found.width if delimiter == " " else 0)
    numbers = frame.rows + found.first + 1
    return Sheet(frame.names, columns, numbers, description, frame.notes, misshapen)


def _take(column: Array, rows: Any) -> Array:
    return column[: len(rows)] if len(rows) == 0 or rows[-1] == len(rows) - 1 else column.take(rows)


def _first_lines(content: bytes, skipped: int) -> list[str]:
    lines: list[str] = []
    for match in _LINE.finditer(content):
        if match.end() - match.start() > _BLOCK_BYTES // 4:
            raise ValueError(f"line {len(lines) + 1} is longer than the limit of 4 MB")
        lines.append(match[0].decode())
        if len(lines) >= skipped + (detection.HEAD if match.end() < _HEAD_BYTES else 30):
            break
    return lines


def _parse(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Return the records, and the number of lines up to the end of each."""
    reader = csv.reader(
        (line.replace("\0", " ") for line in lines),
        delimiter=delimiter,
        skipinitialspace=delimiter != " ",
    )
    records, ends = [], []
    try:
        for record in reader:
            records.append(record)
            ends.append(reader.line_num)
    except csv.Error:
        raise ValueError(
            f"row {len(records) + 1} has an overlong cell; is a quote not closed?"
        ) from None
    return records, ends


def _find_delimiter(lines: list[str], options: Options) -> str:
    """Return the delimiter that leaves the most digits in cells that are numbers."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        return declared[1]
    filled = [line[:5000] for line in lines[: options.last_row] if line.strip()]
    # Settings under the parts may be written in any way.
    sample = ([line for line in filled if not _SETTING.match(line)] or filled)[-40:]

    def score(delimiter: str) -> float:
        texts = [" ".join(line.split()) for line in sample] if delimiter == " " else sample
        records = [_parse([text], delimiter)[0][0] if text else [] for text in texts]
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


def _without_comment_sign(names: list[str], width: int) -> list[str]:
    names = names[1:] if names[0] in ("#", "%") and len(names) > width else names
    if len(names) > width:
        raise ValueError(
            f"the header has {len(names)} words for {width} columns that are separated by spaces: "
            "put quotes around names with spaces, or use --header none"
        )
    return names


def _parse_body(
    body: Any, delimiter: str, width: int, has_quotes: bool
) -> tuple[list[Array], dict[int, int]]:
    """Return the columns as text, and the number of filled cells in each row of another width."""
    arrow_csv = extras.require("pyarrow.csv", "reading a table")
    names = list(map(str, range(width)))
    ragged: dict[int, str] = {}

    def note(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    def parse(handler: Any) -> Any:
        return arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(
                column_names=names, block_size=_BLOCK_BYTES, use_threads=handler is None
            ),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=handler,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )

    try:
        return parse(None).columns, {}
    except pa.ArrowInvalid:
        # Arrow cannot keep rows of another width, and numbers them only on a single thread.
        table = parse(note)
    records = [_parse([text], delimiter)[0][0] for text in ragged.values()]
    for record in records:
        while record and not record[-1].strip():
            record.pop()
    is_ragged = np.zeros(len(table) + len(records), bool)
    is_ragged[list(ragged)] = True
    order = np.argsort(np.argsort(is_ragged, kind="stable"))
    widest = max(width, *map(len, records))
    check_width(widest)
    columns = []
    for at in range(widest):
        regular = table.column(at).chunks if at < width else [pa.nulls(len(table), pa.string())]
        extra = pa.array(
            [record[at] or None if at < len(record) else None for record in records], pa.string()
        )
        columns.append(pa.chunked_array([*regular, extra]).take(order))
    return columns, dict(zip(ragged, map(len, records), strict=True))


def _check_quotes(cells: list[Array], delimiter: str, found: Layout) -> None:
    """Refuse a cell that has swallowed whole rows."""
    row_like = rf"[\r\n](?:[^\r\n]*{re.escape(delimiter)}){{{min(found.width - 1, 3)}}} *[-+]?[0-9]"
    for column in cells:
        row = pc.index(pc.match_substring_regex(column, row_like), True).as_py()
        if row >= 0:
            raise ValueError(
                f"a quote in row {found.first + row + 1} is not closed; close or remove it"
            )
