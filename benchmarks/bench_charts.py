import numpy as np
import pandas as pd
import pytest

import propcore as pc

COUNTS = [10**5, 10**6, 10**7]


def data(count):
    rng = np.random.default_rng(0)
    n = rng.integers(800, 1200, count)
    return pd.DataFrame({"x": rng.binomial(n, 0.05), "n": n})


@pytest.mark.parametrize("count", COUNTS)
def test_p_chart(timed, count):
    frame = data(count)
    timed(("chart", count), lambda: pc.p_chart(frame.x, frame.n, tests=(1, 2, 3, 4)))


def test_shewhart(timed):
    shewhart, frame = pytest.importorskip("shewhart"), data(10**6)
    timed(("shewhart",), lambda: shewhart.p_chart(frame, defectives="x", size="n", rules="nelson"))


def test_chart_figures(seconds, report):
    ours, peer = seconds("chart", 10**6), seconds("shewhart")
    report(f"P chart of 1e6: {ours * 1e3:.1f} ms, shewhart {peer * 1e3:.0f} ms, {peer / ours:.1f}x")
    each = ", ".join(f"{seconds('chart', count) / count * 1e9:.0f}" for count in COUNTS)
    report(f"P chart, ns per subgroup from 1e5 to 1e7: {each}")
