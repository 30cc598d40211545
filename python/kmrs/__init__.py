"""k-means by genetic search, for when the answer matters."""

import typing as _typing

from kmrs import plots
from kmrs._batches.find import find_batches
from kmrs._batches.result import Batches
from kmrs._batches.simulation import simulate_shipment
from kmrs._batches.training import train_metric
from kmrs._choice.choose import choose_k
from kmrs._choice.result import Choice
from kmrs._comparison.compare import compare
from kmrs._comparison.rand import adjusted_rand_index, rand_index
from kmrs._comparison.result import Comparison
from kmrs._core import VERSION as _VERSION
from kmrs._engine.result import Result
from kmrs._inspection.baseline import Baseline, train_baseline
from kmrs._inspection.inspect import inspect_lot
from kmrs._inspection.result import Inspection
from kmrs._load import load
from kmrs._metric.metric import Metric
from kmrs._moved import restore_old_places as _restore_old_places
from kmrs._searches.baselines import gh_vns, jmeans
from kmrs._searches.genetic import ga_kmeans
from kmrs._searches.greedy import greedy
from kmrs._searches.lloyd import kmeans
from kmrs._searches.mahalanobis import mahalanobis_kmeans
from kmrs._searches.many import ga_kmeans_many
from kmrs._searches.medoids import ga_kmedoids
from kmrs._tables.read import read_table
from kmrs._tables.table import Table

__all__ = [
    "Baseline",
    "Batches",
    "Choice",
    "Comparison",
    "Inspection",
    "Metric",
    "Result",
    "Table",
    "adjusted_rand_index",
    "choose_k",
    "compare",
    "find_batches",
    "ga_kmeans",
    "ga_kmeans_many",
    "ga_kmedoids",
    "gh_vns",
    "greedy",
    "inspect_lot",
    "jmeans",
    "kmeans",
    "load",
    "mahalanobis_kmeans",
    "plots",
    "rand_index",
    "read_table",
    "simulate_shipment",
    "train_baseline",
    "train_metric",
]
__version__ = _VERSION

_restore_old_places()

# The estimators need scikit-learn, so they are imported on use, and not by `from kmrs import *`.
if _typing.TYPE_CHECKING:
    from kmrs._estimator import GAKMeans as GAKMeans
    from kmrs._estimator import GAKMedoids as GAKMedoids
else:

    def __getattr__(name: str) -> object:
        if name not in ("GAKMeans", "GAKMedoids"):
            raise AttributeError(f"module 'kmrs' has no attribute {name!r}")
        from kmrs import _estimator

        return getattr(_estimator, name)
