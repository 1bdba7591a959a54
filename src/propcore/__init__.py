"""Fast, exact inference on counts."""

from propcore._results import TestResult
from propcore._unconditional import UnconditionalResult, barnard_test, boschloo_test

__version__ = "0.1.0"

__all__ = ["TestResult", "UnconditionalResult", "barnard_test", "boschloo_test"]
