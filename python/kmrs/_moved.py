"""The places that classes had in earlier releases, by which pickles of that time name them."""

import importlib
import sys
from functools import partial
from types import ModuleType

# For each old module: what a pickle may need of it, and the module that has that now, with the
# new name if it has one.
_MOVES = {
    "_batches.evidence.judgment": {"Quirk": "_batches.evidence.judgment.MinorGroup"},
    "_batches.mixture": {"Rule": "_batches.model.mixture"},
    "_covariance": {"Whitening": "_metric.whitening"},
    "_metric": {"Calibration": "_metric.metric", "Metric": "_metric.metric"},
    "_result": {"Result": "_engine.result"},
    "_run": {"Progress": "_engine.task"},
    "_scale.dask_shards": {"_label": "_shards.dask_shards"},
    "_scale.passes": {"Passes": "_shards.passes"},
    "_simulation": {"Shipment": "_batches.simulation"},
    "_space": {"Space": "_metric.space"},
}


def restore_old_places() -> None:
    """Let the old modules be imported. One that is a package now must be loaded already."""
    for old in _MOVES:
        module = sys.modules.setdefault(f"kmrs.{old}", ModuleType(f"kmrs.{old}"))
        vars(module)["__getattr__"] = partial(_find, old)


def _find(old: str, name: str) -> object:
    if name not in _MOVES[old]:
        raise AttributeError(f"module 'kmrs.{old}' has no attribute {name!r}")
    place, _, last = _MOVES[old][name].rpartition(".")
    module, name = (place, last) if last[0].isupper() else (_MOVES[old][name], name)
    return getattr(importlib.import_module(f"kmrs.{module}"), name)
