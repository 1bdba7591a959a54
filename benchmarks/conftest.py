"""Times each call with pytest-benchmark and ends with the ratios measured in this run."""

import time

import pytest

SECONDS = {}
FIGURES = []


@pytest.fixture
def timed(benchmark):
    """Record the best time of a call under a key. A slow call runs only once."""

    def run(key, call, slow=False):
        rounds = iterations = 1
        if not slow:
            start = time.perf_counter()
            call()
            once = time.perf_counter() - start
            rounds, iterations = max(2, min(25, int(3 / once))), max(1, int(0.02 / once))
        benchmark.pedantic(call, rounds=rounds, iterations=iterations)
        SECONDS[key] = benchmark.stats.stats.min

    return run


@pytest.fixture
def timed_in_turn():
    """Record the best times of short calls that alternate, so that a slow spell hits them all."""

    def run(calls):
        for _ in range(40):
            for key, call in calls.items():
                start, count = time.perf_counter(), 0
                while (spent := time.perf_counter() - start) < 0.02 or not count:
                    call()
                    count += 1
                SECONDS[key] = min(SECONDS.get(key, 1e9), spent / count)

    return run


@pytest.fixture
def seconds():
    """The times recorded so far; skips the caller if one was deselected."""

    def look_up(*key):
        if key not in SECONDS:
            pytest.skip(f"{key} was not timed in this run")
        return SECONDS[key]

    return look_up


@pytest.fixture
def report():
    return FIGURES.append


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in FIGURES:
        terminalreporter.line(line)
