"""Fisher's test beside SciPy, exact-tests (GPL; for comparison only) and R."""

import shutil
import subprocess

import numpy as np
import pytest
from processes import peak_megabytes
from scipy import stats

import propcore as pc

SIZES = [30, 1000, 100_000]
COUNT = 50_000
THREE_BY_SEVEN = [[6, 5, 0, 5, 23, 1, 1], [47, 50, 1, 27, 173, 3, 8], [24, 39, 0, 19, 91, 1, 6]]


def tables(size):
    rng = np.random.default_rng(size)
    n_a, n_b = rng.integers(size * 0.8, size * 1.2, (2, COUNT))
    rate = rng.uniform(0.1, 0.5, COUNT)
    return rng.binomial(n_a, rate + 0.7 / size**0.5), n_a, rng.binomial(n_b, rate), n_b


@pytest.mark.parametrize("size", SIZES)
def test_fisher_array(timed_in_turn, size):
    x_a, n_a, x_b, n_b = counts = tables(size)
    fisher_exact = pytest.importorskip("exact_tests").fisher_exact
    lists = np.stack([x_a, n_a - x_a, x_b, n_b - x_b], axis=1).reshape(-1, 2, 2).tolist()
    np.testing.assert_allclose(
        list(map(fisher_exact, lists)), pc.fisher_test(*counts).pvalue, 1e-10
    )
    timed_in_turn(
        {
            ("propcore", size): lambda: pc.fisher_test(*counts),
            ("exact-tests", size): lambda: list(map(fisher_exact, lists)),
        }
    )


SCALARS = {
    ("propcore", "fisher"): lambda: pc.fisher_test(13, 45, 6, 55),
    ("scipy", "fisher"): lambda: stats.fisher_exact([[13, 32], [6, 49]]),
    ("propcore", "binomial"): lambda: pc.binomial_test(6, 19, 0.55),
    ("scipy", "binomial"): lambda: stats.binomtest(6, 19, 0.55),
}


@pytest.mark.parametrize("key", SCALARS, ids="-".join)
def test_scalar(timed, key):
    timed(key, SCALARS[key])


def test_three_by_seven(timed):
    timed(("3 x 7",), lambda: pc.fisher_table_test(THREE_BY_SEVEN))


def test_array_figures(seconds, report):
    for size in SIZES:
        ours, peer = (seconds(who, size) / COUNT * 1e6 for who in ("propcore", "exact-tests"))
        report(f"Fisher array at {size}: {ours:.3f} us, exact-tests {peer:.3f}, {peer / ours:.2f}x")


def test_scalar_figures(seconds, report):
    for test in ("fisher", "binomial"):
        ours, peer = seconds("propcore", test), seconds("scipy", test)
        report(f"scalar {test}: {ours * 1e6:.2f} us, {peer / ours:.0f}x SciPy")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_table_figures(seconds, report):
    cells = ",".join(map(str, np.ravel(THREE_BY_SEVEN)))
    call = f"fisher.test(matrix(c({cells}), 3, byrow=TRUE), workspace=2e7)"
    peer = float(subprocess.check_output(["Rscript", "-e", f"cat(system.time({call})[[3]])"]))
    ours, peak = seconds("3 x 7"), peak_megabytes(f"pc.fisher_table_test({THREE_BY_SEVEN})")
    report(f"3 x 7 table: {ours:.3f} s in {peak:.0f} MB, R {peer:.1f} s, {peer / ours:.0f}x")
