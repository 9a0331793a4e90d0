"""How large a split must be for prices to tell it from a day's move or a dividend."""

import numpy as np

MIN_VISIBLE_SPLIT = np.log(1.2)


def is_as_large_as_a_split(ratio: float) -> bool:
    return bool(abs(np.log(ratio)) >= MIN_VISIBLE_SPLIT)
