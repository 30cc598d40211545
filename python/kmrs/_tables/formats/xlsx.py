"""Writing a workbook. What a spreadsheet's own types would change is written as text."""

import datetime
import decimal
import io
import math
import tempfile
from collections.abc import Iterable
from typing import Any, BinaryIO

from kmrs._base import extras
from kmrs._tables.arrow import pa
from kmrs._tables.cells import spelled
from kmrs._tables.sheet import Array

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
_MOST_LETTERS = 32_767
_MOST_DIGITS = 15

# From here on, a spreadsheet shows a whole number with an exponent unless it is told otherwise.
_LEAST_LONG_NUMBER = 1e11

_FIRST_DAY = datetime.date(1900, 3, 1)
_STYLES = {
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
    int: "0",
}


def values_of(cells: Array) -> list[Any]:
    """Return a column as the values that `write_rows` takes."""
    kind = cells.type
    try:
        # A cast that would cut off nanoseconds fails.
        if pa.types.is_timestamp(kind) and kind.tz is None:
            values = cells.cast(pa.timestamp("us")).to_pylist()
        elif pa.types.is_duration(kind):
            values = cells.cast(pa.duration("us")).to_pylist()
        elif kind == pa.float32():
            values = spelled(cells).cast(pa.float64()).to_pylist()  # With its own digits only.
        else:
            values = (spelled(cells) if pa.types.is_timestamp(kind) else cells).to_pylist()
        if all(map(_fits, values)):
            return list(values)
    except (ValueError, OverflowError):
        pass
    return list(spelled(cells).to_pylist())


def write_rows(file: BinaryIO, rows: Iterable[Iterable[Any]]) -> None:
    xlsxwriter = extras.require("xlsxwriter", "writing a spreadsheet")
    # After a failed write, XlsxWriter leaves its scratch files behind and its archive open. One
    # in memory can still be closed when it is collected.
    packed = _Unclosable()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "use_zip64": True, "tmpdir": scratch}
        try:
            _fill(xlsxwriter.Workbook(packed, options), rows)
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    file.write(packed.getbuffer())


class _Unclosable(io.BytesIO):
    def close(self) -> None:
        pass


def _fill(book: Any, rows: Iterable[Iterable[Any]]) -> None:
    with book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        styles = {kind: book.add_format({"num_format": code}) for kind, code in _STYLES.items()}
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                if value is not None:
                    _put(sheet, styles, row, column, value)


def _fits(value: object) -> bool:
    if isinstance(value, datetime.date):
        return value.toordinal() >= _FIRST_DAY.toordinal()
    if isinstance(value, datetime.timedelta):
        return value.days >= 0
    if isinstance(value, decimal.Decimal):
        return len(value.normalize().as_tuple().digits) <= _MOST_DIGITS
    return not isinstance(value, int) or abs(value) < 10**_MOST_DIGITS


def _put(sheet: Any, styles: dict[type, Any], row: int, column: int, value: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float | decimal.Decimal) and math.isfinite(value):
        is_long = _LEAST_LONG_NUMBER <= abs(float(value)) < 10**_MOST_DIGITS and value == int(value)
        sheet.write_number(row, column, float(value), styles[int] if is_long else None)
    elif type(value) in styles:
        sheet.write_datetime(row, column, value, styles[type(value)])
    elif len(text := str(value)) > _MOST_LETTERS:
        raise ValueError(f"row {row + 1} has a text that is too long for xlsx; write CSV")
    elif text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text)
