"""Confidence intervals for one rate, and for the contrast of two."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from propcore import _kernels, _validate
from propcore._normal import upper_quantile
from propcore._results import Floats, Result, floats, result

_CENTRAL = _validate.RULES["central"]
_PROPORTION_METHODS = {
    "clopper-pearson": 0,
    "wilson": 1,
    "jeffreys": 2,
    "blaker": 3,
    "wilson-corrected": 4,
}
_DIFFERENCE_METHODS = {"score": 0, "newcombe": 1, "exact": 2}
_RATIO_METHODS = {"score": 0, "exact": 1}
_EXACT_LIMIT = _validate.Limit(50_000, 'For larger groups use method="score".')


@result
class Interval(Result):
    """A confidence interval.

    Attributes
    ----------
    estimate : float or ndarray
        The point estimate; NaN where the data define none.
    low, high : float or ndarray
        The limits. A one-sided interval has the end of the range on its other side.
    confidence : float
        The confidence level.
    alternative : str
        "less" gives an upper limit only, and "greater" a lower limit only.
    method : str
        The method's name.
    """

    estimate: Floats
    low: Floats
    high: Floats
    confidence: float
    alternative: str
    method: str


class _Request(NamedTuple):
    confidence: float
    alternative: str
    method: str
    workers: int

    @property
    def tail(self) -> float:
        return (1 - self.confidence) / (2 if self.alternative == "two-sided" else 1)

    @property
    def quantile(self) -> float:
        return max(float(upper_quantile(self.tail)), 1e-30)

    def inverted(self, rule: str) -> tuple[int, float]:
        """Return the kernels' rule and level; every one-sided exact interval is central."""
        if rule == "central" or self.alternative != "two-sided":
            return _CENTRAL, self.tail
        return _validate.RULES[rule], 1 - self.confidence

    def interval(self, estimate: Any, limits: tuple[Any, ...], ends: tuple[Any, Any]) -> Interval:
        low, high = limits[:2]
        return Interval(
            estimate=floats(estimate),
            low=floats(np.full_like(low, ends[0]) if self.alternative == "less" else low),
            high=floats(np.full_like(high, ends[1]) if self.alternative == "greater" else high),
            confidence=self.confidence,
            alternative=self.alternative,
            method=self.method,
        )


def _request(confidence: float, alternative: str, method: str, workers: int) -> _Request:
    confidence = _validate.level("confidence", confidence)
    if _validate.option("alternative", alternative, _validate.ALTERNATIVES) and confidence < 0.5:
        raise ValueError(f"a one-sided confidence must be at least 0.5; got {confidence:g}")
    return _Request(confidence, alternative, method, _validate.worker_count(workers))


