"""The planners' sums in plain NumPy, for the main example of the improvement article."""

import numpy as np
from scipy import stats
from scipy.special import gammaln

P, GOAL, EXPECTED, BEFORE, AFTER = 0.2, 0.2, 0.4, 4500, 4250
Z_ALPHA = stats.norm.isf(0.05)


def critical(n_1, n_2):
    rate = (1 - GOAL) * P
    variance = P * (1 - P) * (1 / n_1 - 1 / BEFORE) + rate * (1 - rate) * (1 / n_2 - 1 / AFTER)
    return GOAL * P + Z_ALPHA * np.sqrt(variance)


def log_choose(n, k):
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def masses(size, cut, n):
    """Log-gammas are far quicker here than scipy.stats.hypergeom."""
    bad, x = round(size * (1 - cut) * P), np.arange(n + 1)
    return np.exp(log_choose(bad, x) + log_choose(size - bad, n - x) - log_choose(size, n))


def full_grid(n_1, n_2):
    """Alpha and power from the whole joint distribution."""
    x_1, x_2 = np.arange(n_1 + 1), np.arange(n_2 + 1)
    passes = np.subtract.outer(x_1 / n_1, x_2 / n_2) > critical(n_1, n_2)
    before = masses(BEFORE, 0, n_1)
    return [np.outer(before, masses(AFTER, cut, n_2))[passes].sum() for cut in (GOAL, EXPECTED)]


def masses_by_size(size, cut, largest):
    """Row n holds the masses for a sample of n; each row follows from the last."""
    defectives = round(size * (1 - cut) * P)
    x = np.arange(defectives + 1)
    table = np.zeros((largest + 1, defectives + 1))
    table[0, 0] = 1
    for n in range(largest):
        moved = table[n] * (defectives - x) / (size - n)
        table[n + 1] = table[n] - moved
        table[n + 1, 1:] += moved[:-1]
    return table


def search_all_pairs(most=2234):
    """The smallest exact plan among all pairs up to the approximation's total."""
    before = masses_by_size(BEFORE, 0, most)
    tails = [
        np.pad(masses_by_size(AFTER, cut, most).cumsum(axis=1), ((0, 0), (1, 0)))
        for cut in (GOAL, EXPECTED)
    ]
    plans = []
    for n_1 in range(2, most - 1):
        n_2 = np.arange(2, most - n_1 + 1)[:, None]
        x_1 = np.flatnonzero(before[n_1] > 1e-16)
        below = np.ceil(n_2 * (x_1 / n_1 - critical(n_1, n_2))).astype(int)
        alpha, power = (
            tail[n_2, below.clip(0, tail.shape[1] - 1)] @ before[n_1, x_1] for tail in tails
        )
        plans += [
            (n_1 + i + 2, -power[i], n_1) for i in np.flatnonzero((alpha <= 0.05) & (power >= 0.9))
        ]
    total, _, n_1 = min(plans)
    return n_1, total - n_1
