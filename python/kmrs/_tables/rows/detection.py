"""Which of a file's first rows are titles, names, units or limits, and not parts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from kmrs._tables.options import Options
from kmrs._tables.rows import labels
from kmrs._tables.rows.labels import Record, has_digit, is_label, is_title, is_whole, is_word
from kmrs._tables.rows.layout import Layout
from kmrs._tables.spelling import clean, is_missing, is_number, split_unit
from kmrs._tables.units import read_limit

# So many records at the start of a file are looked at.
HEAD = 500
_MOST_ROWS_BETWEEN_HEADERS = 15
_LEAST_SURE_PARTS = 15


def detect(records: Sequence[Record], options: Options) -> Layout:
    """Return the layout of a table that begins with these records."""
    rows = [[clean(cell) for cell in record] for record in records]
    start = (options.first_row or 1) - 1 if options.first_row else options.header or 0
    filled = [row for row in rows[start : options.last_row] if any(map(_is_numeric, row))]
    plain = [row for row in filled if not is_title(row) and not is_label(labels.first_cell(row))]
    filled = (plain if 2 * len(plain) > len(filled) else filled)[-60:]
    if not filled:
        raise ValueError("no row holds a number; check --delimiter, or --sheet")
    width = _usual_width(filled)
    body = [row for row in filled if len(row) == width]
    body = body[len(body) // 3 :]
    numeric = tuple(at for at, cells in enumerate(zip(*body, strict=True)) if _are_numeric(cells))
    common = _common_texts(rows, body)
    judge = _Judge(Layout(None, 0, width, numeric, common, _key_column(body)), body)

    if options.header is None:
        header = judge.find_header(rows[: options.first_row and options.first_row - 1])
    else:
        header = options.header - 1 if options.header else None
    first = 0 if header is None else header + 1
    if options.first_row:
        first = options.first_row - 1
    else:
        if header is not None:
            first = judge.end_of_heading(rows, header)
        while first < len(rows) and judge.precedes_parts(rows, first, header is not None):
            first += 1
    if header is not None and first <= header:
        raise ValueError("the first row of parts must come after the header")
    return replace(judge.layout, header=header, first=first)


def _usual_width(rows: list[list[str]]) -> int:
    # Rows weigh by their numbers, so that many short title lines do not outvote a few parts.
    votes, counts = Counter[int](), Counter[int]()
    for row in rows:
        numbers = sum(map(_is_numeric, row))
        votes[len(row)] += numbers
        counts[len(row)] += 2 * numbers > len(row)
    # Nor does a stray row of any length outvote many parts.
    most = max(counts.values())
    for width, count in counts.items():
        if 0 < _LEAST_SURE_PARTS * count <= most:
            votes[width] = min(votes[width], count)
    width = votes.most_common(1)[0][0]
    last_widths = {len(row) for row in rows[-3:]}
    return max(width, *last_widths) if len(last_widths) == 1 else width


def _common_texts(rows: list[list[str]], body: list[list[str]]) -> frozenset[str]:
    """Return the texts of a first column of grades, in which "low" and "high" are no limits."""
    firsts = Counter(next(filter(None, row)) for row in rows if any(row))
    repeated = {text: count for text, count in firsts.items() if count > 1}
    mostly_repeat = 2 * sum(repeated.values()) > firsts.total()
    parts_begin_with_numbers = all(is_number(row[0]) for row in body[-3:])
    return frozenset(repeated if mostly_repeat and not parts_begin_with_numbers else ())


def _key_column(body: list[list[str]]) -> int:
    """Return the first column of serial numbers or of numbers that count up, if there is one."""
    for at, cells in enumerate(zip(*body, strict=True)):
        numbers = [float(cell) for cell in cells if is_whole(cell)]
        names = {cell for cell in cells if has_digit(cell) and not _is_numeric(cell)}
        counts_up = numbers == sorted(numbers) or at == 0
        if max(len(names), counts_up * len(set(numbers))) >= max(5, 0.7 * len(cells)):
            return at
    return 0


def _is_numeric(cell: str) -> bool:
    return is_number(cell) or split_unit(cell) is not None


def _has_unit(cell: str) -> bool:
    return _is_numeric(cell) and not is_number(cell)


def _are_numeric(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and 2 * sum(map(_is_numeric, present)) >= len(present)


@dataclass(frozen=True)
class _Judge:
    """Compares rows with those that surely are parts."""

    layout: Layout
    body: list[list[str]]

    def find_header(self, rows: list[list[str]]) -> int | None:
        best, best_score, parts, has_gap = None, (0, False), 0, False
        numbered = None
        for index, row in enumerate(rows):
            if not any(row):
                has_gap = True
            elif self._has_names(row, is_first=best is None):
                # A few lines of numbers that an empty line sets off are part of the title.
                if parts and not (has_gap and best is None and 2 * index < len(rows)):
                    break
                names = {cell for cell in row if cell and not is_number(cell)}
                score = len(names), not self.layout.has_units(row)
                if score > best_score or (score == best_score and not self.layout.is_remark(row)):
                    best, best_score, parts = index, score, 0
            elif self._is_part(row):
                if best is None and parts == 0 and self._is_numbering(row):
                    return index
                if best is None and parts == 0 and numbered is None and self._has_test_numbers(row):
                    numbered = index
                is_labeled = self.layout.numeric[0] == 0 and is_word(row[0])
                if not (self._lacks_name(row) or (is_labeled and not _is_numeric(row[0]))):
                    parts, has_gap = parts + 1, False
                if parts > 10:
                    break
        return numbered if best is None else best

    def precedes_parts(self, rows: list[list[str]], at: int, has_header: bool) -> bool:
        row = rows[at]
        if self.layout.is_remark(row) or (any(row) and self.layout.has_units(row)):
            return True
        if not has_header:
            return not self._is_part(row) and not any(map(is_number, row[:1]))
        if row[0] and is_label(labels.first_cell(rows[at - 1])) and self._lacks_name(row):
            return True
        # A word where parts have their number labels a row of limits, in any language.
        numbers = {part[0] for part in self.body if is_whole(part[0])}
        is_numbered = len(numbers) >= max(3, 0.8 * len(self.body))
        return is_numbered and is_word(row[0]) and row[0][0].isalpha() and not has_digit(row[0])

    def end_of_heading(self, rows: list[list[str]], header: int) -> int:
        """Return the row after the last that adds names, or limits without a label, to a header."""
        end, nameless = header + 1, 0
        for at in range(end, min(end + _MOST_ROWS_BETWEEN_HEADERS, len(rows))):
            if not any(row := rows[at]) or self.layout.is_remark(row):
                continue
            if self._adds_names(row, rows[header]):
                end = at + 1
            elif self._lacks_name(row):
                # One part may have lost its name, but hardly the first two.
                nameless += not row[0]
                end = at + 1 if nameless == 2 and not row[0] else end
            elif self._is_part(row):
                break
        return end

    def _lacks_name(self, row: list[str]) -> bool:
        """Whether a row's first cell is empty or a label, where those of parts are not."""
        firsts = [part[0] for part in self.body]
        if not row[0]:
            return all(firsts)
        are_names = sum(map(has_digit, firsts)) >= 0.8 * len(firsts)
        are_readings = any(is_number(first) and not is_whole(first) for first in firsts)
        is_statistic = labels.may_be_label(row[0]) and row[0][0] not in {
            name[:1] for name in firsts
        }
        return are_names and not are_readings and (is_statistic or not has_digit(row[0]))

    def _adds_names(self, row: list[str], header: list[str]) -> bool:
        """Whether a row has names for columns that the header leaves without one of their own."""
        pairs = list(zip(self.layout.values(header), self.layout.values(row), strict=True))
        for_unnamed = [cell for name, cell in pairs if cell and not name]
        if any(is_number(cell) and not is_whole(cell) and len(cell) > 4 for _, cell in pairs):
            return False  # Readings have more digits than a condition such as 3.3 V.
        if not row[0] and self._lacks_name(row) and for_unnamed:
            return True
        if any(is_number(cell) and not is_whole(cell) for _, cell in pairs):
            return False
        names = [name for name, _ in pairs]
        is_lacking = len(set(names)) < len(names) or not header[0] or labels.labels_names(header[0])
        has_words = any(map(is_word, row))
        return any(map(is_word, for_unnamed)) or (
            is_lacking and has_words and self._lacks_name(row)
        )

    def _is_part(self, row: list[str]) -> bool:
        is_full = 2 * sum(map(_is_numeric, self.layout.values(row))) > len(self.layout.numeric)
        return is_full and not is_title(row) and not self.layout.is_remark(row)

    def _has_names(self, row: list[str], *, is_first: bool) -> bool:
        # R leaves out the name of the first column.
        values = self.layout.values([""] * (len(row) == self.layout.width - 1) + row)
        words = [cell for cell in values if not is_missing(cell) and not self._reads_as_value(cell)]
        numbers = [cell for cell in values if self._reads_as_value(cell)]
        is_wide = 2 * len(words + numbers) >= len(values) + (len(values) > 2)
        if not words or not is_wide or is_title(row) or (numbers and is_label(row[0])):
            return False
        if len(words) > len(numbers):
            return True
        # Tests may share a number, but below a header such a row is more likely one of settings.
        may_name = is_first or len(set(numbers)) == len(numbers)
        return may_name and all(map(is_whole, numbers)) and not self._is_within_parts(row)

    def _has_test_numbers(self, row: list[str]) -> bool:
        """Whether a row has whole numbers where the parts have fractions of quite another size."""
        cells = dict(zip(self.layout.numeric, self.layout.values(row), strict=True))
        if len(self.body) < 5 or len(set(cells.values())) < 2:
            return False

        def is_foreign(at: int) -> bool:
            own = [read_limit(part[at])[0] for part in self.body if is_number(part[at])]
            if not own or any(value % 1 == 0 for value in own):
                return False
            return abs(float(cells[at]) - own[0]) > 10 * (max(own) - min(own))

        return all(map(is_whole, cells.values())) and all(map(is_foreign, cells))

    def _reads_as_value(self, cell: str) -> bool:
        """Whether parts could have this cell. A name such as "5V" is no number among plain ones."""
        if is_number(cell):
            return True
        return self._parts_have_units and _is_numeric(cell)

    @cached_property
    def _parts_have_units(self) -> bool:
        return any(map(_has_unit, self.layout.values(self.body[-1])))

    def _is_within_parts(self, row: list[str]) -> bool:
        """Whether its numbers have about as many digits as those of the parts."""
        return all(
            any(abs(len(part[at]) - len(row[at])) <= 1 and is_whole(part[at]) for part in self.body)
            for at in self.layout.numeric
            if at < len(row) and is_number(row[at])
        )

    def _is_numbering(self, row: list[str]) -> bool:
        """Whether names are numbers: 0, 1, 2 as pandas gives them, or evenly spaced wavelengths."""
        values = [cell for cell in self.layout.values(row) if cell]
        if len(values) < 2 or not all(map(is_whole, values)):
            return False
        steps = {float(b) - float(a) for a, b in pairwise(values)}
        if len(steps) > 1 or min(steps) <= 0:
            return False
        is_unlike_parts = not any(is_whole(part[self.layout.numeric[-1]]) for part in self.body)
        if float(values[0]) == 0 and steps == {1}:
            return is_unlike_parts or len(values) > 3 or not row[0]
        return is_unlike_parts and len(values) > 3
