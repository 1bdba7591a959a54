import time

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from processes import peak_megabytes

import propcore as pc
from propcore._batch import runners


def write_distinct_tables(path, count):
    """Up to 200 per group, drawn evenly from all such tables."""
    n, x = np.tril_indices(201)
    a, b = np.divmod(
        np.random.default_rng(0).choice((len(n) - 1) ** 2, count, replace=False), len(n) - 1
    )
    columns = {
        "lot": np.arange(count),
        "x_a": x[a + 1],
        "n_a": n[a + 1],
        "x_b": x[b + 1],
        "n_b": n[b + 1],
    }
    pyarrow.csv.write_csv(pa.table(columns), path)
    return path


@pytest.fixture(scope="module")
def million(tmp_path_factory):
    return write_distinct_tables(tmp_path_factory.mktemp("batch") / "million.csv", 10**6)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_million_barnard_tables(timed, seconds, report, million, workers, monkeypatch):
    computing, compute = [], runners.compute

    def clocked(*arguments):
        start = time.perf_counter()
        results = compute(*arguments)
        computing.append(time.perf_counter() - start)
        return results

    monkeypatch.setattr(runners, "compute", clocked)
    output = million.with_name("out.csv")
    timed(
        ("million", workers),
        lambda: pc.batch_file(million, output, "barnard", workers=workers),
        slow=True,
    )
    total = seconds("million", workers)
    if workers == 1:
        other = 1 - sum(computing) / total
        report(f"1e6 Barnard tables from CSV: {total:.1f} s, {other:.1%} outside the tests")
    else:
        report(f"the same with two workers: {seconds('million', 1) / total:.2f}x")


@pytest.mark.parametrize("count", [10**6, 10**7])
def test_memory(report, tmp_path, count):
    source = write_distinct_tables(tmp_path / "in.csv", count)
    peak = peak_megabytes(f"pc.batch_file('{source}', '{tmp_path}/out.csv', 'fisher', adjust='bh')")
    report(f"{count:,} Fisher tables with adjustment: process peak {peak:.0f} MB")
    for path in tmp_path.iterdir():
        path.unlink()
