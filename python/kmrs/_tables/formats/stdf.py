"""STDF and ATDF, the standard datalogs of semiconductor testers. Rust reads their records."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from kmrs import _core
from kmrs._tables.arrow import pa
from kmrs._tables.cells import typed_column
from kmrs._tables.sheet import Column, Sheet, summed, tidy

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
_LOSSES = {
    ("bytes", "damaged"): "Bytes that are damaged, and were skipped",
    (
        "records",
        "of unknown kinds",
    ): "Records that are damaged or of unknown kinds, and were skipped",
    ("parts", "damaged"): "Parts that are lost because damage has hit their records",
    ("parts", "never closed"): "Parts that are lost because they have no closing record (PRR)",
    (
        "parts",
        "not logged",
    ): "Parts that the file's summary counts, but that are lost or not logged",
    ("results", "invalid"): "Results that the tester marked as invalid, and that are not used",
}
_CHANNEL = re.compile(r"(\S+ \S.*) -?[0-9]+(\.\w+)?")


def is_stdf(start: bytes) -> bool:
    """Whether a file begins with the header of a File Attributes Record, in either byte order."""
    return start.startswith((b"\2\0\0\n", b"\0\2\0\n"))


def is_atdf(start: bytes) -> bool:
    return re.match(rb"(\xef\xbb\xbf)?\s*FAR:A\W", start) is not None


def read_datalog(chunks: Iterable[bytes], is_text: bool) -> Sheet:
    contents, kind = _core.read_datalog(chunks, is_text), "ATDF" if is_text else "STDF"
    parts, tests = contents["parts"], contents["tests"]
    accounts = summed({things: {fate: count}} for things, fate, count in contents["accounts"])
    logged = len(parts["id"]) + sum(accounts.get("parts", {}).values())
    accounts = summed([accounts, {"parts": {"not logged": contents["stated_parts"] - logged}}])
    ending = f"The file is cut off, or lacks its closing record; it has {logged:,} parts."
    notes = [ending] if contents["is_cut_off"] else []
    notes += [
        f"{text}: {count:,}."
        for (things, fate), text in _LOSSES.items()
        if (count := accounts.get(things, {}).get(fate))
    ]
    if not parts["id"] and contents["is_cut_off"] and (tests or len(notes) > 1):
        raise ValueError(
            f"it is {kind}, but damaged or cut off before its first part; copy it again"
        )
    if not parts["id"] or not tests:
        raise ValueError(
            f"it is {kind} with no parametric results of single parts, as in a summary; "
            "use the full datalog"
        )
    if all(np.isnan(test["readings"]).all() for test in tests):
        raise ValueError(f"it is {kind}, but the tester marked all its results as invalid")
    cells = {name: pa.chunked_array([parts[key]]) for key, name in _FIELDS.items()}
    fields = {name: typed_column(own) for name, own in cells.items() if own.null_count < len(own)}
    header = dict(contents["header"])
    if header.get("Date", "").isdecimal():
        header["Date"] = str(np.datetime64(int(header["Date"]), "s")).replace("T", " ")
    return Sheet(
        [*fields, *_test_names(tests)],
        [*fields.values(), *map(_readings, tests)],
        np.arange(1, len(parts["id"]) + 1),
        kind,
        notes,
        supersedes={key: np.array(parts[f"supersedes_{key}"]) for key in ("id", "position")},
        is_typed=True,
        titles=[(0, *pair) for pair in header.items()],
        accounts=accounts,
    )


def _readings(test: dict[str, Any]) -> Column:
    """The readings stay in single precision, and Arrow shares their memory."""
    readings = test["readings"]
    readings[np.isnan(readings)] = np.nan  # A signaling one would make NumPy warn at every use.
    low, high = ("" if test[side] is None else repr(test[side]) for side in ("low", "high"))
    cells = pa.chunked_array([pa.array(readings, from_pandas=True)])
    text = _shared_words(_texts(test))
    identity = test["number"], str(test["pin_index"] or test["pin"]), text
    column = Column(cells, numbers=readings, low=low, high=high, unit=test["unit"], is_test=True)
    return replace(column, role="measurement", identity=identity)


def _test_names(tests: list[dict[str, Any]]) -> list[str]:
    """Name the tests so that the files of other sites would name them alike."""

    def name(test: dict[str, Any], texts: Iterable[str]) -> str:
        return (
            f"{_shared_words(list(texts)) or 'Test ' + str(test['number'])} {test['pin']}".strip()
        )

    names = full = [name(test, _texts(test)) for test in tests]
    # Some testers end each text with the pin's channel, which depends on the site. But a number
    # that tells two tests apart is none.
    if sum(bool(_CHANNEL.fullmatch(_texts(test)[0])) for test in tests) > 0.8 * len(tests):
        short = [name(test, map(_without_channel, _texts(test))) for test in tests]
        meanings = Counter(own for own, _ in set(zip(short, full, strict=True)))
        names = [
            own if meanings[own] == 1 else whole for own, whole in zip(short, full, strict=True)
        ]
    firsts = {name: at for at, name in reversed(list(enumerate(names)))}
    return [
        f"{name} #{tests[at]['number']}" if firsts[name] < at else name
        for at, name in enumerate(names)
    ]


def _texts(test: dict[str, Any]) -> list[str]:
    return [tidy(_decode(text)) for text in test["texts"]] or [""]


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
