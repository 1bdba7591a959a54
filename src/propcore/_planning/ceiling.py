"""The most power that any valid test can have, which spares a search all small samples."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from propcore import _kernels


def _logit(rate: float) -> float:
    return math.log(rate) - math.log1p(-rate)


def power_ceiling(
    sizes: tuple[int, int], rates: tuple[float, float], null: tuple[float, float], alpha: float
) -> float:
    """Bound the power of every test that has level alpha at the null rates.

    By Neyman and Pearson's argument, if R is where the likelihood ratio exceeds any k, then
    power <= P1(R) + k (alpha - P0(R)). The bound also holds for smaller samples, because a test
    may ignore data. A's rate must lie above its null rate, and B's below.
    """
    from scipy.optimize import minimize_scalar

    # Moving a rate off 0 or 1 changes the power by far less than the margin added below.
    rates = (min(rates[0], 1 - 1e-15), max(rates[1], 1e-15))
    if not 0 < null[0] < rates[0] or not rates[1] < null[1] < 1:
        return 1.0
    slope_a, slope_b = (_logit(p) - _logit(p0) for p, p0 in zip(rates, null, strict=True))
    groups = zip(sizes, rates, null, strict=True)
    without_events = sum(n * (math.log1p(-p) - math.log1p(-p0)) for n, p, p0 in groups)

    def bound(log_k: float) -> float:
        def cutoffs(first: int, count: int) -> NDArray[np.int64]:
            needed = log_k - without_events - slope_b * np.arange(first, first + count)
            return np.ceil(needed / (slope_a - slope_b)).astype(np.int64)

        power, size = (
            _kernels.region_chance(sizes[0], p_a, sizes[1], p_b, cutoffs)
            for p_a, p_b in (rates, null)
        )
        return power + math.exp(log_k) * (alpha - size) + 1e-6

    # Any k is valid. A larger one would magnify the rounding of P0(R).
    return float(minimize_scalar(bound, bounds=(-5, 12), options={"xatol": 0.02}).fun)


def first_not_ruled_out(ceiling: Callable[[int], float], target: float, largest: int) -> int:
    """Return an n below which the ceiling proves that the target is missed."""
    ruled_out, step = 0, 1
    while ruled_out + step <= largest and ceiling(ruled_out + step) < target:
        ruled_out, step = ruled_out + step, 2 * step
    while step := step // 2:
        if ruled_out + step <= largest and ceiling(ruled_out + step) < target:
            ruled_out += step
    return ruled_out + 1
