"""kmrs inspect."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from kmrs._base.labels import rows_by_name
from kmrs._base.wording import counted
from kmrs._cli import inputs, lots, output
from kmrs._inspection.inspect import inspect_lot
from kmrs._inspection.result import Inspection, Tally
from kmrs._report.inspection import inspection_page
from kmrs._report.shipment import Shipment
from kmrs._tables.bounds import blaming

_MOST_MOVES = 5


def run(arguments: Namespace) -> int:
    inputs.put_model_first(arguments)
    output.check_paths(arguments, [*arguments.files, arguments.model])
    output.check_rows_fit(arguments)
    baseline = lots.load_baseline(arguments.model)
    table, by = lots.read(arguments, baseline)
    members = rows_by_name(lots.names(table, arguments.files, by))
    options = {
        "seed": arguments.seed,
        "threads": arguments.threads,
        "progress": not arguments.quiet,
    }
    found = {}
    for name, rows in members.items():
        with blaming(name):
            found[name] = inspect_lot(table._only(rows), baseline, **options)
    shipment = Shipment(table, arguments.files[0], baseline, lots.noun(by), members, found)
    notes = inputs.describe(inputs.title(arguments.files), table)

    if arguments.output is not None:
        from kmrs._tables.write import write_columns

        write_columns(arguments.output, shipment.pull_list)
    if arguments.report is not None:
        search = next(iter(found.values())).batches
        settings = output.settings(arguments, search.seed, search.threads)
        title = f"Inspection of {inputs.short_title(arguments.files)}"
        output.write_text(arguments.report, inspection_page(title, shipment, notes, settings))
    fields = {
        "decision": shipment.decision,
        "reason": shipment.reason,
        "rows": len(table),
        "columns": table.columns,
        "lots": [{"name": name} | _fields(lot) for name, lot in found.items()],
        "pulls": [
            dict(zip(shipment.pull_list, cells, strict=True))
            for cells in zip(*map(output.as_list, shipment.pull_list.values()), strict=True)
        ],
    }
    output.summarize(arguments, notes, [], fields, first=list(_lines(shipment, arguments)))
    return output.HOLD if shipment.decision == "hold" else 0


def _lines(shipment: Shipment, arguments: Namespace) -> Iterator[str]:
    yield shipment.reason
    for name, lot in shipment.lots.items():
        total = lot.total
        share = f", yield {total.yield_:.1%}" * bool(np.isfinite(total.yield_))
        parts = counted(total.parts, "part")
        yield f"{name}: {lot.decision}; {parts}{share}, {total.pulled:,} to pull."
        yield from (f"  {sentence}" for sentence in shipment.further_reasons(lot))
        for move in lot.moved[:_MOST_MOVES]:
            value = f"{move.value:.4g} {move.unit}".strip()
            change = f"{value} against {move.expected:.4g} ({move.deviations:+,.1f} deviations)"
            yield f"  {move.column}, {move.figure}: {change}"
    yield from shipment.remarks
    if len(shipment.pull_list["test"]) and arguments.output is None:
        yield "Add -o FILE for the list of the parts to pull."
    yield ""


def _fields(lot: Inspection) -> dict[str, Any]:
    names = "decision", "reason", "reasons", "remarks", "is_typical", "typical"
    return {name: getattr(lot, name) for name in names} | {
        "grade": lot.batches.verdict,
        "moved": [asdict(move) for move in lot.moved],
        "total": _tally(lot.total),
        "by_wafer": {name: _tally(tally) for name, tally in lot.by_wafer.items()},
        "by_batch": {label: _tally(tally) for label, tally in lot.by_batch.items()},
    }


def _tally(tally: Tally) -> dict[str, Any]:
    counts = {"parts": tally.parts, "failed": tally.failed, "pulled": tally.pulled}
    return counts | {"yield": np.array(tally.yield_), "cpk": tally.cpk}
