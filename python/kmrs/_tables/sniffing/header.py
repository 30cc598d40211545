"""Which rows name the columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal

from kmrs._tables.layout import Guess
from kmrs._tables.names import merged
from kmrs._tables.sniffing.profile import (
    Profile,
    Row,
    cells_of,
    first_cell,
    is_fraction,
    is_title,
)
from kmrs._tables.spelling import is_missing, is_number, is_numeric, is_whole, is_word
from kmrs._tables.units import is_unit, read_limit
from kmrs._tables.vocabulary import NAMES_LABEL, kind_of, label_of, says

# This far from the header may other names stand, and it comes before this many parts.
_NEAR = 15
_MOST_PARTS = 10


def guess_header(rows: Sequence[Row], profile: Profile) -> Guess[int | Literal[False]]:
    best, best_score, parts, has_gap = 0, (0, False), 0, False
    fallback: Guess[int | Literal[False]] = False, "no row above the parts has names"
    for number, row in enumerate(rows, 1):
        has_gap |= not any(row)
        if any(row) and _has_names(row, profile, is_first=not best):
            # A few lines of numbers that an empty line sets off are part of the title.
            if parts and not (has_gap and not best and 2 * number <= len(rows) + 1):
                break
            names = {cell for cell in row[: profile.width] if cell and not is_number(cell)}
            score = len(names), not profile.has_units(row)
            if score > best_score or (score == best_score and not profile.label(row)):
                best, best_score, parts = number, score, 0
        elif profile.is_full(row) and not profile.label(row):
            if not best and not parts and _is_numbering(row, profile):
                return number, "it numbers the columns evenly"
            if not (best or parts or fallback[0]) and _has_test_numbers(row, profile):
                fallback = number, "it has whole numbers where parts have other fractions"
            is_labeled = profile.numeric[0] == 0 and is_word(row[0]) and not is_numeric(row[0])
            if not (is_labeled or profile.is_foreign(row) or _is_setting(row, profile)):
                parts, has_gap = parts + 1, False
            if parts > _MOST_PARTS:
                break
    return (best, "it has the most names above the parts") if best else fallback


def other_names(rows: Sequence[Row], header: int, profile: Profile) -> Iterator[tuple[int, str]]:
    """Yield the index and the kind of each row that adds to the header. The nearest come first."""
    everywhere = range(max(profile.width, len(rows[header])))
    names = cells_of(rows[header], everywhere)
    below, above = range(len(rows))[header + 1 :][:_NEAR], range(header)[::-1][:_NEAR]
    has_parts = False
    for at in *below, *above:
        row, is_above = cells_of(rows[at], everywhere), at < header
        if (has_parts and not is_above) or not _may_hold_names(row, profile):
            continue
        if not is_above and not _is_second_header(row, names, profile):
            has_parts = profile.is_full(row) and not profile.is_foreign(row)
            continue
        upper, lower = (row, names) if is_above else (names, row)
        is_group = abs(at - header) == 1 and _spans(upper, lower, profile)
        kind = "group" if is_group and (not is_above or _repeats(names, profile)) else "names"
        fuller = merged(names, row, kind, is_above)
        # Far above, a row must name the tests that lack a name, and be more than a title.
        unnamed = [name for name in profile.values(names) if not name or is_whole(name)]
        gained = sum(fuller[at] != names[at] for at in profile.numeric)
        is_enough = gained >= max(0.8 * len(unnamed), 1 + (at < header - 1))
        if not is_above or kind == "group" or (is_enough and sum(map(bool, row)) > 1):
            names = fuller
            yield at, kind


def _is_setting(row: Row, profile: Profile) -> bool:
    """Whether a row begins otherwise than the parts do, which all begin alike."""
    firsts = {part[0] for part in profile.body}
    return len(firsts) == 1 and len(profile.body) > _MOST_PARTS and row[0] not in firsts


def _may_hold_names(row: Row, profile: Profile) -> bool:
    if says(NAMES_LABEL, first_cell(row)):
        return True
    # A row of "min" and "max" alone tells the columns of a group apart.
    are_labels = all(not cell or label_of(cell) for cell in row)
    return any(row) and not all(map(is_unit, row)) and (are_labels or not profile.label(row))


def _is_second_header(row: Row, names: Row, profile: Profile) -> bool:
    """Whether a row below has names for columns that the header leaves without one of their own."""
    pairs = list(zip(profile.values(names), profile.values(row), strict=True))
    for_unnamed = [cell for name, cell in pairs if cell and not name]
    fractions = [cell for _, cell in pairs if is_fraction(cell)]
    is_nameless = not row[0] and all(part[0] for part in profile.body)
    if is_nameless and for_unnamed:
        return all(len(cell) <= 4 for cell in fractions)  # A condition, such as 3.3 V.
    is_lacking = len({name for name, _ in pairs}) < len(pairs) or not names[0]
    is_lacking |= says(NAMES_LABEL, names[0])
    is_apart = any(map(is_word, row)) and (is_nameless or profile.is_foreign(row))
    is_apart &= is_nameless or bool(kind_of(row[0])) or profile.is_odd(row)
    return not fractions and (any(map(is_word, for_unnamed)) or (is_lacking and is_apart))


def _repeats(names: Row, profile: Profile) -> bool:
    counts = Counter(filter(None, profile.values(names)))
    return 2 * sum(count for count in counts.values() if count > 1) >= counts.total() > 0


def _spans(upper: Row, lower: Row, profile: Profile) -> bool:
    """Whether each upper name stands for a group of columns, which the lower names tell apart."""
    start = next((at for at in profile.numeric if upper[at] and lower[at]), len(upper))
    grouped = [at for at in profile.numeric if at >= start and lower[at]]
    joined = cells_of(merged(upper, lower, "group", False), grouped)
    has_groups = len(set(cells_of(upper, grouped)) - {""}) < len(grouped)
    return has_groups and len(set(joined)) == len(grouped) and not profile.has_units(lower)


def _has_names(row: Row, profile: Profile, *, is_first: bool) -> bool:
    # R leaves out the name of the first column. Among plain numbers, "5V" is a name.
    values = profile.values(["", *row] if len(row) == profile.width - 1 else row)
    last = profile.values(profile.body[-1])
    is_value = is_number if sum(map(is_numeric, last)) == sum(map(is_number, last)) else is_numeric
    numbers = list(filter(is_value, values))
    words = sum(not is_missing(cell) for cell in values) - len(numbers)
    is_wide = 2 * (words + len(numbers)) >= len(values) + (len(values) > 2)
    if words <= 0 or not is_wide or is_title(row) or (numbers and label_of(row[0])):
        return False

    def is_as_long_as_a_part(at: int) -> bool:
        wholes = (part[at] for part in profile.body if is_whole(part[at]))
        return any(abs(len(cell) - len(row[at])) <= 1 for cell in wholes)

    # Tests may share a number, but below a header such a row is more likely one of settings.
    may_name = (is_first or len(set(numbers)) == len(numbers)) and all(map(is_whole, numbers))
    numbered = (at for at in profile.numeric if at < len(row) and is_number(row[at]))
    return words > len(numbers) or (may_name and not all(map(is_as_long_as_a_part, numbered)))


def _has_test_numbers(row: Row, profile: Profile) -> bool:
    def is_foreign(at: int, cell: str) -> bool:
        own = [read_limit(part[at])[0] for part in profile.body if is_number(part[at])]
        are_fractions = bool(own) and all(value % 1 for value in own)
        return are_fractions and abs(float(cell) - own[0]) > 10 * (max(own) - min(own))

    cells = profile.values(row)
    may_be = len(profile.body) >= 5 and len(set(cells)) > 1 and all(map(is_whole, cells))
    return may_be and all(map(is_foreign, profile.numeric, cells))


def _is_numbering(row: Row, profile: Profile) -> bool:
    """Whether names are numbers: 0, 1, 2 as pandas gives them, or evenly spaced wavelengths."""
    values = list(filter(None, profile.values(row)))
    steps = {float(b) - float(a) for a, b in pairwise(filter(is_whole, values))}
    if not all(map(is_whole, values)) or len(steps) != 1 or min(steps) <= 0:
        return False
    is_unlike_parts = not any(is_whole(part[profile.numeric[-1]]) for part in profile.body)
    if float(values[0]) == 0 and steps == {1}:
        return is_unlike_parts or len(values) > 3 or not row[0]
    return is_unlike_parts and len(values) > 3
