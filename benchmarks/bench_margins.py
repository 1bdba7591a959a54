import pytest
from processes import peak_megabytes
from scipy import stats

import propcore as pc

LARGE = {
    "difference interval at 1e4": 'difference_interval(3000, 10**4, 2800, 10**4, method="exact")',
    "ratio interval at 1e4": 'ratio_interval(3000, 10**4, 2800, 10**4, method="exact")',
    "ratio interval at 1e4, rare": 'ratio_interval(10, 10**4, 20, 10**4, method="exact")',
    "margin test at 1e4": "barnard_test(3000, 10**4, 2750, 10**4, difference=0.01)",
    "margin test at 1e6": "barnard_test(300000, 10**6, 291500, 10**6, difference=0.01)",
    "CSM at 150": 'barnard_test(70, 150, 50, 150, ordering="csm")',
}


def test_small_interval(timed):
    timed(("interval",), lambda: pc.difference_interval(30, 100, 18, 100, method="exact"))


def test_one_scipy_call(timed):
    timed(("one scipy call",), lambda: stats.barnard_exact([[30, 18], [70, 82]]))


@pytest.mark.parametrize("name", LARGE)
def test_large(timed, name):
    timed((name,), lambda: eval(f"pc.{LARGE[name]}"), slow=True)


def test_margin_figures(seconds, report):
    ours, peer = seconds("interval"), seconds("one scipy call")
    report(f"exact interval at 100: {ours * 1e3:.0f} ms, {ours / peer:.2f} of one SciPy test")
    for name, call in LARGE.items():
        report(f"{name}: {seconds(name):.2f} s, process peak {peak_megabytes(f'pc.{call}'):.0f} MB")
