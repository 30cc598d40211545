"""Simulated shipments, for examples and tests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kmrs import _options
from kmrs._arrays import Doubles, Integers


@dataclass(frozen=True, eq=False, kw_only=True)
class Shipment:
    """Simulated measurements, with the truth about them.

    Attributes
    ----------
    X : ndarray of shape (parts, columns)
        The measurements, with the parts in random order.
    labels : ndarray of shape (parts,)
        Each part's batch.
    outliers : ndarray of bool, of shape (parts,)
        Which parts are wild.
    covariance : ndarray of shape (columns, columns)
        The covariance within every batch.
    """

    X: Doubles
    labels: Integers
    outliers: NDArray[np.bool_]
    covariance: Doubles


def simulate_shipment(
    sizes: Sequence[int] = (71, 116, 1867, 1250, 146, 113, 424),
    *,
    columns: int = 68,
    separation: float = 8.0,
    tails: float | None = None,
    outliers: float = 0.0,
    product: int = 0,
    seed: int | None = None,
) -> Shipment:
    """Simulate measurements of parts from several production batches.

    The columns are strongly correlated, and their units span twelve orders of magnitude. The
    default sizes are those of the shipment in Shkaberina, Kazakovtsev and Li (2020).

    Parameters
    ----------
    sizes : list of int
        The number of parts in each batch.
    columns : int
        The number of measured parameters.
    separation : float
        The Mahalanobis distance between any two batch means. With more batches than columns it is
        the typical distance.
    tails : float, optional
        The degrees of freedom of Student t scatter, above 2. By default the scatter is Gaussian.
    outliers : float
        The share of wild parts, which lie 8 to 30 times as far out as is usual.
    product : int
        Fixes the units and the shape of the scatter. Shipments of one product can train each other.
    seed : int, optional
        Fixes the batches and the parts.

    Examples
    --------
    >>> import kmrs
    >>> kmrs.simulate_shipment([30, 70], columns=5, seed=0).X.shape
    (100, 5)
    """
    counts = [_options.integer("a batch's size", size, 1) for size in sizes]
    if not counts:
        raise ValueError("sizes is empty, and a shipment needs at least one batch")
    columns = _options.integer("columns", columns, 1)
    separation = _options.not_negative("separation", separation)
    if tails is not None and _options.not_negative("tails", tails) <= 2:
        raise ValueError(f"tails must be above 2 for the scatter to have a variance, not {tails}")
    nominal, mixing = _design(_options.integer("product", product, 0), columns)

    random = np.random.default_rng(_options.seed_or_fresh(seed))
    means = random.normal(size=(len(counts), columns)) / np.sqrt(columns)
    if len(counts) <= columns:
        means = np.linalg.qr(means.T)[0].T
    labels = random.permutation(np.repeat(np.arange(len(counts)), counts))
    scatter = random.normal(size=(len(labels), columns))
    is_wild = random.permutation(len(labels)) < round(
        _options.share("outliers", outliers) * len(labels)
    )
    lengths = random.uniform(8, 30, (is_wild.sum(), 1)) * np.sqrt(columns)
    wild = scatter[is_wild] * lengths / np.linalg.norm(scatter[is_wild], axis=1, keepdims=True)
    if tails is not None:
        scatter *= np.sqrt((tails - 2) / random.chisquare(tails, (len(labels), 1)))
    scatter[is_wild] = wild
    X = nominal + (means[labels] * separation / np.sqrt(2) + scatter) @ mixing
    return Shipment(X=X, labels=labels, outliers=is_wild, covariance=mixing.T @ mixing)


def _design(product: int, columns: int) -> tuple[Doubles, Doubles]:
    """Return a product's nominal values, and the matrix that gives white noise its covariance."""
    random = np.random.default_rng([product, columns])
    # A few causes, such as oxide thickness and temperature, explain most of every column.
    rotation = np.linalg.qr(random.normal(size=(columns, columns)))[0]
    mixing = rotation / np.arange(1, columns + 1)[:, None]
    spreads = 10 ** random.uniform(-11, 1, columns)
    nominal = spreads * random.uniform(10, 200, columns)
    return nominal, mixing / np.linalg.norm(mixing, axis=0) * spreads
