"""The two-group tests by name, and what it means for one to reject."""

from collections.abc import Callable
from typing import Any

from propcore import _validate
from propcore._results import TestResult
from propcore._two_groups import fisher_test, taillard_test, z_test
from propcore._unconditional import barnard_test, boschloo_test

TESTS: dict[str, Callable[..., TestResult]] = {
    "barnard": barnard_test,
    "boschloo": boschloo_test,
    "fisher": fisher_test,
    "z": z_test,
    "taillard": taillard_test,
}


def named_test(name: str) -> Callable[..., TestResult]:
    """Look up a test."""
    if not isinstance(name, str) or name not in TESTS:
        _validate.unknown_option("test", name, TESTS)
    return TESTS[name]


def at_most(pvalue: Any, alpha: float) -> Any:
    """Tell whether a p-value is at most alpha; one equal to it is, whatever rounding did."""
    return pvalue <= alpha * (1 + 1e-9)
