"""Adjustments of p-values for multiple testing."""

import numpy as np
from numpy.typing import NDArray


def holm(pvalues: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return Holm's adjusted p-values, which bound the chance of any false alarm."""
    order = np.argsort(pvalues)
    adjusted = pvalues[order] * np.arange(len(pvalues), 0, -1)
    result = np.empty_like(adjusted)
    result[order] = np.minimum(np.maximum.accumulate(adjusted), 1)
    return result
