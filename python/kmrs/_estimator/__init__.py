"""The scikit-learn estimators. Importing this package needs the extra."""

from typing import TYPE_CHECKING

from kmrs._base import extras

if not TYPE_CHECKING:
    extras.require("sklearn", "GAKMeans")

from kmrs._estimator.means import GAKMeans
from kmrs._estimator.medoids import GAKMedoids

__all__ = ["GAKMeans", "GAKMedoids"]
