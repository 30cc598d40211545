"""k-means by genetic search, for when the answer matters."""

from kmrs._core import VERSION as _VERSION
from kmrs._result import Result
from kmrs._searches import ga_kmeans, greedy, kmeans

__all__ = ["Result", "ga_kmeans", "greedy", "kmeans"]
__version__ = _VERSION
