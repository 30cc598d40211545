"""k-means by genetic search, for when the answer matters."""

from kmrs._batches.find import find_batches
from kmrs._batches.result import Batches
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
    "Metric",
    "Result",
    "adjusted_rand_index",
    "find_batches",
    "ga_kmeans",
    "greedy",
    "kmeans",
    "load",
    "mahalanobis_kmeans",
    "rand_index",
    "simulate_shipment",
    "train_metric",
]
__version__ = _VERSION
