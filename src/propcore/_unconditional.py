"""Barnard's and Boschloo's exact unconditional tests."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from propcore import _kernels, _validate
from propcore._intervals import proportion_interval
from propcore._results import Floats, TestResult, result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LIMIT = _validate.Limit(10**9, "For larger groups use fisher_test, which is also exact, or z_test.")
DEFAULT_RTOL = 1e-9
_Z_ORDERINGS = {"pooled": 0, "unpooled": 1}  # as numbered in _numerics/vector.h
_FISHER_ORDERING = 2


class Options(NamedTuple):
    """A test's options as the kernels take them."""

    ordering: int
    alternative: int
    central: bool
    gamma: float
    rtol: float


@result
class UnconditionalResult(TestResult):
    """The result of an exact unconditional test.

    Attributes
    ----------
    pvalue : float or ndarray
        A proven upper bound on the supremum over the nuisance rate.
    pvalue_lower : float or ndarray
        A proven lower bound, reached at `nuisance`: ``pvalue <= pvalue_lower * (1 + rtol)``.
    nuisance : float or ndarray
        The rate at which the tail probability peaks.
    peak_ruled_out : bool or ndarray
        Whether that rate lies outside the 99.9% interval of the pooled rate.
    note : str or None
        Says so in words, and what to use instead.
    """

    _derived = ("peak_ruled_out", "note")
    _not_in_repr = ("peak_ruled_out",)

    pvalue_lower: Floats
    nuisance: Floats
    _counts: tuple[Any, ...]
    _side: Floats
    _options: Options

    def _plausible_rates(self) -> tuple[Any, Any]:
        x_a, n_a, x_b, n_b = self._counts
        interval = proportion_interval(x_a + x_b, n_a + n_b, confidence=0.999)
        return interval.low, interval.high

    @property
    def peak_ruled_out(self) -> bool | NDArray[np.bool_]:
        """Whether the p-value is below 1 and comes from a rate that the data rule out."""
        low, high = self._plausible_rates()
        # The margin keeps a peak at the very end of a Berger-Boos interval inside.
        outside = (self.nuisance < low - 1e-14) | (self.nuisance > high + 1e-14)
        ruled_out = np.asarray(outside & (self.pvalue < 1))
        return ruled_out if ruled_out.ndim else bool(ruled_out)

    @property
    def note(self) -> str | None:
        """A caution if the peak lies at a rate that the data rule out; otherwise None."""
        ruled_out = self.peak_ruled_out
        if not np.any(ruled_out):
            return None
        if isinstance(ruled_out, bool):
            low, high = self._plausible_rates()
            finding = (
                f"The peak is at the rate {self.nuisance:.6g}, which the data rule out "
                f"(99.9% interval of the pooled rate: {low:.3g} to {high:.3g})."
            )
        else:
            finding = (
                f"In {ruled_out.sum():,} of {ruled_out.size:,} tables the peak is at a rate "
                "that the data rule out (see peak_ruled_out)."
            )
        remedy = "Berger-Boos (berger_boos=0.001)"
        if self._options.ordering != _FISHER_ORDERING:
            remedy = f"Boschloo's test or {remedy}"
        return f"{finding} The p-value is valid; {remedy} may have more power."

    def profile(self, rates: ArrayLike) -> Floats:
        """Return the tail probability as a function of the nuisance rate.

        Under the central two-sided rule it is doubled, like the p-value. The Berger-Boos
        addition is not included.

        Parameters
        ----------
        rates : array_like
            Rates from 0 to 1. They broadcast against the tables of the result.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import propcore as pc
        >>> pc.barnard_test(7, 15, 12, 15).profile([0.1, 0.5]).round(4)
        array([0.0246, 0.0565])
        """
        side = np.asarray(self._side, dtype=np.int64)
        checked = _validate.as_rates("rates", rates)
        counts, rate = _validate.beside((*self._counts, side), "rates", checked)
        chance: Floats = _kernels.profile(counts, (rate,), self._options)[0]
        return chance

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the profile of one table, its peak, and the rates that the data allow.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import propcore as pc
        >>> ax = pc.barnard_test(7, 15, 12, 15).plot()
        """
        from propcore._plots.profile import plot_test_profile

        return plot_test_profile(self, ax)


def _checked_options(
    ordering: str, alternative: str, two_sided: str, berger_boos: float, rtol: float
) -> tuple[Options, str]:
    if ordering == "fisher":
        code, method, rules = _FISHER_ORDERING, "Boschloo's exact test", {"central": 1}
    else:
        code, method = _Z_ORDERINGS[ordering], f"Barnard's exact test, {ordering} z"
        rules = {"absolute": 0, "central": 1}
    side = _validate.option("alternative", alternative, _validate.ALTERNATIVES)
    central = bool(_validate.option("two_sided", two_sided, rules))
    gamma, rtol = _validate.number("berger_boos", berger_boos), _validate.number("rtol", rtol)
    if gamma != 0 and not 1e-30 <= gamma < 1:
        raise ValueError(f"berger_boos must be 0, or at least 1e-30 and below 1; got {gamma!r}")
    if not 1e-12 <= rtol <= 1:
        raise ValueError(f"rtol must lie between 1e-12 and 1; got {rtol!r}")
    if alternative == "two-sided":
        method += f", {two_sided}"
    if gamma:
        method += f", Berger-Boos {gamma:g}"
    return Options(code, side, central, gamma, rtol), method


_remembered_options = lru_cache(maxsize=64, typed=True)(_checked_options)


def _refuse_rtol(rtol: float, reachable: float) -> None:
    if rtol < reachable:
        raise ValueError(
            f"rtol = {rtol:g} is finer than rounding allows for these counts; "
            f"use rtol={min(DEFAULT_RTOL, 1.1 * reachable):.2g} or more"
        )


def _run(counts: tuple[Any, ...], given: tuple[Any, ...], workers: int) -> UnconditionalResult:
    try:
        options, method = _remembered_options(*given)
    except TypeError:  # an unhashable option: the checks will name it
        options, method = _checked_options(*given)
    if options.rtol < DEFAULT_RTOL:
        _refuse_rtol(options.rtol, 2e-14 * np.max(counts[1] + counts[3], initial=0) ** 0.5)
    statistic, pvalue, log_pvalue, lower, nuisance, side = _kernels.unconditional(
        counts, options, _validate.worker_count(workers)
    )
    if options.rtol < DEFAULT_RTOL:
        _refuse_rtol(options.rtol, np.max(pvalue / np.maximum(lower, 1e-300), initial=1) - 1)
    return UnconditionalResult(
        statistic=statistic,
        pvalue=pvalue,
        log_pvalue=log_pvalue,
        alternative=given[1],
        method=method,
        pvalue_lower=lower,
        nuisance=nuisance,
        _counts=counts,
        _side=side,
        _options=options,
    )


def barnard_test(
    x_a: ArrayLike,
    n_a: ArrayLike,
    x_b: ArrayLike,
    n_b: ArrayLike,
    *,
    alternative: str = "two-sided",
    ordering: str = "pooled",
    two_sided: str = "absolute",
    berger_boos: float = 0.0,
    rtol: float = DEFAULT_RTOL,
    workers: int = 1,
) -> UnconditionalResult:
    """Compare two independent rates by Barnard's exact unconditional test.

    The p-value is the chance of a z statistic at least as extreme as the one observed, ties
    included, at the least favourable common rate. That supremum is bracketed by proof.

    Parameters
    ----------
    x_a, n_a, x_b, n_b : int or array_like
        Events and size of group A, then of group B; up to 1e9 per group. Arrays broadcast.
    alternative : {"two-sided", "less", "greater"}
        "less" means that A's rate is below B's.
    ordering : {"pooled", "unpooled"}
        The variance in the z statistic.
    two_sided : {"absolute", "central"}
        Order by ``abs(z)``, or double the smaller one-sided p-value.
    berger_boos : float
        If above 0, search only the ``1 - berger_boos`` interval of the pooled rate, and add
        `berger_boos`. The test stays exact; 0.001 is usual.
    rtol : float
        The relative width of the bracket.
    workers : int
        Threads, across tables and inside a large one; -1 for all cores.

    Returns
    -------
    UnconditionalResult
        Its `statistic` is z.

    See Also
    --------
    boschloo_test : Usually more powerful when the groups differ much in size.

    References
    ----------
    Barnard (1947), Biometrika 34, 123-138. Berger and Boos (1994), JASA 89, 1012-1016.

    Examples
    --------
    A candidate supplier had no defectives in 1,000, and the current one 500 in 100,000.
    If both had one rate, a result this favourable could have a chance as high as 8.3%:

    >>> import propcore as pc
    >>> round(pc.barnard_test(0, 1000, 500, 100_000, alternative="less").pvalue, 7)
    0.0831819
    """
    if type(ordering) is not str or ordering not in _Z_ORDERINGS:
        _validate.option("ordering", ordering, _Z_ORDERINGS)
    counts = _validate.two_groups(x_a, n_a, x_b, n_b, LIMIT)
    return _run(counts, (ordering, alternative, two_sided, berger_boos, rtol), workers)


def boschloo_test(
    x_a: ArrayLike,
    n_a: ArrayLike,
    x_b: ArrayLike,
    n_b: ArrayLike,
    *,
    alternative: str = "two-sided",
    two_sided: str = "central",
    berger_boos: float = 0.0,
    rtol: float = DEFAULT_RTOL,
    workers: int = 1,
) -> UnconditionalResult:
    """Compare two independent rates by Boschloo's exact unconditional test.

    It is Barnard's test with tables ordered by Fisher's p-value, and has at least the power
    of Fisher's test.

    Parameters
    ----------
    x_a, n_a, x_b, n_b : int or array_like
        Events and size of group A, then of group B; up to 1e9 per group. Arrays broadcast.
    alternative : {"two-sided", "less", "greater"}
        "less" means that A's rate is below B's.
    two_sided : {"central"}
        Double the smaller one-sided p-value.
    berger_boos, rtol, workers
        As in `barnard_test`.

    Returns
    -------
    UnconditionalResult
        Its `statistic` is Fisher's one-sided p-value on the side tested.

    References
    ----------
    Boschloo (1970), Statistica Neerlandica 24, 1-9.

    Examples
    --------
    No defectives in 1,000 against 500 in 100,000 is strong evidence of a lower rate:

    >>> import propcore as pc
    >>> round(pc.boschloo_test(0, 1000, 500, 100_000, alternative="less").pvalue, 7)
    0.0062503
    """
    counts = _validate.two_groups(x_a, n_a, x_b, n_b, LIMIT)
    return _run(counts, ("fisher", alternative, two_sided, berger_boos, rtol), workers)
