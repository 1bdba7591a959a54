# Tails of the binomial and hypergeometric laws, summed outwards on the short side.

from libc.math cimport sqrt
from libc.stdint cimport int64_t

from propcore._numerics.common cimport ROUNDOFF
from propcore._numerics.masses cimport binomial_mass, hypergeometric_mass
from propcore._numerics.scaled cimport Scaled, plus, quotient, scaled, times, to_double
from propcore._numerics.vector cimport Series, loops


cdef enum:
    SERIES_RUN = 4096  # terms between direct masses; bounds the drift of the recurrence


cdef struct Law:
    # The count in group A: binomial, or hypergeometric given `total` events in both groups.
    bint binomial
    int64_t n_a, n_b, total
    double p, q
    int64_t low, high  # the support
    double mean, variance


cdef struct Tail:
    Scaled mass  # P(X = x)
    Scaled tail  # P(X >= x)


cdef inline Law hypergeometric_law(int64_t n_a, int64_t n_b, int64_t total) noexcept nogil:
    cdef double size = n_a + n_b, inverse = 1 / max(size, 1.0), mean = n_a * (total * inverse)
    return Law(False, n_a, n_b, total, 1, 1, max(0, total - n_b), min(n_a, total),
               mean, mean * (n_b * inverse) * ((size - total) * inverse))


cdef inline Law binomial_law(int64_t n, double p, double q) noexcept nogil:
    return Law(True, n, 0, 0, p, q, n if q == 0 else 0, 0 if p == 0 else n, n * p, n * p * q)


cdef inline Law reflected(const Law* law) noexcept nogil:
    """The law of n_a - X, whose upper tails are the lower tails of X."""
    return Law(law.binomial, law.n_a, law.n_b, law.n_a + law.n_b - law.total, law.q, law.p,
               law.n_a - law.high, law.n_a - law.low, law.n_a - law.mean, law.variance)


cdef inline Scaled mass_at(const Law* law, int64_t x) noexcept nogil:
    if x < law.low or x > law.high:
        return Scaled(0, 0)
    if law.binomial:
        return binomial_mass(x, law.n_a, law.p, law.q)
    return hypergeometric_mass(x, law.n_a, law.total - x, law.n_b)


cdef inline Series series_from(const Law* law, int64_t x) noexcept nogil:
    if law.binomial:
        return Series(law.n_a - x, 1, x + 1, 1, 0, law.p / law.q)
    return Series(law.n_a - x, law.total - x, x + 1, law.n_b - law.total + x + 1, 1, 1)


cdef inline double next_ratio(const Law* law, int64_t x) noexcept nogil:
    """P(X = x + 1) / P(X = x)."""
    cdef Series series = series_from(law, x)
    return series.a * series.b * series.odds / (series.c * series.d)


cdef inline bint negligible_beyond(
    const Law* law, int64_t x, Scaled mass, Scaled total
) noexcept nogil:
    # Ratios only fall, so a geometric series bounds the rest.
    return quotient(mass, total) <= ROUNDOFF * (1 - next_ratio(law, x))


cdef inline Scaled sum_beyond(const Law* law, int64_t x, Scaled mass) noexcept nogil:
    """P(X > x) from mass = P(X = x), for x no more than one below the mode."""
    cdef Scaled total = Scaled(0, 0)
    cdef Series series
    cdef int finished = x >= law.high
    cdef int depth = 2 if law.variance < 6 else 4 if law.variance < 30 else 8
    while not finished:
        series = series_from(law, x)
        total = plus(total, times(mass, loops.sum_series(&series, depth, SERIES_RUN, &finished)))
        if not finished:
            x += SERIES_RUN
            mass = mass_at(law, x)
            finished = x >= law.high or negligible_beyond(law, x, mass, total)
    return total


cdef inline Tail upper_tail(const Law* law, int64_t x) noexcept nogil:
    cdef Scaled mass = mass_at(law, x)
    cdef Law other
    if x <= law.low:
        return Tail(mass, Scaled(1, 0))
    if x > law.mean:
        return Tail(mass, plus(mass, sum_beyond(law, x, mass)))
    other = reflected(law)
    return Tail(mass, scaled(1 - to_double(sum_beyond(&other, law.n_a - x, mass)), 0))


cdef inline double series_error(const Law* law) noexcept nogil:
    """A bound on the relative error that summing adds to that of the masses."""
    # A term k places out carries under 7 k roundings, and k averages under 1 + sigma.
    return ROUNDOFF * (48 + 8 * min(2 * sqrt(law.variance), <double>SERIES_RUN))
