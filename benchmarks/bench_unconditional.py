from statistics import geometric_mean

import numpy as np
import pytest
from processes import peak_megabytes, seconds_to_stop
from scipy import stats

import propcore as pc

OURS = {"barnard": pc.barnard_test, "boschloo": pc.boschloo_test}
SCIPY = {"barnard": stats.barnard_exact, "boschloo": stats.boschloo_exact}
TABLES = {
    "15": (7, 15, 12, 15),
    "1000 rare": (2, 1000, 11, 1000),
    "1000 middling": (130, 1000, 100, 1000),
    "1000 unbalanced": (100, 500, 360, 1500),
}
# SciPy's Boschloo test takes over a minute at 1,000 per group, so it gets one such table.
CASES = [*(("barnard", case) for case in TABLES), ("boschloo", "15"), ("boschloo", "1000 middling")]
DESIGNS = {"equal": 1.0, "unequal": 1.3000007}
SIZES = [10**5, 10**6, 10**7, 10**8]


def large_table(n, design):
    """A z of about 2.4 at any size."""
    n_b = int(n * DESIGNS[design])
    return n // 10 + int(n**0.5), n, n_b // 10, n_b


def both_calls(test, case):
    x_a, n_a, x_b, n_b = TABLES[case]
    table = [[x_a, x_b], [n_a - x_a, n_b - x_b]]
    ours, peer = OURS[test], SCIPY[test]
    return lambda: ours(x_a, n_a, x_b, n_b), lambda: peer(table)


@pytest.mark.parametrize("test", OURS)
def test_against_scipy_at_15(timed_in_turn, test):
    ours, peer = both_calls(test, "15")
    timed_in_turn({("propcore", test, "15"): ours, ("scipy", test, "15"): peer})


@pytest.mark.parametrize(("test", "case"), [each for each in CASES if each[1] != "15"])
def test_against_scipy_at_1000(timed, timed_in_turn, test, case):
    ours, peer = both_calls(test, case)
    timed(("scipy", test, case), peer, slow=True)
    timed_in_turn({("propcore", test, case): ours})


def test_cumsum(timed):
    values = np.random.default_rng(0).random(2_000_000)
    timed(("cumsum",), lambda: np.cumsum(values))


@pytest.mark.parametrize("test", OURS)
@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("design", DESIGNS)
def test_large(timed, test, n, design):
    timed((test, n, design), lambda: OURS[test](*large_table(n, design)))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("work", ["batch", "one table"])
def test_workers(timed, workers, work):
    rng = np.random.default_rng(0)
    n_a, n_b = rng.integers(500, 1500, (2, 4000))
    counts = rng.binomial(n_a, 0.3), n_a, rng.binomial(n_b, 0.33), n_b
    if work == "one table":
        counts = large_table(10**8, "equal")
    timed((work, workers), lambda: pc.barnard_test(*counts, workers=workers))


def test_scipy_figures(seconds, report):
    ratios = []
    for test, case in CASES:
        ours, peer = seconds("propcore", test, case), seconds("scipy", test, case)
        report(f"{test} {case}: {ours * 1e6:.1f} us, SciPy {peer:.3g} s, {peer / ours:,.0f}x")
        if test == "barnard" and case != "15":
            ratios.append(peer / ours)
    report(f"barnard 1000, geometric mean: {geometric_mean(ratios):,.0f}x")


def test_large_figures(seconds, report):
    for design in DESIGNS:
        barnard, boschloo = (seconds(test, 10**6, design) for test in OURS)
        report(
            f"1e6 {design}: Barnard {barnard / seconds('cumsum'):.2f}x cumsum, "
            f"Boschloo {boschloo / barnard:.2f}x Barnard"
        )
        for test in OURS:
            each = ", ".join(f"{seconds(test, n, design) / n * 1e9:.1f}" for n in SIZES)
            report(f"{test} {design}, ns per unit of n_a from 1e5 to 1e8: {each}")


def test_peak_at_an_edge(timed, seconds, report):
    table = large_table(7 * 10**8, "unequal")
    timed(("edge",), lambda: pc.barnard_test(*table))
    report(f"barnard unequal at 7e8, peak at an edge: {seconds('edge'):.2f} s")


def test_worker_figures(seconds, report):
    for work in ("batch", "one table"):
        report(f"two workers, {work}: {seconds(work, 1) / seconds(work, 2):.2f}x")


def test_memory_and_interrupt_figures(report):
    for test in OURS:
        peak = peak_megabytes(f"pc.{test}_test(*{large_table(10**8, 'unequal')})")
        delay = seconds_to_stop(f"pc.{test}_test(*{large_table(10**9, 'equal')}, workers=2)")
        report(f"{test}: process peak at 1e8 {peak:.0f} MB; Ctrl-C takes {delay:.3f} s")
