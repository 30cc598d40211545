"""The inspected lots of one table, with the decision on them all and one list of parts to pull."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Integers
from kmrs._base.wording import counted
from kmrs._inspection.baseline import Baseline
from kmrs._inspection.result import Inspection
from kmrs._tables.table import Table, fold
from kmrs._tables.vocabulary import kind_of


@dataclass(frozen=True, eq=False)
class Shipment:
    table: Table
    path: str
    """The file of the table, unless its rows name their own."""
    baseline: Baseline
    noun: str
    """What stands for a lot."""
    rows: dict[str, Integers]
    lots: dict[str, Inspection]

    @property
    def held(self) -> list[str]:
        return [name for name, lot in self.lots.items() if lot.decision == "hold"]

    @property
    def decision(self) -> str:
        return "hold" if self.held else "accept"

    @property
    def reason(self) -> str:
        if len(self.lots) == 1:
            return next(iter(self.lots.values())).reason
        everything = counted(len(self.lots), self.noun)
        if self.held:
            first, *others = self.held
            example = f"{self.short_name(first)}{', for one' * bool(others)}"
            why = self.lots[first].reason.removeprefix("Hold: ")
            return f"Hold {len(self.held)} of {everything}: in {example}, {why}"
        pulled = sum(len(lot.pulls) for lot in self.lots.values())
        condition = f" after pulling {counted(pulled, 'part')}" * bool(pulled)
        unsure = sum(lot.batches.verdict == "cannot tell" for lot in self.lots.values())
        doubt = f", but for {unsure} kmrs cannot tell whether it is one batch" * bool(unsure)
        return f"Accept{condition}: each of the {everything} is like the earlier ones{doubt}."

    @property
    def remarks(self) -> list[str]:
        """The lots' remarks, each under its lot's name unless all lots have it."""
        counts = Counter(remark for lot in self.lots.values() for remark in lot.remarks)
        return [remark for remark, count in counts.items() if count == len(self.lots)] + [
            f"{self.short_name(name)}: {remark}"
            for name, lot in self.lots.items()
            for remark in lot.remarks
            if counts[remark] < len(self.lots)
        ]

    def further_reasons(self, lot: Inspection) -> tuple[str, ...]:
        """Return what a reader still needs to know of a lot, after `reason`."""
        if len(self.lots) == 1:
            return lot.reasons if lot.decision == "hold" and len(lot.reasons) > 1 else ()
        return (
            () if lot.decision == "accept" and lot.batches.verdict == "one batch" else lot.reasons
        )

    def short_name(self, name: str) -> str:
        """Wafers that are all of one lot need not repeat its name."""
        return name.removeprefix(f"{self._sole_lot} ") if self.noun == "wafer" else name

    @cached_property
    def _sole_lot(self) -> str:
        first, *others = set(self.table._origin("lot"))
        return "" if others else str(first)

    def gathered(self, values: list[NDArray[Any]]) -> NDArray[Any]:
        """Return the lots' values for their parts in the order of the table."""
        return np.concatenate(values)[np.argsort(np.concatenate(list(self.rows.values())))]

    @cached_property
    def pull_list(self) -> dict[str, NDArray[Any]]:
        table, units = self.table, {fold(name): unit for name, unit in self.baseline.units.items()}
        pulls = [pull for lot in self.lots.values() for pull in lot.pulls]
        rows = np.concatenate([self.rows[name][lot.outliers] for name, lot in self.lots.items()])
        files = table._origin("file")[rows]
        x, y = np.full((2, len(rows)), np.nan) if table.position is None else table.position[rows].T

        def rounded(values: list[float], digits: int) -> NDArray[Any]:
            return np.array([f"{value:.{digits}g}" for value in values], str).astype(float)

        return {
            "file": np.where(files == "", self.path, files),
            **{name: table._origin(name)[rows] for name in ("row", "lot", "wafer")},
            "X": x,
            "Y": y,
            "serial": _serials(table)[rows],
            "test": np.array([pull.column for pull in pulls], object),
            "reading": rounded([pull.reading for pull in pulls], 8),
            "low limit": rounded([pull.low for pull in pulls], 8),
            "high limit": rounded([pull.high for pull in pulls], 8),
            "unit": np.array([units.get(fold(str(pull.column)), "") for pull in pulls], object),
            "rule": np.array([pull.rule for pull in pulls], object),
        }


def _serials(table: Table) -> NDArray[Any]:
    """Return the carried column that names parts best, or empty texts."""
    names = [
        name
        for kind in ("serial", "counter", "device")
        for name in table.carried
        if kind_of(name) == kind
    ]
    names += [name for name in table._naming_columns() if kind_of(name) is None]
    labels = (table._labels(name) for name in names if table.carried[name] != "site")
    return next((each for each in labels if (each != "").any()), np.full(len(table), "", object))
