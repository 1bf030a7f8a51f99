"""Short names for the kinds of array, and a helper for small ones."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def clipped(values: Floats, least: Floats | float, most: Floats | float) -> Floats:
    """As np.clip, whose checks of its arguments take several times as long as the work on a few hundred values."""
    return np.minimum(np.maximum(values, least), most)
