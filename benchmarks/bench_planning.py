import numpy_baselines
import pytest

import propcore as pc

LOTS = {"population_before": 4500, "population_after": 4250}
MILLIONS = {"population_before": 10**6, "population_after": 10**6}
QUICK = {
    "pair": lambda: pc.improvement_errors(1122, 1122, 0.2, 0.2, 0.4, **LOTS),
    "full grid": lambda: numpy_baselines.full_grid(1122, 1122),
    "optimum": lambda: pc.plan_improvement(0.2, 0.2, 0.4, **LOTS),
    "power 300": lambda: pc.power("barnard", 0.4, 0.3, 300, 300),
    "test 300": lambda: pc.barnard_test(120, 300, 90, 300),
    "power 100000": lambda: pc.power("barnard", 0.305, 0.3, 10**5, 10**5),
    "test 100000": lambda: pc.barnard_test(30500, 10**5, 30000, 10**5),
}
PLANS = {
    "A/B plan, Fisher": lambda: pc.sample_size("fisher", 0.1, 0.105),
    "A/B plan, Barnard": lambda: pc.sample_size("barnard", 0.1, 0.105),
    "populations of a million, p = 0.2": lambda: pc.plan_improvement(0.2, 0.2, 0.4, **MILLIONS),
    "populations of a million, p = 0.01": lambda: pc.plan_improvement(0.01, 0.2, 0.4, **MILLIONS),
}


def test_quick(timed_in_turn):
    timed_in_turn({(name,): call for name, call in QUICK.items()})


@pytest.mark.parametrize("name", PLANS)
def test_plan(timed, name):
    timed((name,), PLANS[name], slow=True)


def test_the_baseline_computes_the_same():
    ours = QUICK["pair"]()
    assert QUICK["full grid"]() == pytest.approx([ours.alpha, ours.power], rel=1e-9)


def test_all_pairs(timed):
    found = []
    timed(("all pairs",), lambda: found.append(numpy_baselines.search_all_pairs()), slow=True)
    assert found == [(1110, 1104)]


def test_planning_figures(seconds, report):
    for ours, peer in [("pair", "full grid"), ("optimum", "all pairs")]:
        ratio = seconds(peer) / seconds(ours)
        report(f"{ours}: {seconds(ours) * 1e3:.4f} ms, {peer} {seconds(peer):.3g} s, {ratio:,.0f}x")
    for n in (300, 100_000):
        power, test = seconds(f"power {n}"), seconds(f"test {n}")
        report(f"Barnard power at {n}: {power * 1e3:.2f} ms, {power / test:.1f} single tests")
    for name in PLANS:
        report(f"{name}: {seconds(name):.2f} s")
