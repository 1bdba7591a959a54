"""The binomial test, and the tests on pairs that reduce to it."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from propcore import _kernels, _validate
from propcore._normal import normal_test
from propcore._results import TestResult, floats
from propcore._two_groups import exact_method
from propcore._unconditional.options import PAIRED, Options
from propcore._unconditional.result import UnconditionalResult

_BINOMIAL_METHODS = {"exact": 0, "normal": 1}
_MCNEMAR_METHODS = {"exact": 0, "mid-p": 1, "chi-square": 2, "unconditional": 3}
_PAIRS_LIMIT = _validate.Limit(10**6, 'For more pairs use method="exact".')


def _normal_binomial(x: Any, n: Any, p: Any, alternative: str, correction: bool) -> TestResult:
    excess = np.asarray(x - n * p, dtype=float)
    if correction and alternative == "two-sided":
        excess = np.sign(excess) * np.maximum(abs(excess) - 0.5, 0)
    elif correction:  # the tail includes the whole of the observed count's bar
        excess = excess + (0.5 if alternative == "less" else -0.5)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where((excess == 0) | (n == 0), 0.0, excess / np.sqrt(n * p * (1 - p)))
    certain = (n * p * (1 - p) == 0) & (x == n * p)
    method = f"Binomial test, normal approximation{', corrected' if correction else ''}"
    return normal_test(z, certain, alternative, method)


def binomial_test(
    x: ArrayLike,
    n: ArrayLike,
    p: ArrayLike = 0.5,
    *,
    alternative: str = "two-sided",
    two_sided: str = "minlike",
    mid_p: bool = False,
    method: str = "exact",
    correction: bool = False,
    workers: int = 1,
) -> TestResult:
    """Test one rate against a given value.

    Parameters
    ----------
    x, n : int or array_like
        Events and size, up to 1e12. Arrays broadcast.
    p : float or array_like
        The rate under the null.
    alternative : {"two-sided", "less", "greater"}
        "less" means that the rate is below `p`.
    two_sided, mid_p
        As in `fisher_test`; for the exact method.
    method : {"exact", "normal"}
        The normal approximation is for contrast; it is poor when few events are expected.
    correction : bool
        Apply the continuity correction; for the normal method.
    workers : int
        Threads; -1 for all cores.

    Returns
    -------
    TestResult
        Its `statistic` is the sample rate, or z for the normal method. A count that is
        impossible at ``p = 0`` or ``p = 1`` has the p-value 0.

    Examples
    --------
    If 10% of users usually fail a task, two or more failures in three have a chance of 2.8%:

    >>> import propcore as pc
    >>> round(pc.binomial_test(2, 3, 0.1, alternative="greater").pvalue, 6)
    0.028
    """
    counts = _validate.one_group(x, n)
    if type(p) is not float or not 0 <= p <= 1:
        counts, p = _validate.beside(counts, "p", _validate.as_rates("p", p))
    side = _validate.option("alternative", alternative, _validate.ALTERNATIVES)
    rule = _validate.option("two_sided", two_sided, _validate.RULES)
    mid_p, correction = _validate.flag("mid_p", mid_p), _validate.flag("correction", correction)
    workers = _validate.worker_count(workers)
    if _validate.option("method", method, _BINOMIAL_METHODS):
        if mid_p:
            raise ValueError('mid_p applies only to method="exact"')
        return _normal_binomial(counts[0], counts[1], p, alternative, correction)
    if correction:
        raise ValueError('correction applies only to method="normal"')
    statistic, pvalue, log_pvalue = _kernels.binomial(counts, (p,), side, rule, mid_p, workers)
    return TestResult(
        statistic=statistic,
        pvalue=pvalue,
        log_pvalue=log_pvalue,
        alternative=alternative,
        method=exact_method("Exact binomial test", alternative, two_sided, mid_p),
    )


def sign_test(differences: ArrayLike, *, alternative: str = "two-sided") -> TestResult:
    """Test whether paired differences are as often positive as negative.

    Parameters
    ----------
    differences : array_like
        A minus B for each pair; zeros are dropped. With more than one axis, each run along the
        last is a sample.
    alternative : {"two-sided", "less", "greater"}
        "greater" means that positive differences are the more common.

    Returns
    -------
    TestResult
        Its `statistic` is the number of positive differences.

    Examples
    --------
    Five of six untied pairs favour A, which a fair coin matches 22% of the time:

    >>> import propcore as pc
    >>> round(pc.sign_test([1.2, 0.4, 0, -0.3, 2.0, 0.8, 0.1]).pvalue, 5)
    0.21875
    """
    values = _validate.as_reals("differences", differences)
    if values.ndim == 0:
        raise ValueError("differences must list one number for each pair")
    positive, untied = (values > 0).sum(axis=-1), (values != 0).sum(axis=-1)
    found = binomial_test(positive, untied, alternative=alternative)
    return replace(found, statistic=floats(positive), method="Sign test")


def _unconditional_mcnemar(counts: tuple[Any, ...], alternative: str, workers: int) -> TestResult:
    if len(counts) < 3:
        raise ValueError('method="unconditional" needs pairs, the number of all pairs')
    _validate.as_counts("pairs", counts[2], _PAIRS_LIMIT)
    side = _validate.option("alternative", alternative, _validate.ALTERNATIVES)
    found = _kernels.paired(counts, side, _validate.worker_count(workers))
    return UnconditionalResult(
        statistic=found[0],
        pvalue=found[1],
        log_pvalue=found[2],
        alternative=alternative,
        method="McNemar's test, unconditional",
        pvalue_lower=found[3],
        nuisance=found[4],
        _counts=counts,
        _side=side,
        _options=Options(PAIRED, side),
    )


def mcnemar_test(
    a_only: ArrayLike,
    b_only: ArrayLike,
    *,
    alternative: str = "two-sided",
    pairs: ArrayLike | None = None,
    method: str = "exact",
    workers: int = 1,
) -> TestResult:
    """Compare two rates measured on the same units, from the pairs that disagree.

    Parameters
    ----------
    a_only, b_only : int or array_like
        Pairs with the event under A only, and under B only. Arrays broadcast.
    alternative : {"two-sided", "less", "greater"}
        "less" means that A's rate is below B's.
    pairs : int or array_like, optional
        The number of pairs, agreeing or not.
    method : {"exact", "mid-p", "chi-square", "unconditional"}
        The binomial test at 1/2, its mid-p version, the uncorrected approximation, or the exact
        unconditional test, which has more power and needs `pairs`, up to 1e6.
    workers : int
        Threads; -1 for all cores.

    Returns
    -------
    TestResult
        Its `statistic` is `a_only`, or chi-square for that method. The unconditional method
        returns an `UnconditionalResult`, whose statistic is z.

    Examples
    --------
    One task was solved only by A and seven only by B, which falls short of the 5% level:

    >>> import propcore as pc
    >>> round(pc.mcnemar_test(1, 7).pvalue, 7)
    0.0703125
    """
    _validate.option("method", method, _MCNEMAR_METHODS)
    given = {"a_only": a_only, "b_only": b_only} | ({} if pairs is None else {"pairs": pairs})
    checked = [_validate.as_counts(name, value) for name, value in given.items()]
    a, b, *total = _validate.broadcast(list(given), checked)
    _validate.as_counts("(a_only + b_only)", a + b)
    if total:
        _validate.check_within("(a_only + b_only)", a + b, "pairs", total[0], "")
    if method == "unconditional":
        return _unconditional_mcnemar((a, b, *total), alternative, workers)
    found = binomial_test(
        a,
        a + b,
        alternative=alternative,
        mid_p=method == "mid-p",
        method="normal" if method == "chi-square" else "exact",
        workers=workers,
    )
    statistic = found.statistic**2 if method == "chi-square" else a
    return replace(found, statistic=floats(statistic), method=f"McNemar's test, {method}")
