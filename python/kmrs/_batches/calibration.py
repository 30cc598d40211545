"""What known batches teach besides their covariance: how unlike a Gaussian one batch may be."""

import numpy as np

from kmrs._arrays import Doubles, Integers
from kmrs._batches.sample import Sample, first_weights
from kmrs._batches.survey import LEAST_SIZE, Demands, Survey
from kmrs._batches.tails import LIGHTEST, fit_tails, reach
from kmrs._covariance import Whitening, likeliest_shrinkage, pooled_covariance, residuals_of, shrink
from kmrs._metric import Calibration

# So many batches, and parts of each, are searched for groups within them.
_MOST_BATCHES = 10
_MOST_PARTS = 1000

# The separation of the halves of a flat scatter, which stands for that of a batch without groups.
_SEAMLESS = 3.5


def calibrate(rows: Doubles, codes: Integers, threads: int) -> Calibration:
    sizes = np.bincount(codes)
    has_scatter = sizes[codes] > 1
    weights = first_weights(rows)

    def scatter() -> Doubles:
        covariance = pooled_covariance(rows, codes, weights)
        return shrink(covariance, likeliest_shrinkage(covariance, len(rows) - len(sizes)))

    for _ in range(8):
        # Far parts count for less and less, until wild ones no longer shape the covariance.
        factor = Whitening.of(scatter()).factor
        squares = ((residuals_of(rows, codes, weights)[has_scatter] @ factor) ** 2).sum(axis=1)
        tails, weights[has_scatter] = fit_tails(squares, factor.shape[1], LIGHTEST)
    # In the end only those are held back: a column that few parts vary in still has its variance.
    limit = 4 * np.quantile(squares, 0.95) or np.inf
    weights[has_scatter] = 1 / np.maximum(1, squares / limit)
    covariance = scatter()

    largest = np.argsort(-sizes, kind="stable")[:_MOST_BATCHES]
    inner = [
        _inner_separation(rows[codes == code], covariance, tails, threads)
        for code in largest[sizes[largest] >= 4 * LEAST_SIZE]
    ]
    separation = 0.0
    if any(inner):
        # One training batch that is really two must not blind the search.
        usual = np.quantile(np.maximum(inner, _SEAMLESS), 0.5, method="lower")
        separation = 1.15 * min(max(inner), 1.5 * float(usual))
    return Calibration(covariance, tails, reach(squares, factor.shape[1]), separation)


def _inner_separation(rows: Doubles, covariance: Doubles, tails: float, threads: int) -> float:
    """Return the largest distance between the groups that would be found in one batch."""
    random = np.random.default_rng(0)
    rows = rows[:: -(-len(rows) // _MOST_PARTS)]
    if (rows == rows[0]).all():
        return 0.0
    survey = Survey.of(
        Sample.of(rows, covariance, random), Demands(4, LEAST_SIZE, 0), tails, random, threads
    )
    *_, best = survey.search(rounds=0)
    return float(best.separations.max())
