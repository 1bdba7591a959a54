# Which tables favour group A at least as strongly as a given one?
#
# With cross = x_a n_b - x_b n_a, both z statistics are a constant times cross / sqrt(spread), so
# they can be compared in whole numbers. Fisher's ordering compares tails, with a tolerance.

from libc.math cimport INFINITY, ceil, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t

from propcore._numerics.common cimport ROUNDOFF, Table
from propcore._numerics.masses cimport FACTORIALS, saddle_point_error
from propcore._numerics.scaled cimport Scaled, exceeds, quotient, scaled, times, to_log
from propcore._numerics.tails cimport (
    SERIES_RUN, Law, Tail, hypergeometric_law, next_ratio, upper_tail
)
from propcore._numerics.vector cimport FISHER, POOLED
from propcore._numerics.wide cimport (
    Wide, cross_difference, wide, wide_compare, wide_plus, wide_times
)


cdef enum:
    INWARD_STEPS = 32


cdef struct Region:
    int ordering
    int64_t n_a, n_b
    Table edge  # z orderings: a least extreme table of the region
    int64_t cross  # of that table
    double spread
    Scaled level  # Fisher's ordering: the largest tail in the region


cdef inline int64_t cross_of(Table table) noexcept nogil:
    return table.x_a * table.n_b - table.x_b * table.n_a


cdef inline double spread_of(int ordering, Table table) noexcept nogil:
    cdef double x_a = table.x_a, n_a = table.n_a, x_b = table.x_b, n_b = table.n_b
    if ordering == POOLED:
        return (x_a + x_b) * (n_a + n_b - x_a - x_b)
    return x_a * (n_a - x_a) * (n_b * n_b * n_b) + x_b * (n_b - x_b) * (n_a * n_a * n_a)


cdef inline Wide wide_variance_term(int64_t x, int64_t n, int64_t other) noexcept nogil:
    return wide_times(wide_times(wide(x * (n - x)), other * other), other)


cdef inline Wide wide_spread_of(int ordering, Table table) noexcept nogil:
    cdef int64_t events = table.x_a + table.x_b
    if ordering == POOLED:
        return wide(events * (table.n_a + table.n_b - events))
    return wide_plus(wide_variance_term(table.x_a, table.n_a, table.n_b),
                     wide_variance_term(table.x_b, table.n_b, table.n_a))


cdef inline double z_statistic(int ordering, Table table) noexcept nogil:
    cdef double cross = cross_difference(table.x_a, table.n_b, table.x_b, table.n_a)
    cdef double spread = spread_of(ordering, table), sizes = <double>table.n_a * table.n_b
    if cross == 0:
        return 0
    if spread == 0:
        return INFINITY if cross > 0 else -INFINITY
    return cross * sqrt(((table.n_a + table.n_b) / sizes if ordering == POOLED else sizes) / spread)


cdef inline Scaled fisher_tail(Table table) noexcept nogil:
    cdef Law law = hypergeometric_law(table.n_a, table.n_b, table.x_a + table.x_b)
    return upper_tail(&law, table.x_a).tail


cdef inline double drift_allowance(int64_t size) noexcept nogil:
    """The relative error that a walk along a boundary may gather before it starts afresh."""
    cdef double root = sqrt(<double>size)
    return ROUNDOFF * (8192 + 16 * root + 8 * min(root, <double>SERIES_RUN))


cdef inline double fisher_tolerance(Scaled tail, int64_t size) noexcept nogil:
    """Just above the error of two tails near `tail`: one summed, one reached by a walk."""
    # A mass on the boundary is at least tail / size^3, and walk_inwards starts within 1e20 of it.
    cdef double masses = 0 if size < FACTORIALS else saddle_point_error(to_log(tail) - 111)
    return 6 * drift_allowance(size) + 4 * masses


cdef inline Region fisher_region(int64_t n_a, int64_t n_b, Scaled tail) noexcept nogil:
    return Region(FISHER, n_a, n_b, Table(0, n_a, 0, n_b), 0, 0,
                  times(tail, 1 + fisher_tolerance(tail, n_a + n_b)))


cdef inline Region z_region(int ordering, Table edge) noexcept nogil:
    return Region(ordering, edge.n_a, edge.n_b, edge, cross_of(edge), spread_of(ordering, edge),
                  Scaled(0, 0))


