"""The exact limits of a binomial rate."""

from typing import Any

import numpy as np


def clopper_pearson(x: Any, n: Any, tail: float) -> tuple[Any, Any]:
    """Return the rates at which each tail of x events in n has the chance `tail`."""
    from scipy.special import betainccinv, betaincinv

    low = np.where(x == 0, 0.0, betaincinv(np.maximum(x, 1), n - x + 1, tail))
    high = np.where(x == n, 1.0, betainccinv(x + 1, np.maximum(n - x, 1), tail))
    return low, high
