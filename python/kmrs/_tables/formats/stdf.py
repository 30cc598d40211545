"""STDF and ATDF, the standard datalogs of semiconductor testers. Rust reads their records."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from kmrs import _core
from kmrs._tables.arrow import pa
from kmrs._tables.sheet import Column, Sheet, tidy

# The fields of a part, under names that a tester's CSV file could have too.
_FIELDS = {
    "id": "Part ID",
    "lot": "Lot",
    "wafer": "Wafer",
    "tester": "Tester",
    "head": "Head",
    "site": "Site",
    "x": "Die X",
    "y": "Die Y",
    "hard_bin": "Hard bin",
    "soft_bin": "Soft bin",
    "passed": "Passed",
    "milliseconds": "Test time (ms)",
}
_CHANNEL = re.compile(r"(\S+ \S.*) -?[0-9]+(\.\w+)?")


def is_stdf(start: bytes) -> bool:
    """Whether a file begins with the header of a File Attributes Record, in either byte order."""
    return start.startswith((b"\2\0\0\n", b"\0\2\0\n"))


def is_atdf(start: bytes) -> bool:
    return re.match(rb"(\xef\xbb\xbf)?\s*FAR:A\W", start) is not None


def read_datalog(chunks: Iterable[bytes], is_text: bool) -> Sheet:
    contents, kind = _core.read_datalog(chunks, is_text), "ATDF" if is_text else "STDF"
    parts = contents["parts"]
    tests = contents["tests"]
    if not parts["id"] and contents["is_cut_off"]:
        raise ValueError(f"it is {kind}, but cut off before its first part; copy it again")
    if not parts["id"] or not tests:
        raise ValueError(
            f"it is {kind} with no parametric results of single parts, as in a summary; "
            "use the full datalog"
        )
    if all(np.isnan(test["readings"]).all() for test in tests):
        raise ValueError(f"it is {kind}, but the tester marked all its results as invalid")
    fields = {
        name: _field(parts[key])
        for key, name in _FIELDS.items()
        if any(value not in (None, "") for value in parts[key])
    }
    notes = []
    if contents["is_cut_off"]:
        notes.append(f"The file is cut off; the {len(parts['id']):,} whole parts in it were read.")
    if count := contents["invalid_results"]:
        notes.append(
            f"Results that the tester marked as invalid, and that are not used: {count:,}."
        )
    return Sheet(
        [*fields, *_test_names(tests)],
        [*fields.values(), *map(_readings, tests)],
        np.arange(1, len(parts["id"]) + 1),
        kind,
        notes,
        supersedes={key: np.array(parts[f"supersedes_{key}"]) for key in ("id", "position")},
        is_typed=True,
    )


def _field(values: list[Any]) -> Column:
    cells = pa.chunked_array([[None if value == "" else value for value in values]])
    if pa.types.is_integer(cells.type):
        return Column(cells, numbers=cells.cast(pa.float64()).to_numpy())
    return Column(cells, text=cells if pa.types.is_string(cells.type) else None)


def _readings(test: dict[str, Any]) -> Column:
    """The readings stay in single precision, and Arrow shares their memory."""
    readings = test["readings"]
    readings[np.isnan(readings)] = np.nan  # A signaling one would make NumPy warn at every use.
    low, high = ("" if test[side] is None else repr(test[side]) for side in ("low", "high"))
    cells = pa.chunked_array([pa.array(readings, from_pandas=True)])
    return Column(cells, numbers=readings, low=low, high=high, unit=test["unit"], is_test=True)


def _test_names(tests: list[dict[str, Any]]) -> list[str]:
    """Name the tests so that the files of other sites would name them alike."""
    texts = [[tidy(_decode(text)) for text in test["texts"]] or [""] for test in tests]
    # Some testers end each text with the pin's channel, which depends on the site.
    if sum(bool(_CHANNEL.fullmatch(own[0])) for own in texts) > 0.8 * len(texts):
        texts = [[_without_channel(text) for text in own] for own in texts]
    names, seen = [], Counter[str]()
    for test, own in zip(tests, texts, strict=True):
        name = f"{_shared_words(own) or 'Test ' + str(test['number'])} {test['pin']}".strip()
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{test['number']}")
    return names


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _without_channel(text: str) -> str:
    return match[1] if (match := _CHANNEL.fullmatch(text)) else text


def _shared_words(texts: list[str]) -> str:
    first, *others = (text.split() for text in texts)
    return " ".join(word for word in first if all(word in other for other in others)) or texts[0]
