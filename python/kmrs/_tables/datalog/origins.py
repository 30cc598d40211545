"""Where each part is from: its lot, its wafer and the day of its test."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._tables.datalog.log import Log
from kmrs._tables.vocabulary import kind_of

_DAY = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{2,4}")


def find_origins(log: Log) -> dict[str, NDArray[Any]]:
    """Return each row's "lot", "wafer" and "date", as far as columns or titles state them."""
    titles, origins = log.sheet.titles or {}, dict[str, NDArray[Any]]()
    for origin, kind in ("lot", "lot"), ("wafer", "wafer"), ("date", "time"):
        stated = [
            *(log.labels(at) for at in log.kinds if log.kinds[at] == kind),
            *(np.full(len(log), titles[key], object) for key in titles if kind_of(key) == kind),
        ]
        for labels in map(_days, stated) if origin == "date" else stated:
            if (labels != "").any():
                origins.setdefault(origin, labels)
    return origins


def _days(stamps: NDArray[Any]) -> NDArray[Any]:
    """Return the first day that is spelled out, for every row. A lot is seldom tested for long."""
    match = _DAY.search(next(filter(None, stamps), ""))
    return np.full(len(stamps), match[0] if match else "", object)
