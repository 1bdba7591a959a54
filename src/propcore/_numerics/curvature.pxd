# The bound that turns samples of a tail probability into a proof about all rates between them.

from libc.math cimport INFINITY


cdef inline double largest_between(
    double left, double right, double floor, double bend
) noexcept nogil:
    """Bound F on an interval from its ends, given F >= floor and F'' >= -V (F - floor).

    `bend` is at least V h^2 / 8 for an interval of width h.
    """
    if bend >= 0.9:
        return INFINITY
    cdef double top = max(left, right), slope = top - min(left, right)
    # F lies below its chord plus bulge * x (1 - x), where x runs from 0 to 1.
    cdef double bulge = 4 * bend * max(top - floor, 0.0) / (1 - bend)
    if slope >= bulge:
        return top
    return top + (bulge - slope) * ((bulge - slope) / (4 * bulge))
