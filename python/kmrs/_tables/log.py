"""A sheet's columns with their numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Doubles
from kmrs._tables import cells, numbers
from kmrs._tables.layout import Layout
from kmrs._tables.sheet import Sheet
from kmrs._tables.table import find_columns
from kmrs._tables.vocabulary import kind_of


class Log(cells.Factorized):
    values: dict[int, Doubles]
    """The numbers of the `wanted` columns."""
    roles: list[str]

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        super().__init__(sheet)
        self.layout, self.glimpses = layout, numbers.glimpse_all(sheet)
        self._elements: dict[str | None, list[int]] = {}
        for at, column in enumerate(sheet.columns):
            self._elements.setdefault(column.vector, []).append(at)
        if layout.datalog:
            self.glimpses = list(map(numbers.second_look, sheet.columns, self.glimpses))
        self.chosen = sheet.features if layout.columns is None else self.find(layout.columns)
        """The measurements, if the user or the format names them."""
        self.excluded = self.find(layout.exclude)
        numeric = {at for at, glimpse in enumerate(self.glimpses) if not glimpse.fault}
        stated = {at: self.stated_role(at) for at in range(len(self.names))}
        wanted = {at for at, role in stated.items() if role == "measurement"}
        wanted |= {at for at in numeric if not stated[at]}
        facts = {at for at in numeric if kind_of(self.names[at]) or stated[at] in ("x", "y")}
        facts |= numeric & {*self.find(layout.position), *self.find([layout.site_blocks or ""])}
        wanted = ({*wanted} if self.chosen is None else {*self.chosen}) - {*self.excluded}
        self.wanted = sorted(wanted | (facts if layout.datalog else set()))

    def stated_role(self, column: int) -> str:
        choices = self.layout.roles.get(self.names[column], "").split(" or ")
        return choices[0 if self.layout.datalog else -1]

    def find(self, names: Any) -> list[int]:
        """Return the places of the columns that an entry names. Vectors mean their elements."""
        places = find_columns(filter(None, names or ()), self.names)
        return [at for place in places for at in self._elements.get(self.names[place], [place])]

    def of_role(self, *roles: str) -> list[int]:
        return [at for role in roles for at, own in enumerate(self.roles) if own == role]

    def labels(self, column: int) -> NDArray[Any]:
        return cells.as_labels(self.sheet.columns[column].cells)

    def positions(self, columns: list[int]) -> Doubles:
        if wordy := [at for at in columns if at not in self.values]:
            raise ValueError(f"the position needs numbers, but {self.quoted(wordy)} has none")
        positions = np.column_stack([self.values[at] for at in columns]).astype(np.float64)
        positions[~(np.isfinite(positions) & (positions != -32768)).all(axis=1)] = np.nan
        return positions

    def named(self, columns: list[int]) -> tuple[str, ...]:
        return tuple(self.names[at] for at in columns)

    def quoted(self, columns: list[int]) -> str:
        return " and ".join(map(repr, self.named(columns)))
