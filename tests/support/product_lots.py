"""Simulated lots of one product, whose first two tests are strongly correlated."""

import numpy as np

TESTS = ["Vth", "Vsat", "Ron", "Leak", "tpd"]
LEVELS = np.array([3.0, 5.0, 0.3, 2e-6, 40.0])
SPREADS = np.array([0.1, 0.2, 0.01, 1e-7, 2.0])


def lot(seed, parts=100):
    """From lot to lot, the levels vary by 0.3 of the spread within a lot."""
    scores = np.random.default_rng(seed).normal(size=(1 + parts, len(TESTS)))
    scores[:, 1] = 0.99 * scores[:, 0] + np.sqrt(1 - 0.99**2) * scores[:, 1]
    return LEVELS + SPREADS * (0.3 * scores[0] + scores[1:])


def lots(seeds, parts=100):
    """Return the readings of several lots, and each part's lot."""
    return np.vstack([lot(seed, parts) for seed in seeds]), np.repeat(list(seeds), parts)
