"""Fast, exact inference on counts."""

from propcore._compare import Comparison, compare
from propcore._compare_groups import GroupComparison, compare_groups
from propcore._fisher_table import FisherTableResult, fisher_table_test
from propcore._intervals import (
    Interval,
    difference_interval,
    odds_ratio_interval,
    proportion_interval,
    rate_interval,
    ratio_interval,
)
from propcore._one_group import binomial_test, mcnemar_test, sign_test
from propcore._paper import BinomialPaper, binomial_paper
from propcore._results import TestResult
from propcore._tables import ChiSquareResult, chi_square_test, g_test
from propcore._two_groups import TaillardResult, fisher_test, taillard_test, z_test
from propcore._unconditional import UnconditionalResult, barnard_test, boschloo_test

__version__ = "0.1.0"

__all__ = [
    "BinomialPaper",
    "ChiSquareResult",
    "Comparison",
    "FisherTableResult",
    "GroupComparison",
    "Interval",
    "TaillardResult",
    "TestResult",
    "UnconditionalResult",
    "barnard_test",
    "binomial_paper",
    "binomial_test",
    "boschloo_test",
    "chi_square_test",
    "compare",
    "compare_groups",
    "difference_interval",
    "fisher_table_test",
    "fisher_test",
    "g_test",
    "mcnemar_test",
    "odds_ratio_interval",
    "proportion_interval",
    "rate_interval",
    "ratio_interval",
    "sign_test",
    "taillard_test",
    "z_test",
]
