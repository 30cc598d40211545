"""A table's readings in the units of another table, or of a saved model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kmrs._base.columns import listing
from kmrs._tables.table import Table, fold

_MOST_LISTED = 5


def in_units(table: Table, units: Mapping[str, str], owner: str) -> Table:
    """Return the table with its readings and limits in the `units` that `owner` has for its tests.

    Tests are matched by name. One for which either side states no unit stays as it is.

    Raises
    ------
    ValueError
        If units differ in more than a prefix. It names the tests and the units.
    """
    wanted = {fold(name): unit for name, unit in units.items() if unit}
    before, table = table.units, converted(table, wanted)
    faults = [
        f"{name!r} is in {unit}, but {owner} has {wanted[fold(name)]}"
        for name, unit in table.units.items()
        if unit != wanted.get(fold(name), unit)
    ]
    if faults:
        more = f"; and {len(faults) - _MOST_LISTED} more" * (len(faults) > _MOST_LISTED)
        raise ValueError(f"units cannot be converted: {'; '.join(faults[:_MOST_LISTED])}{more}")
    changes = [
        f"{name} from {before[name]} to {unit}"
        for name, unit in table.units.items()
        if unit != before[name]
    ]
    note = f"Converted to the units that {owner} has: {listing(changes, _MOST_LISTED)}."
    return replace(table, notes=(*table.notes, note)) if changes else table


def first_units(tables: Sequence[Table]) -> dict[str, str]:
    """Return, by each test's folded name, the unit of the first table that states one."""
    return {fold(name): unit for table in tables[::-1] for name, unit in table.units.items()}


def converted(table: Table, wanted: Mapping[str, str]) -> Table:
    from kmrs._tables.units import conversion  # It needs the extra `tables`.

    factors = {
        name: factor
        for name, unit in table.units.items()
        if (factor := conversion(unit, wanted.get(fold(name), unit))) is not None
    }
    units = {key: wanted[key] for key in map(fold, factors) if key in wanted}
    table = replace(table, _units=(table._units or {}) | units)
    scales = np.array([factors.get(name, 1.0) for name in table.columns])
    if (scales == 1).all():
        return table
    # An output keeps the user's own cells, whose numbers then differ from those of X.
    columns = [
        column if factors.get(name, 1) == 1 else replace(column, text=None)
        for name, column in zip(table._names, table._sheet.columns, strict=True)
    ]
    limits = None if table.limits is None else table.limits * scales
    return replace(
        table,
        X=(table.X * scales).astype(table.X.dtype),
        limits=limits,
        _sheet=replace(table._sheet, columns=columns),
    )
