"""What every page says of where its parts came from, and of how it was made."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from kmrs._report.markup import Html, element, folded, table
from kmrs._tables.table import Table

_MOST_NAMED = 3


def origin_facts(data: Table) -> dict[str, object]:
    """Return the lots, wafers and days that the files state."""

    def stated(values: Sequence[str], plural: str) -> str:
        distinct = list(dict.fromkeys(filter(None, values)))
        return ", ".join(distinct) if len(distinct) <= _MOST_NAMED else f"{len(distinct)} {plural}"

    return {
        "Lot": stated(data._origin("lot").tolist(), "lots"),
        "Wafer": stated(data._wafers().tolist(), "wafers"),
        "Tested": stated(data._origin("date").tolist(), "days"),
    }


def percent(share: float) -> str:
    return f"{share:.1%}" if np.isfinite(share) else ""


def provenance(notes: Sequence[str], settings: Mapping[str, object]) -> Iterator[Html]:
    yield folded("What was read", *(element("p", note) for note in notes))
    rest = [item for item in settings.items() if item[0] != "command"]
    yield folded(
        "To repeat this run", element("pre", settings["command"]), table(["setting", "value"], rest)
    )
