# The supremum search: halve intervals until a curvature bound shows that none can hold more than
# the best value seen. docs/method.md derives the bound.

from libc.math cimport INFINITY, exp

from propcore._numerics.common cimport check_index
from propcore._numerics.scaled cimport Scaled


cdef enum:
    BATCH = 16  # intervals split per round: breadth first near a peak, depth first on a plain
    STACK = 2048  # BATCH more intervals for each halving


ctypedef double (*Height)(const void* context, double at) except -1 nogil
ctypedef double (*Bend)(const void* context, double left, double right) noexcept nogil


cdef struct Curve:
    # A function F with values in [least, most] and, on some scale, F'' >= -V (F - least).
    Height height
    Bend bend  # at least V h^2 / 8 for an interval of width h on that scale
    const void* context
    double least, most


cdef struct Peak:
    double best, at  # the largest value seen, and where
    double bound  # no point searched has a larger value
    # An interval is settled once its bound is below best * (1 + slack) + allowance.
    double slack, allowance
    double pruned  # a value may lack this share of the curve's `most`
    double error  # the relative rounding error of one value
    double enough, haste  # once `best` is above `enough`, this share of the excess is allowed too


cdef struct Bracket:
    Scaled lower, upper
    double nuisance


cdef struct Interval:
    double left, right
    double at_left, at_right


cdef inline double largest_between(
    double left, double right, double floor, double bend
) noexcept nogil:
    if bend >= 0.9:
        return INFINITY
    cdef double top = max(left, right), rest = 1 - bend
    # F lies below its chord plus x (1 - x) bulge / rest, where x runs from 0 to 1.
    cdef double bulge = 4 * bend * max(top - floor, 0.0)
    cdef double excess = bulge - (top - min(left, right)) * rest
    return top if excess <= 0 else top + excess * (excess / (4 * bulge * rest))


cdef inline double logit_bend(double size, double left, double right) noexcept nogil:
    """The bend of the chance of any region, between two odds of a rate common to `size` units."""
    cdef double odds = max(left, min(right, 1.0)), width = right - left
    # width^2 / (left right) is at least log(right / left)^2.
    return size * odds * (width * width) / (8 * (left * right) * ((1 + odds) * (1 + odds)))


cdef inline double visit(const Curve* curve, double at, Peak* peak) except -1 nogil:
    """Record the value at a point; returns it raised by its possible error."""
    cdef double value = curve.height(curve.context, at)
    if value > peak.best:
        peak.best, peak.at = value, at
    return value * (1 + peak.error) + peak.pruned * curve.most


cdef inline bint settles(Peak* peak, double bound, double most) noexcept nogil:
    bound = min(bound, most)
    # The margin over what visit() adds lets an interval of negligible values settle.
    cdef double allowance = 2 * peak.pruned * most + peak.allowance
    if peak.best > peak.enough:
        allowance += peak.haste * (peak.best - peak.enough)
    if bound > peak.best * ((1 + peak.error) * (1 + peak.slack)) + allowance:
        return False
    peak.bound = max(peak.bound, bound)
    return True


cdef inline int search_interval(const Curve* curve, Interval cell, Peak* peak) except -1 nogil:
    """Raise peak.best and peak.bound until they cover an interval whose ends were visited."""
    cdef Interval stack[STACK]
    cdef Interval batch[BATCH]
    cdef int depth = 1, taken, i
    cdef double middle, value
    stack[0] = cell
    while depth > 0:
        taken = 0
        while depth > 0 and taken < BATCH:
            depth -= 1
            cell = stack[depth]
            if not settles(peak, largest_between(
                    cell.at_left, cell.at_right, curve.least,
                    curve.bend(curve.context, cell.left, cell.right)), curve.most):
                batch[taken] = cell
                taken += 1
        for i in range(taken - 1, -1, -1):
            cell = batch[i]
            middle = 0.5 * (cell.left + cell.right)
            value = visit(curve, middle, peak)
            check_index(depth + 1, STACK)
            stack[depth] = Interval(cell.left, middle, cell.at_left, value)
            stack[depth + 1] = Interval(middle, cell.right, value, cell.at_right)
            depth += 2
    return 0


cdef inline int search_curve(
    const Curve* curve, double left, double right, Peak* peak
) except -1 nogil:
    cdef Interval whole = Interval(left, right, visit(curve, left, peak), 0)
    if left == right:
        peak.bound = max(peak.bound, whole.at_left)
        return 0
    whole.at_right = visit(curve, right, peak)
    return search_interval(curve, whole, peak)


cdef inline int search_from_zero(
    const Curve* curve, double right, double growth, Peak* peak
) except -1 nogil:
    """The logit scale never reaches 0. On [0, x] the curve must be at most F(x) exp(growth x)."""
    cdef Interval cell
    visit(curve, 0, peak)
    cell.left, cell.at_left = right, visit(curve, right, peak)
    while not settles(peak, cell.at_left * exp(min(growth * cell.left, 700.0)), curve.most):
        cell.right, cell.at_right = cell.left, cell.at_left
        cell.left = min(0.125 * cell.right, 1 / growth)
        cell.at_left = visit(curve, cell.left, peak)
        search_interval(curve, cell, peak)
    return 0
