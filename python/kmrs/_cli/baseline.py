"""kmrs baseline."""

import os
from argparse import Namespace
from dataclasses import replace

from kmrs._base.wording import counted, joined
from kmrs._cli import inputs, lots, output
from kmrs._inspection.baseline import train_baseline


def run(arguments: Namespace) -> int:
    inputs.put_model_first(arguments)
    path = arguments.save = arguments.model
    before = lots.load_baseline(path) if os.path.exists(path) else None
    output.check_paths(arguments, arguments.files)
    table, by = lots.read(arguments, before)
    notes = inputs.describe(inputs.title(arguments.files), table)
    train = before.add if before else train_baseline
    baseline = train(table, lots.names(table, arguments.files, by), threads=arguments.threads)
    replace(baseline, _split_by=(before._split_by if before else None) or by).save(path)

    added = len(baseline.lots) - (len(before.lots) if before else 0)
    parts, tests = int(baseline._history.sizes.sum()), len(table.columns)
    size = joined(list(map(counted, (len(baseline.lots), parts, tests), ("lot", "part", "test"))))
    lines = [f"The baseline has {size}." + f" New lots: {added}." * bool(before)]
    if lots.noun(by) != "lot":
        lines.append(
            f"Each {by} stands for a lot, here and in kmrs inspect; --by changes that."
            + " Wafers of one lot differ less than lots do." * (by == "wafer")
        )
    fields = {
        "lots": baseline.lots,
        "added": added,
        "by": by,
        "rows": parts,
        "columns": baseline.columns,
        "units": baseline.units,
        "remarks": baseline.remarks,
    }
    output.summarize(arguments, notes, [*lines, *baseline.remarks], fields)
    return 0
