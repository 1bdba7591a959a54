# Fisher's test on a small table, by one vector pass over every table with its margins.
#
# A table's chance is proportional to the product of 128^k / k! over its four cells. Up to a total
# of 768 that stays within the range of a double, and the pass has no branch to mispredict.

from libc.math cimport INFINITY, ldexp
from libc.stdint cimport int64_t

from propcore._numerics.common cimport GREATER, LESS, ROUNDOFF, Table, check_index
from propcore._numerics.masses cimport EXPONENT, INVERSE
from propcore._numerics.vector cimport loops


cdef extern from *:
    """
    enum { PC_SMALL_TOTAL = 768 };
    static double pc_cell_rising[PC_SMALL_TOTAL + 8], pc_cell_falling[PC_SMALL_TOTAL + 8];
    """
    enum:
        SMALL_TOTAL "PC_SMALL_TOTAL"
    # Both are padded with zeros, which end the pass at the edge of the support.
    double* RISING "pc_cell_rising"  # 128^k / k! at index k
    double* FALLING "pc_cell_falling"  # the same at index SMALL_TOTAL - k


cdef inline void tabulate_cells() noexcept nogil:
    cdef int k
    for k in range(SMALL_TOTAL + 1):
        RISING[k] = FALLING[SMALL_TOTAL - k] = ldexp(INVERSE[k], 7 * k - EXPONENT[k])


cdef inline double small_fisher_pvalue(Table table, int alternative) noexcept nogil:
    """One-sided, or two-sided by the minlike rule."""
    cdef int64_t rest_a = table.n_a - table.x_a, rest_b = table.n_b - table.x_b
    cdef int64_t below = min(table.x_a, rest_b), above = min(rest_a, table.x_b)
    cdef const double* cells[4]
    cdef double level = INFINITY
    check_index(table.n_a + table.n_b, SMALL_TOTAL + 1)
    cells[0], cells[1] = RISING + table.x_a - below, FALLING + SMALL_TOTAL - rest_a - below
    cells[2], cells[3] = RISING + rest_b - below, FALLING + SMALL_TOTAL - table.x_b - below
    if alternative != LESS and alternative != GREATER:
        # Each of two tied products carries 11 roundings.
        level = ((RISING[table.x_a] * RISING[rest_a]) * (RISING[rest_b] * RISING[table.x_b])
                 * (1 + 32 * ROUNDOFF))
    return loops.selected_share(cells, below + above + 1, below if alternative == GREATER else 0,
                                below if alternative == LESS else below + above, level)
