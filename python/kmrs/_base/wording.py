"""Numbers and lists as they stand in a sentence."""

from collections.abc import Sequence


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def capitalized(clause: str) -> str:
    """Return a clause as the start of a sentence. The name kmrs keeps its small letters."""
    return clause if clause.startswith("kmrs") else clause[:1].upper() + clause[1:]


def joined(items: Sequence[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
