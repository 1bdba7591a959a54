"""The compiled entry point. Callers validate; the mathematics is in _numerics.

Unless it says otherwise, a function takes a tuple of counts (all Python ints, or all arrays of one
shape) and a tuple of reals, and returns a tuple of floats or of arrays to match.
"""

from propcore._numerics.masses cimport tabulate_factorials
from propcore._numerics.rows cimport Kernel, apply
from propcore._numerics.unconditional cimport Unconditional, profile_row, unconditional_row
from propcore._numerics.vector cimport available_loops, use_loops


def instruction_sets():
    """Name the vector instruction sets that this processor runs, slowest first."""
    names = []
    while available_loops(len(names)) != NULL:
        names.append(available_loops(len(names)).name.decode())
    return names


def use_instruction_set(str name):
    """Switch all later calls to one of instruction_sets()."""
    use_loops(instruction_sets().index(name))


def unconditional(tuple counts, tuple rates, options, int workers):
    """Return statistic, pvalue, log_pvalue, pvalue_lower, nuisance and the side tested."""
    cdef Unconditional test = unconditional_options(options)
    return apply(Kernel(unconditional_row, &test, 6, 20_000_000), counts, rates, workers)


def profile(tuple counts, tuple rates, options):
    """Return the tail probability at a nuisance rate; the side tested follows the counts."""
    cdef Unconditional test = unconditional_options(options)
    return apply(Kernel(profile_row, &test, 1, 0), counts, rates, 1)


cdef Unconditional unconditional_options(options):
    ordering, alternative, central, gamma, rtol = options
    return Unconditional(ordering, alternative, central, gamma, rtol)


tabulate_factorials()
use_instruction_set(instruction_sets().pop())
