"""Whether two batches are really two: whether parts thin out between them.

A skewed or flat scatter is likelier as two batches than as one, but it has no gap.
"""

import numpy as np

from kmrs._arrays import Doubles
from kmrs._batches.mixture import Fit

# Places between the centers at which a gap may start or end.
_EDGES = 25

# Half-widths of the windows in which the parts at a center are counted, in standard deviations.
_WINDOWS = np.array([0.5, 1.0, 2.0])[:, None]


def gap_strength(fit: Fit, first: int, second: int) -> float:
    """Return by how many standard errors parts are sparser between two centers than at both."""
    distance = np.sqrt(fit.between[first, second])
    if distance == 0:
        return 0.0
    axis = (fit.means[second] - fit.means[first]) / distance
    is_member = (fit.labels == first) | (fit.labels == second)
    places = np.sort((fit.images @ axis)[is_member] - fit.means[first] @ axis)
    edges = np.linspace(0, distance, _EDGES)
    starts, ends = np.triu_indices(_EDGES, 3)
    below = np.searchsorted(places, edges)
    gap, gap_width = below[ends] - below[starts], edges[ends] - edges[starts]

    def contrast(center: float) -> Doubles:
        """Compare the density at a center with each gap's, by a ratio of Poisson likelihoods."""
        low, high = np.searchsorted(places, [center - _WINDOWS, center + _WINDOWS])
        peak = high - low
        density = np.maximum(peak + gap, 1) / (2 * _WINDOWS + gap_width)
        log_ratio = sum(
            count * np.log(np.maximum(count, 1) / (density * width))
            for count, width in ((peak, 2 * _WINDOWS), (gap, gap_width))
        )
        is_denser = peak > density * 2 * _WINDOWS
        strengths: Doubles = np.sqrt(2 * np.maximum(is_denser * log_ratio, 0)).max(axis=0)
        return strengths

    return float(np.minimum(contrast(0), contrast(distance)).max())
