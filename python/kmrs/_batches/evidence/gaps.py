"""Whether two groups are really two: whether parts thin out between them.

A skewed or flat scatter is likelier as two groups than as one, but it has no gap.
"""

import numpy as np

from kmrs._base.arrays import Doubles

# The gap between two groups must be this many standard errors deep.
LEAST_GAP = 3.3

# Places between the centers at which a gap may start or end.
_EDGES = 25

# Half-widths of the windows in which the parts at a center are counted, in standard deviations.
_WINDOWS = np.array([0.5, 1.0, 2.0])[:, None]


def gap_strength(places: Doubles, distance: float) -> float:
    """Return by how many standard errors parts are sparser between two centers than at both.

    The parts' places on a line are in standard deviations, with the centers at 0 and `distance`.
    """
    if distance <= 0:
        return 0.0
    places = np.sort(places)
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
