"""The columns' names, where they take several rows."""

from collections.abc import Sequence
from itertools import accumulate

from kmrs._tables.spelling import is_whole, is_word
from kmrs._tables.units import is_unit
from kmrs._tables.vocabulary import NAMES_LABEL, says


def merged(names: Sequence[str], row: Sequence[str], kind: str, is_above: bool) -> list[str]:
    """Return the header's names with those of another row, which has as many cells."""
    if kind == "group":
        pairs = zip(*((row, names) if is_above else (names, row)), strict=True)
        # A group ends at a column that has a name of its own and nothing below it.
        groups = accumulate(
            pairs, lambda last, at: (at[0] or (last[1] and at[1] and last[0]), at[1])
        )
        return [name if group == name else f"{group} {name}".strip() for group, name in groups]
    # A header may have only numbers or units for the tests, or a label above a second one.
    has_units = sum(map(is_unit, names)) > max(1, len(names) / 4)

    def is_open(name: str) -> bool:
        if is_above:
            return not name or is_whole(name) or (has_units and is_unit(name))
        return not name or says(NAMES_LABEL, name)

    pairs = zip(names, row, strict=True)
    return [other if is_word(other) and is_open(name) else name for name, other in pairs]
