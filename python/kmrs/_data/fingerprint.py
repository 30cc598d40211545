"""A short name for data, by which a saved state knows what it was made for.

Saved files hold these names, so the same parts must give the same name in every release.
"""

import hashlib

import numpy as np

from kmrs._metric.metric import Metric


def fingerprint(*parts: object) -> str:
    """Return a digest of arrays, metrics and plain values."""
    digest = hashlib.blake2b(digest_size=16)
    for part in parts:
        if isinstance(part, Metric):
            part = part.covariance
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype.str}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(f"<{part!r}>".encode())
    return digest.hexdigest()
