"""What makes single readings awkward: they are rounded, wild or missing."""

from collections.abc import Iterator

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers

# Beyond this many standard deviations, a residual counts by its logarithm.
KNEE = 3.0


def resolutions(readings: Doubles) -> Doubles:
    """Return the step in which each column is read, or zero if its values do not repeat."""
    return np.array([_resolution(column[~np.isnan(column)]) for column in readings.T])


def _resolution(column: Doubles) -> float:
    values, counts = np.unique(column, return_counts=True)
    if len(values) < 2:
        return 0.0
    if 2 * counts.max() > len(column):
        # Stuck or clamped at one value: the usual departure from it is the only scale there is.
        departures = np.abs(column - values[counts.argmax()])
        return float(np.quantile(departures[departures > 0], 0.25))
    # A tester's recalibration shifts the grid, so the smallest gap is not the step.
    gaps, repeats = np.diff(values), np.minimum(counts[1:], counts[:-1]) - 1
    return float(np.quantile(np.repeat(gaps, repeats), 0.5, method="lower")) if repeats.any() else 0


def quantiles(values: Doubles, share: float) -> Doubles:
    """Return each column's quantile without its NaN, or NaN if it has nothing else."""
    ordered = np.sort(values.T)  # Far faster than `nanquantile`.
    places = share * (np.count_nonzero(~np.isnan(ordered), axis=1) - 1).clip(0)
    columns = np.arange(len(ordered))
    below, above = (ordered[columns, at(places).astype(int)] for at in (np.floor, np.ceil))
    middle: Doubles = (below + above) / 2
    return middle


def compress_tails(residuals: Doubles, scales: Doubles) -> Doubles:
    """Shorten the residuals of wild readings. Clipping would pile them up into a false group."""
    compressed = residuals.copy()
    cells = np.nonzero(np.abs(residuals) > KNEE * scales)
    far, scale = residuals[cells], scales[cells[-1]]
    compressed[cells] = np.copysign(scale * (KNEE + np.log1p(np.abs(far) / scale - KNEE)), far)
    return compressed


def rein_in(scores: Doubles) -> Doubles:
    """Shorten the parts that are wild as a whole. Each keeps its direction.

    A few of them would otherwise widen the narrow directions of the scatter many times over.
    """
    parts, columns = scores.shape
    # More columns than parts add no direction, so the parts' own span will do.
    points = scores if parts >= columns else scores @ np.linalg.qr(scores.T)[0]
    ridge = (1e-3 + min(1, columns / parts) ** 2) * np.eye(points.shape[1])
    # Nearly all Gaussian parts lie within this multiple of the median square.
    usual = max(2.25, (1 + 3 * np.sqrt(2 / (9 * columns))) ** 3 / (1 - 2 / (9 * columns)) ** 3)

    def shortening(squares: Doubles) -> Doubles:
        excess = np.maximum(1, squares / (usual * np.median(squares) or np.inf))
        factors: Doubles = np.sqrt((1 + np.log(excess) / 2) / excess)[:, None]
        return factors

    factors = shortening(np.einsum("ij,ij->i", points, points))
    every = slice(None, None, 1 + parts // (2000 + 10 * columns))
    for _ in range(2):
        sample = points[every] * factors[every]
        precision = np.linalg.inv(sample.T @ sample / len(sample) + ridge)
        factors = shortening(np.einsum("ij,ij->i", points @ precision, points))
    return scores * factors


def dither(readings: Doubles, steps: Doubles, random: np.random.Generator) -> Doubles:
    """Move each reading at random within its step. Rounding leaves stripes like groups."""
    return readings + steps * random.uniform(-0.5, 0.5, readings.shape)


def whiten(residuals: Doubles, factor: Doubles) -> Doubles:
    """Return ``residuals @ factor``, with each NaN replaced by its likeliest value.

    An image's length is then the Mahalanobis distance in the columns that the row has. The rows are
    on the last axis but one, and any axes before it must have NaN in the same places.
    """
    return fill(residuals, factor) @ factor


def fill(residuals: Doubles, factor: Doubles) -> Doubles:
    """Replace each NaN by its conditional mean, under the precision ``factor @ factor.T``."""
    is_missing = np.isnan(residuals)
    if not is_missing.any():
        return residuals
    # Working at unit diagonal lets one small ridge serve columns of any unit.
    lengths = np.linalg.norm(factor, axis=1)
    lengths[lengths == 0] = 1
    unit = factor / lengths[:, None]
    precision = unit @ unit.T + 1e-10 * np.eye(len(unit))
    filled = np.where(is_missing, 0, residuals)
    pulls = (filled * lengths) @ precision
    for rows, columns in _patterns(is_missing.reshape(-1, *is_missing.shape[-2:])[0]):
        cells = ..., rows[:, None], columns
        needed = pulls[cells]
        solved = np.linalg.solve(precision[columns][:, columns], needed.reshape(-1, len(columns)).T)
        filled[cells] = -solved.T.reshape(needed.shape) / lengths[columns]
    return filled


def _patterns(is_missing: Flags) -> Iterator[tuple[Integers, Integers]]:
    """Yield the rows that lack the same columns, with those columns."""
    rows = np.flatnonzero(is_missing.any(axis=1))
    packed = np.ascontiguousarray(np.packbits(is_missing[rows], axis=1))
    _, codes, sizes = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True, return_counts=True
    )
    for alike in np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(sizes)[:-1]):
        yield alike, np.flatnonzero(is_missing[alike[0]])
