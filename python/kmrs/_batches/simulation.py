"""Simulated shipments, for examples and tests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kmrs._base import checks
from kmrs._base.arrays import Doubles, Integers


@dataclass(frozen=True, eq=False, kw_only=True)
class Shipment:
    """Simulated measurements, with the truth about them.

    Attributes
    ----------
    X : ndarray of shape (parts, columns)
        The measurements, with the parts in random order, and NaN after a failed test.
    labels : ndarray of shape (parts,)
        Each part's batch.
    outliers : ndarray of bool, of shape (parts,)
        Which parts are wild.
    covariance : ndarray of shape (columns, columns)
        The covariance within every batch.
    site : ndarray of shape (parts,), or None
        Each part's test site, from 0.
    position : ndarray of shape (parts, 2), or None
        Each die's x and y. Every batch is one wafer.
    passed : ndarray of bool, of shape (parts,)
        Which parts passed.
    """

    X: Doubles
    labels: Integers
    outliers: NDArray[np.bool_]
    covariance: Doubles
    site: Integers | None = None
    position: Doubles | None = None
    passed: NDArray[np.bool_] | None = None


def simulate_shipment(
    sizes: Sequence[int] = (71, 116, 1867, 1250, 146, 113, 424),
    *,
    columns: int = 68,
    separation: float = 8.0,
    tails: float | None = None,
    outliers: float = 0.0,
    sites: int = 1,
    drift: float | None = None,
    failing: float = 0.0,
    resolution: float = 0.0,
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
    sites : int
        The number of test sites, which take turns. In most columns their offsets are about two
        standard deviations, and in every fifth twenty.
    drift : float, optional
        Puts each batch on a wafer, over which the readings drift by about this many standard
        deviations.
    failing : float
        The share of parts that fail a test. That reading is far off, and the later ones are NaN.
    resolution : float
        The step to which readings are rounded, in standard deviations.
    product : int
        Fixes the units, the shape of the scatter and the sites' offsets. Shipments of one product
        can train each other.
    seed : int, optional
        Fixes the batches and the parts.

    Examples
    --------
    >>> import kmrs
    >>> kmrs.simulate_shipment([30, 70], columns=5, seed=0).X.shape
    (100, 5)
    """
    counts = [checks.integer("a batch's size", size, 1) for size in sizes]
    if not counts:
        raise ValueError("sizes is empty, and a shipment needs at least one batch")
    columns = checks.integer("columns", columns, 1)
    separation = checks.not_negative("separation", separation)
    if tails is not None and checks.not_negative("tails", tails) <= 2:
        raise ValueError(f"tails must be above 2 for the scatter to have a variance, not {tails}")
    sites = checks.integer("sites", sites, 1)
    nominal, mixing, offsets = _design(checks.integer("product", product, 0), columns, sites)

    random = np.random.default_rng(checks.seed_or_fresh(seed))
    means = random.normal(size=(len(counts), columns)) / np.sqrt(columns)
    if len(counts) <= columns:
        means = np.linalg.qr(means.T)[0].T
    labels = random.permutation(np.repeat(np.arange(len(counts)), counts))
    scatter = random.normal(size=(len(labels), columns))
    is_wild = random.permutation(len(labels)) < round(
        checks.share("outliers", outliers) * len(labels)
    )
    lengths = random.uniform(8, 30, (is_wild.sum(), 1)) * np.sqrt(columns)
    wild = scatter[is_wild] * lengths / np.linalg.norm(scatter[is_wild], axis=1, keepdims=True)
    if tails is not None:
        scatter *= np.sqrt((tails - 2) / random.chisquare(tails, (len(labels), 1)))
    scatter[is_wild] = wild
    X = nominal + (means[labels] * separation / np.sqrt(2) + scatter) @ mixing

    spreads, site, position = np.linalg.norm(mixing, axis=0), None, None
    if sites > 1:
        site = np.arange(len(X)) % sites
        X += offsets[site] * spreads
    if drift is not None:
        position = _wafer(max(counts))[_ranks(labels)]
        X += checks.not_negative("drift", drift) * _surface(position, columns, random) @ mixing
    passed = random.permutation(len(X)) >= round(checks.share("failing", failing) * len(X))
    X[~passed] += _failures(int((~passed).sum()), columns, random) * spreads
    if step := checks.not_negative("resolution", resolution):
        X = np.round(X / (step * spreads)) * (step * spreads)
    return Shipment(
        X=X,
        labels=labels,
        outliers=is_wild,
        covariance=mixing.T @ mixing,
        site=site,
        position=position,
        passed=passed,
    )


def _wafer(dies: int) -> Doubles:
    """Return this many positions that fill a disc, in random order."""
    side = np.arange(int(np.sqrt(dies) * 1.2) + 2, dtype=np.float64)
    grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    nearest = np.argsort(np.linalg.norm(grid - side.mean(), axis=1), kind="stable")[:dies]
    disc: Doubles = grid[np.random.default_rng(0).permutation(nearest)]
    return disc


def _ranks(labels: Integers) -> Integers:
    """Return each part's number within its batch."""
    order, ranks = np.argsort(labels, kind="stable"), np.empty_like(labels)
    ranks[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return ranks


def _surface(position: Doubles, columns: int, random: np.random.Generator) -> Doubles:
    """Return a tilt and a bowl in each direction, which together have unit variance."""
    offsets = position - position.mean(axis=0)
    shapes = np.column_stack([offsets, (offsets**2).sum(axis=1)])
    shapes = (shapes - shapes.mean(axis=0)) / shapes.std(axis=0).clip(1e-9)
    surface: Doubles = shapes @ random.normal(size=(3, columns)) / np.sqrt(3)
    return surface


def _failures(parts: int, columns: int, random: np.random.Generator) -> Doubles:
    """Return errors in standard deviations. As in real lots, most parts fail one of a few tests."""
    tests = random.choice(random.integers(columns, size=3), (parts, 1), p=[0.7, 0.2, 0.1])
    errors = random.normal(40, 2, (parts, 1)) * (np.arange(columns) == tests)
    return np.where(np.arange(columns) > tests, np.nan, errors)


def _design(product: int, columns: int, sites: int) -> tuple[Doubles, Doubles, Doubles]:
    """Return nominal values, the matrix that gives white noise its covariance, and site offsets."""
    random = np.random.default_rng([product, columns])
    # A few causes, such as oxide thickness and temperature, explain most of every column.
    rotation = np.linalg.qr(random.normal(size=(columns, columns)))[0]
    mixing = rotation / np.arange(1, columns + 1)[:, None]
    spreads = 10 ** random.uniform(-11, 1, columns)
    nominal = spreads * random.uniform(10, 200, columns)
    offsets = random.normal(size=(sites, columns)) * np.where(np.arange(columns) % 5 == 0, 20, 2)
    return nominal, mixing / np.linalg.norm(mixing, axis=0) * spreads, offsets
