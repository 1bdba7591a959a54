"""The compiled entry point. Callers validate; the mathematics is in _numerics.

Unless it says otherwise, a function takes a tuple of counts (all Python ints, or all arrays of one
shape) and a tuple of reals, and returns a tuple of floats or of arrays to match.
"""

from libc.stdint cimport int64_t

from propcore._numerics.calibrated cimport calibrated_row
from propcore._numerics.exact_limits cimport Inversion, odds_ratio_row, poisson_row, proportion_row
from propcore._numerics.exact_pvalue cimport ExactTest, binomial_row, fisher_row
from propcore._numerics.masses cimport tabulate_factorials
from propcore._numerics.rows cimport Kernel, apply
from propcore._numerics.scaled cimport Scaled, to_double, to_log
from propcore._numerics.score_limits cimport difference_limits_row, ratio_limits_row
from propcore._numerics.small_fisher cimport tabulate_cells
from propcore._numerics.table_network cimport table_mass, table_pvalue
from propcore._numerics.taillard cimport taillard_row
from propcore._numerics.unconditional cimport Unconditional, profile_row, unconditional_row
from propcore._numerics.vector cimport available_loops, use_loops
from propcore._numerics.z_statistic cimport ZTest, z_row


def instruction_sets():
    """Name the vector instruction sets that this processor runs, slowest first."""
    names = []
    while available_loops(len(names)) != NULL:
        names.append(available_loops(len(names)).name.decode())
    return names


def use_instruction_set(str name):
    """Switch all later calls to one of instruction_sets()."""
    use_loops(instruction_sets().index(name))


def unconditional(tuple counts, options, int workers):
    """Return statistic, pvalue, log_pvalue, pvalue_lower, nuisance and the side tested."""
    cdef Unconditional test = unconditional_options(options)
    return apply(Kernel(unconditional_row, &test, 6, 20_000_000), counts, (), workers)


def profile(tuple counts, tuple rates, options):
    """Return the tail probability at a nuisance rate; the side tested follows the counts."""
    cdef Unconditional test = unconditional_options(options)
    return apply(Kernel(profile_row, &test, 1, 0), counts, rates, 1)


def fisher(tuple counts, tuple odds_ratio, int alternative, int rule, bint mid_p, int workers):
    """Return the sample odds ratio, pvalue and log_pvalue."""
    cdef ExactTest test = ExactTest(alternative, rule, mid_p)
    return apply(Kernel(fisher_row, &test, 3, 0), counts, odds_ratio, workers)


def binomial(tuple counts, tuple rate, int alternative, int rule, bint mid_p, int workers):
    """Return the sample rate, pvalue and log_pvalue."""
    cdef ExactTest test = ExactTest(alternative, rule, mid_p)
    return apply(Kernel(binomial_row, &test, 3, 0), counts, rate, workers)


def z(tuple counts, int ordering, bint correction, int workers):
    """Return z, and 1 for a table without information."""
    cdef ZTest test = ZTest(ordering, correction)
    return apply(Kernel(z_row, &test, 2, 0), counts, (), workers)


def taillard(tuple counts, int alternative, int workers):
    """Return S and its logarithm."""
    return apply(Kernel(taillard_row, &alternative, 2, 0), counts, (), workers)


def calibrated_taillard(tuple counts, int alternative, int workers):
    """Return S, pvalue and log_pvalue."""
    return apply(Kernel(calibrated_row, &alternative, 3, 0), counts, (), workers)


def proportion_limits(tuple counts, int rule, double level, int workers):
    """Return the limits of a binomial rate; a central level is that of one tail."""
    cdef Inversion inversion = Inversion(rule, level)
    return apply(Kernel(proportion_row, &inversion, 2, 0), counts, (), workers)


def poisson_limits(tuple counts, int rule, double level, int workers):
    """Return the limits of a Poisson mean."""
    cdef Inversion inversion = Inversion(rule, level)
    return apply(Kernel(poisson_row, &inversion, 2, 0), counts, (), workers)


def odds_ratio_limits(tuple counts, int rule, double level, int workers):
    """Return the conditional limits of an odds ratio, and its estimate."""
    cdef Inversion inversion = Inversion(rule, level)
    return apply(Kernel(odds_ratio_row, &inversion, 3, 0), counts, (), workers)


def difference_limits(tuple counts, double quantile, int workers):
    """Return the score limits of p_a - p_b."""
    return apply(Kernel(difference_limits_row, &quantile, 2, 0), counts, (), workers)


def ratio_limits(tuple counts, double quantile, int workers):
    """Return the score limits of p_a / p_b."""
    return apply(Kernel(ratio_limits_row, &quantile, 2, 0), counts, (), workers)


def table_chance(const int64_t[:, ::1] table):
    """Return the chance of one non-empty r x c table, given its margins."""
    return to_double(table_mass(&table[0, 0], table.shape[0], table.shape[1]))


def fisher_table(const int64_t[:, ::1] table, const int64_t[::1] row_totals,
                 const int64_t[::1] column_totals, double seconds):
    """Return pvalue and log_pvalue of one table with rising totals, or None if it is too hard."""
    cdef Scaled pvalue
    cdef bint done
    with nogil:
        done = table_pvalue(&table[0, 0], table.shape[0], table.shape[1], &row_totals[0],
                            &column_totals[0], seconds, &pvalue)
    return (to_double(pvalue), to_log(pvalue)) if done else None


cdef Unconditional unconditional_options(options):
    ordering, alternative, central, gamma, rtol = options
    return Unconditional(ordering, alternative, central, gamma, rtol)


tabulate_factorials()
tabulate_cells()
use_instruction_set(instruction_sets().pop())
