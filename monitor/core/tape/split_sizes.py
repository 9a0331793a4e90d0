"""How prices tell a split from a day's move or a dividend."""

import numpy as np

MIN_VISIBLE_SPLIT = np.log(1.2)


def is_as_large_as_a_split(ratio: float) -> bool:
    return bool(abs(np.log(ratio)) >= MIN_VISIBLE_SPLIT)


def is_nearer_to_split(ratio: float, split: float) -> bool:
    """Whether a ratio of prices is nearer to that of this split than to 1."""
    return bool(abs(np.log(ratio / split)) < abs(np.log(ratio)))