cdef inline Region mirrored_region(const Region* region) noexcept nogil:
    """The same region with groups swapped and outcomes swapped: total s becomes size - s."""
    cdef Table edge = region.edge
    return Region(region.ordering, region.n_b, region.n_a,
                  Table(edge.n_b - edge.x_b, edge.n_b, edge.n_a - edge.x_a, edge.n_a),
                  region.cross, region.spread, region.level)


cdef inline int compare_exactly(const Region* region, Table table) noexcept nogil:
    cdef int64_t cross = cross_of(table), sign = 1 if cross > 0 else -1
    cdef Wide left = wide_times(wide_spread_of(region.ordering, region.edge), sign * cross)
    cdef Wide right = wide_times(wide_spread_of(region.ordering, table), sign * region.cross)
    return sign * wide_compare(wide_times(left, sign * cross),
                               wide_times(right, sign * region.cross))


cdef inline bint z_contains(const Region* region, int64_t x_a, int64_t x_b) noexcept nogil:
    cdef Table table = Table(x_a, region.n_a, x_b, region.n_b)
    cdef int64_t cross = cross_of(table)
    if region.cross == 0 or cross == 0 or (cross > 0) != (region.cross > 0):
        return cross >= region.cross
    cdef double left = cross * fabs(<double>cross) * region.spread
    cdef double right = (region.cross * fabs(<double>region.cross)
                         * spread_of(region.ordering, table))
    # Below 2^53 doubles are exact. Above, both sides together carry under 20 roundings.
    if fabs(left - right) > 4e-15 * fabs(right) or fabs(right) < 9e15:
        return left >= right
    return compare_exactly(region, table) >= 0


cdef inline bint contains(const Region* region, int64_t x_a, int64_t x_b) noexcept nogil:
    if region.ordering == FISHER:
        return not exceeds(fisher_tail(Table(x_a, region.n_a, x_b, region.n_b)), region.level)
    return z_contains(region, x_a, x_b)


cdef inline int64_t z_boundary(const Region* region, const Law* law) noexcept nogil:
    """The least x_a of the region at the law's total, which the region must reach."""
    cdef int64_t outside = law.low - 1, inside = law.high, middle
    while inside - outside > 1:
        middle = (inside + outside) >> 1
        if z_contains(region, middle, law.total - middle):
            inside = middle
        else:
            outside = middle
    return inside


cdef inline bint walk_inwards(
    const Law* law, Scaled level, int64_t* x, Tail* found
) noexcept nogil:
    """Lower x while its tail stays within `level`. False if INWARD_STEPS were not enough."""
    cdef double mass = quotient(found.mass, found.tail), tail = 1, earlier
    cdef double limit = quotient(level, found.tail)
    cdef int64_t stop = x[0] - INWARD_STEPS
    # Stopping at 1e20 keeps the first mass, whose error the result inherits, near the last.
    while x[0] > law.low:
        earlier = mass / next_ratio(law, x[0] - 1)
        if tail + earlier > limit:
            break
        if x[0] == stop or earlier > 1e20:
            return False
        x[0], mass, tail = x[0] - 1, earlier, tail + earlier
    found[0] = Tail(times(found.tail, mass), times(found.tail, tail))
    return True


cdef inline int64_t tail_boundary(
    const Law* law, Scaled level, int64_t guess, Tail* found
) noexcept nogil:
    """The least x whose upper tail is at most `level`, or the end of the support if none is."""
    cdef int64_t outside = law.low - 1, inside = law.high, x = max(law.low, min(law.high, guess))
    cdef double steps
    # Newton's method on the logarithm of the tail, which is concave, inside a shrinking bracket.
    while True:
        found[0] = upper_tail(law, x)
        steps = 0
        if x < inside and exceeds(found.tail, level):
            outside = x
        else:
            inside = x
            if walk_inwards(law, level, &inside, found):
                return inside
            outside = min(outside, inside - 1)
        if x > law.low:
            steps = ceil((to_log(found.tail) - to_log(level))
                         / log1p(quotient(found.mass, found.tail) / next_ratio(law, x - 1)))
        if outside < x + steps <= inside:
            x += <int64_t>steps
        else:
            x = (inside + outside + 1) >> 1
