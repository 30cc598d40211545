"""Whether two groups differ in many parameters, or in a few."""

import numpy as np

from kmrs._base.arrays import Doubles, Integers
from kmrs._batches.evidence.likelihood import View
from kmrs._metric.covariance import group_means, shrunk_whitening


def few_of(columns: int) -> int:
    """Return in how many parameters the parts of one batch may fall into groups."""
    return min(max(2, columns // 10), (columns - 1) // 2)


def separation_beyond_few(points: Doubles, sides: Integers, freedom: int) -> tuple[float, Integers]:
    """Return how far apart two sides lie without their most telling columns, and those columns.

    A column can account for a shift in two ways: its reading alone has moved, or it has moved and
    the columns that correlate with it have followed. So copies of a test count as one parameter.
    The unit is the scatter of the wider side, so that a long tail is no distant group.
    """
    means, columns = group_means(points, sides), points.shape[1]
    residuals = points - means[sides]
    whitening = shrunk_whitening(residuals, freedom, 1e-9)
    alone, followed = whitening.factor, whitening.inverse.T

    def without(chosen: tuple[int, ...]) -> tuple[float, Integers]:
        is_leader, telling = np.divmod(np.array(chosen, np.int64), columns)
        leaders, rest = telling[is_leader == 1], np.delete(np.arange(columns), telling)
        slopes = np.linalg.lstsq(residuals[:, leaders], residuals[:, rest], rcond=None)[0]
        # A large shift would multiply the errors of the slopes, so weak slopes are shrunk away.
        left = (residuals[:, rest] - residuals[:, leaders] @ slopes).var(axis=0)
        errors = np.outer(1 / (residuals[:, leaders].var(axis=0) + 1e-12), left + 1e-12) / freedom
        slopes *= 1 - 2 * errors / np.maximum(slopes**2, 2 * errors)
        return _separation(points[:, rest] - points[:, leaders] @ slopes, sides), telling

    # A greedy choice can go astray, so the simpler account is also tried by itself.
    image, few = (means[1] - means[0]) @ alone, few_of(min(points.shape))
    accounts = {_pursue(image, each, few) for each in (alone, np.vstack([alone, followed]))}
    return min(map(without, sorted(accounts)), key=lambda account: account[0])


def _separation(points: Doubles, sides: Integers) -> float:
    """Each part is placed by a rule that has not seen it, since many columns separate anything."""
    spreads = points.std(axis=0)
    if not (varies := spreads > 1e-6).any():
        return 0.0
    scores = (points - points.mean(axis=0))[:, varies] / spreads[varies]
    view = View.of(scores, np.full((len(sides), 1), len(sides) ** -0.5))
    places = view.discriminants(sides, view.log_likelihood(sides)[1]) @ [-1, 1]
    first, second = places[sides == 0], places[sides == 1]
    return max(0.0, float((second.mean() - first.mean()) / max(first.std(), second.std(), 1e-50)))


def _pursue(image: Doubles, directions: Doubles, count: int) -> tuple[int, ...]:
    """Return the directions that orthogonal matching pursuit takes to explain a vector."""
    lengths = (directions**2).sum(axis=1)
    floors, basis, chosen = 1e-9 * lengths, np.zeros((0, len(image))), []
    for _ in range(count):
        gains = (directions @ image) ** 2 / np.where(lengths > floors, lengths, np.inf)
        if not gains.any():
            break
        chosen.append(int(gains.argmax()))
        new = directions[chosen[-1]] - basis @ directions[chosen[-1]] @ basis
        new /= np.linalg.norm(new)
        image, lengths = image - image @ new * new, lengths - (directions @ new) ** 2
        basis = np.vstack([basis, new])
    return tuple(chosen)
