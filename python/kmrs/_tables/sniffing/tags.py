"""Logs in which a line's first cell, its tag, tells what the others mean. They are no tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby, permutations

from kmrs._tables.sniffing.profile import Row
from kmrs._tables.spelling import is_number, is_word
from kmrs._tables.vocabulary import label_of

_MOST_TAGS = 12
_LEAST_RUNS = 5


def refuse_tagged(rows: Sequence[Row], has_header: bool) -> None:
    rows, by_tag = list(filter(any, rows)), defaultdict(list)
    for row in rows:
        by_tag[row[0]].append(row)
    kinds = {tag: own for tag, own in by_tag.items() if len(own) > 1 and not label_of(tag)}
    if 2 * sum(map(len, kinds.values())) < len(rows) or not 2 <= len(kinds) <= _MOST_TAGS:
        return

    def places(tag: str, test: Callable[[str], bool]) -> set[int]:
        columns = enumerate(zip(*kinds[tag], strict=False))
        return {at for at, cells in columns if at and all(map(test, cells))}

    # Lots or bins in a first column may come in turns and differ in length, but their cells agree.
    runs = Counter(tag for tag, _ in groupby(row[0] for row in rows))
    ends = {
        tag: {max(at for at, cell in enumerate(row) if cell) for row in kinds[tag]} for tag in kinds
    }
    words, numbers = ({tag: places(tag, test) for tag in kinds} for test in (is_word, is_number))
    for first, second in permutations(kinds, 2):
        take_turns = min(runs[first], runs[second]) >= _LEAST_RUNS
        differ_in_length = ends[first].isdisjoint(ends[second])
        # Under a header, failing parts may have words where the others have numbers.
        clash = words[first] & numbers[second] and (
            not has_header or words[second] & numbers[first]
        )
        are_keys = first.endswith((":", "=")) and second.endswith((":", "="))
        is_bare = differ_in_length and not has_header
        if (take_turns and (clash or are_keys or is_bare)) or (clash and differ_in_length):
            raise ValueError(
                "its lines are records of several kinds, which begin with codes or keys such as "
                f"{first!r:.30}, but a table needs a row for each part; export it as CSV or STDF, "
                "or name the measurements with --columns"
            )
