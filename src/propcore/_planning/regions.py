"""The rejection region of a named test.

A region is one or two sides. At the total s a side holds the tables in which its higher group
has at least ``cutoffs[s]`` events.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from propcore import _kernels, _validate
from propcore._normal import upper_quantile
from propcore._registry import ROUNDING, at_most, resolved_options
from propcore._two_groups import taillard_test
from propcore._unconditional import csm
from propcore._unconditional.options import CSM, CSM_LIMIT, DEFAULT_RTOL, Options

Cutoffs: TypeAlias = NDArray[np.int64]
CutoffSource: TypeAlias = Callable[[int, int], Cutoffs]  # (first total, count) -> cutoffs

_GREATER, _TWO_SIDED = _validate.ALTERNATIVES["greater"], _validate.ALTERNATIVES["two-sided"]
_LIMIT = _validate.Limit(10**7, "For larger groups the normal approximation is adequate.")
_MARGIN_LIMIT = _validate.Limit(10**6, "That is the limit for plans under a margin.")
_CALIBRATED_LIMIT = _validate.Limit(1000, "That is the limit for the calibrated test.")


def _filled(fill: Callable[..., None], first: int, count: int) -> Cutoffs:
    out = np.empty(count, dtype=np.int64)
    fill(first, out)
    return out


def _stored(cutoffs: Cutoffs, first: int, count: int) -> Cutoffs:
    return cutoffs[first : first + count]


def _mirrored(upper: CutoffSource, n_a: int, n_b: int, first: int, count: int) -> Cutoffs:
    """Return the lower side of a test that treats both outcomes alike."""
    return np.arange(first, first + count) - n_a + upper(n_a + n_b + 1 - first - count, count)[::-1]


def _nothing(n_a: int, first: int, count: int) -> Cutoffs:
    return np.minimum(np.arange(first, first + count), n_a) + 1


class Region(NamedTuple):
    """The sides of a rejection region; None for a side that the alternative leaves out."""

    n_a: int
    n_b: int
    greater: CutoffSource | None
    less: CutoffSource | None  # with the groups swapped

    def chance(self, p_a: float, p_b: float) -> float:
        """Return the chance of rejecting, to within 1e-15."""
        chance = 0.0
        if self.greater:
            chance += _kernels.region_chance(self.n_a, p_a, self.n_b, p_b, self.greater)
        if self.less:
            chance += _kernels.region_chance(self.n_b, p_b, self.n_a, p_a, self.less)
        return min(chance, 1.0)

    def cutoffs(self) -> tuple[Cutoffs, Cutoffs]:
        """Return both sides at every total."""
        count = self.n_a + self.n_b + 1
        greater = self.greater or partial(_nothing, self.n_a)
        less = self.less or partial(_nothing, self.n_b)
        return greater(0, count), less(0, count)

    def stored(self) -> "Region":
        """Work out all cutoffs once."""
        greater, less = (partial(_stored, cutoffs) for cutoffs in self.cutoffs())
        return Region(self.n_a, self.n_b, self.greater and greater, self.less and less)


def _calibrated_bar(n_a: int, n_b: int, alternative: str, alpha: float) -> float:
    """Find the largest S that the calibrated test rejects, by bisecting the tables."""
    options = (_validate.ALTERNATIVES[alternative],)

    def within(bar: float) -> Cutoffs:
        fill = partial(_kernels.traced_cutoffs, "taillard", options, bar, 0, n_a, n_b)
        return _filled(fill, 0, n_a + n_b + 1)

    # A table's region holds its quadrants, so its p-value is at least S / 2.
    best, outer, inner = 0.0, within(min(2.01 * alpha, 0.999)), _nothing(n_a, 0, n_a + n_b + 1)
    rng = np.random.default_rng(0)
    while (undecided := np.maximum(inner - outer, 0)).any():
        total = int(rng.choice(len(undecided), p=undecided / undecided.sum()))
        x_a = int(outer[total] + inner[total] - 1) // 2
        found = taillard_test(x_a, n_a, total - x_a, n_b, alternative=alternative, calibrated=True)
        if at_most(found.pvalue, alpha):
            best = float(found.statistic) * (1 + 1e-10)
            inner = within(best)
        else:
            outer = within(float(found.statistic) * (1 - 1e-10))
    return best


@dataclass(frozen=True)
class Rule:
    """A test with its level and options: all that a region needs but the sizes."""

    test: str
    alpha: float
    alternative: str
    method: str
    options: dict[str, Any] = field(repr=False)
    unconditional: Options | None = field(repr=False)
    populations: tuple[int, int] = (0, 0)  # if finite, only `power` and `ranking` may be used

    @property
    def on_margin(self) -> bool:
        """Whether the test is Barnard's against a margin."""
        return any(self.populations) or bool(self.unconditional and self.unconditional.on_margin)

    @property
    def limit(self) -> _validate.Limit:
        """The largest group."""
        if self.unconditional and self.unconditional.ordering == CSM:
            return CSM_LIMIT
        if self.on_margin:
            return _MARGIN_LIMIT
        return _CALIBRATED_LIMIT if self.options.get("calibrated") else _LIMIT

    @property
    def two_sided(self) -> bool:
        """Whether the region has both sides."""
        return self.alternative == "two-sided"

    @property
    def central(self) -> bool:
        """Whether each of two sides has half of the level."""
        return self.two_sided and self.options.get("two_sided") == "central"

    @property
    def side_alpha(self) -> float:
        """The level to which one ordering is held."""
        return self.alpha / 2 if self.central else self.alpha

    @property
    def valid(self) -> bool:
        """Whether the test is sure to keep its level."""
        if self.test == "taillard":
            return bool(self.options["calibrated"])
        return self.test != "z" and not self.options.get("mid_p")

    def ranking(self, n_a: int, n_b: int, swapped: bool) -> tuple[Any, ...] | None:
        """Describe one side's ordering, if its region is all tables above a critical one."""
        test = self.unconditional
        if test is None or test.gamma or test.ordering == CSM:
            return None
        if swapped:
            return test.ordering, n_b, n_a, test.both_sides, -test.difference, 1 / test.ratio, 0, 0
        margin = (test.difference, test.ratio, *self.populations)
        return test.ordering, n_a, n_b, test.both_sides, *margin

    def cuts(self, n_a: int, n_b: int) -> dict[bool, Any]:
        """Find the critical cut of each side under a margin, by whether it is swapped."""
        cuts: dict[bool, Any] = {}
        for swapped in (False, True) if self.two_sided else (self.alternative == "less",):
            ranking = self.ranking(n_a, n_b, swapped) or ()
            shared = cuts and not self.central
            cuts[swapped] = cuts[False] if shared else _kernels.critical(ranking, self.side_alpha)
        return cuts

    def _margin_region(self, n_a: int, n_b: int) -> Region:
        sides = {
            swapped: partial(
                _filled,
                partial(_kernels.ranked_cutoffs, self.ranking(n_a, n_b, swapped) or (), cut),
            )
            for swapped, cut in self.cuts(n_a, n_b).items()
        }
        return Region(n_a, n_b, sides.get(False), sides.get(True))

    def _traced(self, n_a: int, n_b: int, swapped: bool, bar: float) -> CutoffSource:
        side, options = _TWO_SIDED if self.two_sided else _GREATER, self.options
        name = self.test
        codes: tuple[Any, ...] = (side,)
        if self.unconditional:
            name, codes = "unconditional", self.unconditional._replace(alternative=side)
        elif name == "fisher":
            odds = 1 / options["odds_ratio"] if swapped else options["odds_ratio"]
            codes = (side, _validate.RULES[options["two_sided"]], options["mid_p"], odds)
        elif name == "z":
            codes = (side, not options["pooled"], options["correction"])
            bar = -float(upper_quantile(bar / (1 + self.two_sided)))
        return partial(
            _filled, partial(_kernels.traced_cutoffs, name, codes, bar, swapped, n_a, n_b)
        )

    def _symmetric_side(self, n_a: int, n_b: int) -> CutoffSource | None:
        """Return the upper side, if a fast walk can find it."""
        if self.unconditional and self.unconditional.ordering == CSM:
            every_table, largest = (
                np.ones((n_a + 1, n_b + 1), dtype=bool),
                self.side_alpha * ROUNDING,
            )
            pvalues = csm.ordered(every_table, self.unconditional.both_sides, largest)[csm.PVALUE]
            return partial(_stored, csm.diagonal_cutoffs(pvalues <= largest))
        if ranking := self.ranking(n_a, n_b, False):
            cut = _kernels.critical(ranking, self.side_alpha)
            return partial(_filled, partial(_kernels.ranked_cutoffs, ranking, cut))
        options = self.options
        if self.test != "fisher" or options["mid_p"] or options["odds_ratio"] != 1:
            return None
        if self.two_sided and options["two_sided"] == "blaker":
            return None
        minlike, level = self.two_sided and not self.central, self.side_alpha * ROUNDING
        return partial(_filled, partial(_kernels.fisher_cutoffs, level, minlike, n_a, n_b))

    def region(self, n_a: int, n_b: int) -> Region:
        """Find the rejection region of a design."""
        if n_a == 0 or n_b == 0:
            return Region(n_a, n_b, None, None)
        if self.on_margin:
            return self._margin_region(n_a, n_b)
        swapped = self.alternative == "less"
        sizes = (n_b, n_a) if swapped else (n_a, n_b)
        other: CutoffSource
        if side := self._symmetric_side(*sizes):
            other = partial(_mirrored, side, *sizes)
        else:
            bar = self.alpha * ROUNDING
            if self.options.get("calibrated"):
                bar = _calibrated_bar(
                    *sizes, "two-sided" if self.two_sided else "greater", self.alpha
                )
            side, other = self._traced(*sizes, swapped, bar), self._traced(n_b, n_a, True, bar)
        if swapped:
            return Region(n_a, n_b, None, side)
        return Region(n_a, n_b, side, other if self.two_sided else None)

    def power(self, p_a: float, p_b: float, n_a: int, n_b: int, needed: float = 0.0) -> float:
        """Return the power; a power below `needed` may come as an upper bound below it."""
        swapped = self.alternative == "less"
        ranking = self.ranking(n_a, n_b, swapped)
        if ranking is None or n_a == 0 or n_b == 0 or (self.on_margin and self.central):
            return self.region(n_a, n_b).chance(p_a, p_b)
        rates = (p_b, p_a) if swapped else (p_a, p_b)
        found = _kernels.power_if_enough(ranking, self.side_alpha, self.central, *rates, needed)
        return min(found, 1.0)


def rule_for(test: str, alpha: float, alternative: str, options: dict[str, Any]) -> Rule:
    """Check a test's name, level and options."""
    resolved, example = resolved_options(test, alternative, options)
    if "odds_ratio" in resolved:
        resolved["odds_ratio"] = _validate.number("odds_ratio", resolved["odds_ratio"])
    unconditional = getattr(example, "_options", None)
    if unconditional:
        unconditional = unconditional._replace(rtol=DEFAULT_RTOL)
        if unconditional.gamma and unconditional.on_margin:
            raise ValueError("the planners do not support berger_boos together with a margin")
    level = _validate.test_level(alpha)
    return Rule(test, level, alternative, example.method, resolved, unconditional)
