"""k-means by genetic search, for when the answer matters."""

from kmrs import plots
from kmrs._baselines import gh_vns, jmeans
from kmrs._batches.find import find_batches
from kmrs._batches.result import Batches
from kmrs._comparison.compare import compare
from kmrs._comparison.result import Comparison
from kmrs._core import VERSION as _VERSION
from kmrs._load import load
from kmrs._mahalanobis import mahalanobis_kmeans
from kmrs._metric import Metric
from kmrs._rand import adjusted_rand_index, rand_index
from kmrs._result import Result
from kmrs._searches import ga_kmeans, greedy, kmeans
from kmrs._simulation import simulate_shipment
from kmrs._training import train_metric

__all__ = [
    "Batches",
    "Comparison",
    "Metric",
    "Result",
    "adjusted_rand_index",
    "compare",
    "find_batches",
    "ga_kmeans",
    "gh_vns",
    "greedy",
    "jmeans",
    "kmeans",
    "load",
    "mahalanobis_kmeans",
    "plots",
    "rand_index",
    "simulate_shipment",
    "train_metric",
]
__version__ = _VERSION