def _divide(top: Any, bottom: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.true_divide(top, bottom, dtype=float)


def _wilson(x: Any, n: Any, z: float) -> tuple[Any, Any]:
    size = np.maximum(n, 1.0)
    reach = x + z * z / 2 + z * np.sqrt(x * (1.0 * n - x) / size + z * z / 4)
    # The lower root comes from the product of the roots, which avoids a cancellation.
    return (x / size) * (x / reach), np.where(x == n, 1.0, reach / (n + z * z))


def _jeffreys(x: Any, n: Any, tail: float) -> tuple[Any, Any]:
    from scipy.special import betainccinv, betaincinv

    low, high = (inverse(x + 0.5, n - x + 0.5, tail) for inverse in (betaincinv, betainccinv))
    if np.any(n > 10**7):  # SciPy loses digits here; the neighbouring exact limits bound the error
        below, own, above = (
            _kernels.proportion_limits((np.asarray(np.clip(x + k, 0, n)), n), _CENTRAL, tail, 1)
            for k in (-1, 0, 1)
        )
        low = np.where(x < n, np.fmin(np.fmax(low, own[0]), above[0]), low)
        high = np.where(x > 0, np.fmax(np.fmin(high, own[1]), below[1]), high)
    return np.where(x == 0, 0.0, low), np.where(x == n, 1.0, high)


def proportion_interval(
    x: ArrayLike,
    n: ArrayLike,
    *,
    method: str = "clopper-pearson",
    confidence: float = 0.95,
    alternative: str = "two-sided",
    workers: int = 1,
) -> Interval:
    """Estimate a binomial rate with a confidence interval.

    Parameters
    ----------
    x, n : int or array_like
        Events and size, up to 1e12. Arrays broadcast.
    method : {"clopper-pearson", "blaker", "wilson", "jeffreys", "wilson-corrected"}
        The first two are exact: they cover at least as often as stated. Blaker's lies inside
        Clopper and Pearson's. Wilson's and Jeffreys's are right on average. The last adds
        a continuity correction to Wilson's.
    confidence : float
        The confidence level.
    alternative : {"two-sided", "less", "greater"}
        "less" gives an upper limit only, and "greater" a lower limit only.
    workers : int
        Threads; -1 for all cores.

    Returns
    -------
    Interval

    Examples
    --------
    No defectives in 1,000 still allows a rate of 0.3%:

    >>> import propcore as pc
    >>> round(pc.proportion_interval(0, 1000, alternative="less").high, 5)
    0.00299
    """
    x, n = counts = _validate.one_group(x, n)
    _validate.option("method", method, _PROPORTION_METHODS)
    request = _request(confidence, alternative, method, workers)
    limits: tuple[Any, ...]
    if method == "wilson":
        limits = _wilson(x, n, request.quantile)
    elif method == "wilson-corrected":
        limits = (
            _wilson(np.maximum(counts[0] - 0.5, 0), n, request.quantile)[0],
            _wilson(np.minimum(counts[0] + 0.5, n), n, request.quantile)[1],
        )
    elif method == "jeffreys":
        limits = _jeffreys(x, n, request.tail)
    else:
        rule, level = request.inverted("blaker" if method == "blaker" else "central")
        limits = _kernels.proportion_limits(counts, rule, level, request.workers)
    return request.interval(_divide(x, n), limits, (0, 1))


def rate_interval(
    count: ArrayLike,
    exposure: ArrayLike,
    *,
    confidence: float = 0.95,
    alternative: str = "two-sided",
    workers: int = 1,
) -> Interval:
    """Estimate a Poisson rate with its exact confidence interval.

    Parameters
    ----------
    count : int or array_like
        The events seen, up to 1e12.
    exposure : float or array_like
        The units, time or area in which they were seen; above 0.
    confidence, alternative, workers
        As in `proportion_interval`.

    Returns
    -------
    Interval

    Examples
    --------
    Three failures in 2.5 years allow up to 3.5 a year:

    >>> import propcore as pc
    >>> round(pc.rate_interval(3, 2.5).high, 3)
    3.507
    """
    units = _validate.as_reals("exposure", exposure)
    _validate.refuse("exposure", units, units <= 0, "it must be above 0")
    events, units = _validate.broadcast(
        ("count", "exposure"), [_validate.as_counts("count", count), units]
    )
    request = _request(confidence, alternative, "exact", workers)
    low, high = _kernels.poisson_limits((events,), _CENTRAL, request.tail, request.workers)
    return request.interval(events / units, (low / units, high / units), (0, np.inf))


def _newcombe(counts: tuple[Any, ...], z: float) -> tuple[Any, Any]:
    x_a, n_a, x_b, n_b = counts
    p_a, p_b = _divide(x_a, n_a), _divide(x_b, n_b)
    (low_a, high_a), (low_b, high_b) = _wilson(x_a, n_a, z), _wilson(x_b, n_b, z)
    # An empty group makes both limits NaN, which fmax and fmin replace with the ends.
    return (
        np.fmax(p_a - p_b - np.hypot(p_a - low_a, high_b - p_b), -1),
        np.fmin(p_a - p_b + np.hypot(high_a - p_a, p_b - low_b), 1),
    )


def _two_groups(method: str, *counts: ArrayLike) -> tuple[Any, ...]:
    x_a, n_a, x_b, n_b = counts
    limit = _EXACT_LIMIT if method == "exact" else _validate.COUNT_LIMIT
    return _validate.two_groups(x_a, n_a, x_b, n_b, limit)


def _exact_limits(counts: tuple[Any, ...], ratio: bool, request: _Request) -> tuple[Any, ...]:
    if request.tail < 1e-9:
        raise ValueError('method="exact" takes a confidence of up to 1 - 2e-9')
    side = _validate.ALTERNATIVES[request.alternative]
    return _kernels.margin_limits(counts, ratio, side, request.tail, request.workers)


def difference_interval(
    x_a: ArrayLike,
    n_a: ArrayLike,
    x_b: ArrayLike,
    n_b: ArrayLike,
    *,
    method: str = "score",
    confidence: float = 0.95,
    alternative: str = "two-sided",
    workers: int = 1,
) -> Interval:
    """Estimate A's rate minus B's, with a confidence interval.

    Parameters
    ----------
    x_a, n_a, x_b, n_b : int or array_like
        Events and size of group A, then of group B; up to 1e12 per group. Arrays broadcast.
    method : {"score", "newcombe", "exact"}
        Miettinen and Nurminen's score interval, Newcombe's hybrid of two Wilson intervals, or
        Chan and Zhang's exact interval, which inverts two one-sided `barnard_test` calls and
        takes up to 50,000 per group.
    confidence, alternative, workers
        As in `proportion_interval`.

    Returns
    -------
    Interval

    References
    ----------
    Miettinen and Nurminen (1985), Statistics in Medicine 4, 213-226.

    Examples
    --------
    A's rate is between 3 and 35 points above B's:

    >>> import propcore as pc
    >>> interval = pc.difference_interval(7, 34, 1, 34)
    >>> round(interval.low, 3), round(interval.high, 3)
    (0.027, 0.345)
    """
    _validate.option("method", method, _DIFFERENCE_METHODS)
    x_a, n_a, x_b, n_b = counts = _two_groups(method, x_a, n_a, x_b, n_b)
    request = _request(confidence, alternative, method, workers)
    limits: tuple[Any, ...]
    if method == "newcombe":
        limits = _newcombe(counts, request.quantile)
    elif method == "exact":
        limits = _exact_limits(counts, False, request)
    else:
        limits = _kernels.difference_limits(counts, request.quantile, request.workers)
    return request.interval(_divide(x_a, n_a) - _divide(x_b, n_b), limits, (-1, 1))


def ratio_interval(
    x_a: ArrayLike,
    n_a: ArrayLike,
    x_b: ArrayLike,
    n_b: ArrayLike,
    *,
    method: str = "score",
    confidence: float = 0.95,
    alternative: str = "two-sided",
    workers: int = 1,
) -> Interval:
    """Estimate A's rate divided by B's, with a confidence interval.

    Parameters
    ----------
    x_a, n_a, x_b, n_b : int or array_like
        Events and size of group A, then of group B; up to 1e12 per group. Arrays broadcast.
    method : {"score", "exact"}
        As in `difference_interval`.
    confidence, alternative, workers
        As in `proportion_interval`.

    Returns
    -------
    Interval

    Examples
    --------
    A's rate is at least 1.2 times B's:

    >>> import propcore as pc
    >>> round(pc.ratio_interval(7, 34, 1, 34).low, 3)
    1.209
    """
    _validate.option("method", method, _RATIO_METHODS)
    x_a, n_a, x_b, n_b = counts = _two_groups(method, x_a, n_a, x_b, n_b)
    request = _request(confidence, alternative, method, workers)
    if method == "exact":
        limits = _exact_limits(counts, True, request)
    else:
        limits = _kernels.ratio_limits(counts, request.quantile, request.workers)
    return request.interval(_divide(_divide(x_a, n_a), _divide(x_b, n_b)), limits, (0, np.inf))


def odds_ratio_interval(
    x_a: ArrayLike,
    n_a: ArrayLike,
    x_b: ArrayLike,
    n_b: ArrayLike,
    *,
    two_sided: str = "central",
    confidence: float = 0.95,
    alternative: str = "two-sided",
    workers: int = 1,
) -> Interval:
    """Estimate A's odds divided by B's, with the exact interval given the total of events.

    Parameters
    ----------
    x_a, n_a, x_b, n_b : int or array_like
        Events and size of group A, then of group B; up to 1e12 per group. Arrays broadcast.
    two_sided : {"central", "minlike", "blaker"}
        The rule of the `fisher_test` to invert; that function's default is "minlike". The
        interval is the smallest that holds every odds ratio which the test does not reject.
    confidence, alternative, workers
        As in `proportion_interval`.

    Returns
    -------
    Interval
        Its `estimate` is the conditional maximum-likelihood estimate.

    Examples
    --------
    A's odds are at most 9% of B's:

    >>> import propcore as pc
    >>> round(pc.odds_ratio_interval(5, 197, 40, 90).high, 3)
    0.09
    """
    counts = _validate.two_groups(x_a, n_a, x_b, n_b)
    _validate.option("two_sided", two_sided, _validate.RULES)
    request = _request(confidence, alternative, f"conditional, {two_sided}", workers)
    found = _kernels.odds_ratio_limits(counts, *request.inverted(two_sided), request.workers)
    return request.interval(found[2], found, (0, np.inf))
