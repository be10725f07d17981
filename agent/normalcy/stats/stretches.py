"""Unbroken stretches of flagged samples."""

import numpy as np

from normalcy.types.series import Bools


def stretches(flags: Bools) -> list[tuple[int, int]]:
    """Each stretch's first position, and the one after its last."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
