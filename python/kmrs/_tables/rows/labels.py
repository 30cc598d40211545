"""The words with which rows of limits, statistics and comments begin."""

import re
from collections.abc import Sequence

from kmrs._tables.spelling import clean, is_missing, is_number

Record = Sequence[str]

_SIDE = "(?:test|spec(?:ification)?|lim(?:it)?s?|tol|value|l)*"
_LOW = re.compile(f"(?!l$){_SIDE}(?:l|lo|low|lower|min|minimum){_SIDE}|l[stp]l|ugw|мин")
_HIGH = re.compile(
    f"(?![uh]$){_SIDE}(?:[uh]|hi|high|up|upper|max|maximum){_SIDE}|[uh][stp]l|ogw|макс"
)
_UNITS = re.compile("(?:test|meas)?units?|uom|einheit|едизм")
_STATISTIC = re.compile(
    "mean|average|avg|median|sigma|range|[cp]pk?|st(?:d|andard)?(?:dev(?:iation)?)?|sd|total|sum"
    "|count|variance|yield|tested|mittelwert|среднее|итого"
)
_SETTING = re.compile(
    r"[lu]cl|nominal|target|bias\d?|tolerance|(?:spec)?(?:lim(?:it)?s?|spec)|test(?:no|num(?:ber)?)?"
)
# These could also be the names of parts, so they count only among parts with other names.
_DOUBTFUL = re.compile(r"n|[qp]\d{1,2}|iqr|cv|var|skew(?:ness)?|kurt(?:osis)?|(?:pass|fail)\w*")
_NAMES = re.compile("(?:test|param(?:eter)?|item|measurement)s?(?:name|item|text|txt)?|name")


def is_label(cell: str) -> bool:
    letters = _letters(cell)
    is_bare_test = letters == "test" and "#" not in cell
    patterns = _LOW, _HIGH, _UNITS, _STATISTIC, _SETTING
    return not is_bare_test and any(pattern.fullmatch(letters) for pattern in patterns)


def may_be_label(cell: str) -> bool:
    return bool(_DOUBTFUL.fullmatch(_letters(cell))) or cell.endswith("%")


def labels_names(cell: str) -> bool:
    """Whether a cell, such as "Test name", says that its row holds the names of the tests."""
    return _NAMES.fullmatch(_letters(cell)) is not None


def is_title(record: Record) -> bool:
    return first_cell(record).endswith((":", "="))


def first_cell(record: Record) -> str:
    return next(filter(None, map(clean, record)), "")


def meaning(record: Record) -> str | None:
    """Return "low", "high", "min", "max", "unit" or "statistic", as a row's label says.

    The label need not come first: a legend or other columns may stand to its left.
    """
    for cell in map(clean, record):
        letters = _letters(re.sub(r"[(\[].*", "", cell))
        if letters in ("min", "minimum", "max", "maximum"):
            return letters[:3]
        for name, pattern in (
            ("low", _LOW),
            ("high", _HIGH),
            ("unit", _UNITS),
            ("statistic", _STATISTIC),
        ):
            if pattern.fullmatch(letters):
                return name
    return None


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def is_whole(cell: str) -> bool:
    return re.fullmatch(r"[0-9]+(\.0)?", cell) is not None


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _letters(cell: str) -> str:
    # A long cell is no label, and would keep the patterns busy.
    return re.sub(r"[\W_]", "", cell).lower() if len(cell) < 40 else ""
