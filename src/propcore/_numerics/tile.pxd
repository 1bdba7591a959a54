# The tail probability on a short range of rates, and its proven maximum there.
#
# A tile holds the binomial masses of one central rate. At odds `tilt` times the central odds each
# mass is multiplied by tilt^s, so the mean weight is a ratio of two polynomials in `tilt`.

from libc.math cimport sqrt
from libc.stdint cimport int64_t

from propcore._numerics.common cimport ROUNDOFF, check_index
from propcore._numerics.curvature cimport largest_between
from propcore._numerics.threads cimport spend
from propcore._numerics.vector cimport ROW, loops


cdef enum:
    BATCH = 16  # intervals split per round: breadth first near a peak, depth first on a plain
    STACK = 1024  # 64 starting intervals, and BATCH more for each of at most 53 halvings


cdef struct Window:
    int64_t first, count


cdef struct Tile:
    int64_t size
    double reach  # a window leaves out a mass of at most 2 exp(-reach)
    Window window
    const double* weights  # from window.first on
    double least, most  # of those weights
    double odds
    double* masses  # padded with zeros to whole rows, as is `weighted`
    double* weighted


cdef struct Peak:
    double best, rate  # the largest value seen, and where
    double bound  # no rate searched has a larger value
    # An interval is settled once its bound is below best * (1 + slack) + allowance.
    double slack, allowance
    double pruned  # the mass that a window leaves out
    double error  # the relative rounding error of one value


cdef struct Interval:
    double left, right  # tilts
    double at_left, at_right


cdef inline double half_window(double variance, double reach) noexcept nogil:
    """Bernstein's inequality: each tail beyond this distance has at most the mass exp(-reach)."""
    return reach / 3 + sqrt(reach * (reach / 9 + 2 * variance))


cdef inline Window window_for(int64_t size, double low, double high, double reach) noexcept nogil:
    """The totals that matter at every rate from low to high, which is at most 1/2."""
    cdef double half = half_window(size * high * (1 - high), reach) + 1
    cdef int64_t first = <int64_t>max(0.0, size * low - half)
    return Window(first, <int64_t>min(<double>size, size * high + half) + 1 - first)


cdef inline int64_t whole_rows(int64_t count) noexcept nogil:
    return (count + ROW - 1) // ROW * ROW


cdef inline double mean_error(int64_t size, double high, double reach) noexcept nogil:
    """A bound on the relative rounding error of mean_at, for rates up to `high`."""
    # Per term: 3 roundings in the masses, 1 in the powers, 1/8 in Horner's rule.
    cdef double terms = min(2 * (half_window(size * high * (1 - high), reach) + ROW), size + 1.0)
    return ROUNDOFF * (4.125 * terms + 64)


cdef inline void lay_masses(Tile* tile, double rate) noexcept nogil:
    """Masses at `rate` up to a common factor, by recurrence from the mode."""
    cdef int64_t first = tile.window.first, count = tile.window.count, k
    cdef int64_t mode = <int64_t>(tile.size * rate) - first
    cdef double odds = rate / (1 - rate), size = tile.size, mass = 1, total = first + mode
    check_index(mode, count)
    tile.odds = odds
    for k in range(mode, count):
        tile.masses[k] = mass
        tile.weighted[k] = mass * tile.weights[k]
        mass *= (size - total) * odds / (total + 1)
        total += 1
    mass, total = 1, first + mode
    for k in range(mode - 1, -1, -1):
        mass *= total / ((size - total + 1) * odds)
        tile.masses[k] = mass
        tile.weighted[k] = mass * tile.weights[k]
        total -= 1
    for k in range(count, whole_rows(count)):
        tile.masses[k] = tile.weighted[k] = 0


cdef inline double rate_at(const Tile* tile, double tilt) noexcept nogil:
    return tilt * tile.odds / (1 + tilt * tile.odds)


cdef inline double variance_at(const Tile* tile, double tilt) noexcept nogil:
    cdef double odds = tilt * tile.odds
    return tile.size * odds / ((1 + odds) * (1 + odds))


cdef inline double mean_at(const Tile* tile, double tilt) noexcept nogil:
    cdef int64_t start = 0, stop = tile.window.count
    cdef double rate
    cdef Window window
    if stop > 2 * ROW:
        rate = rate_at(tile, tilt)
        window = window_for(tile.size, rate, rate, tile.reach)
        start = max(0, window.first - tile.window.first) // ROW * ROW
        stop = min(stop, window.first + window.count - tile.window.first)
    check_index(start, stop)
    return loops.tilted_mean(
        tile.weighted + start, tile.masses + start, whole_rows(stop - start) // ROW, tilt)


cdef inline double visit(const Tile* tile, double tilt, Peak* peak) noexcept nogil:
    """Record the value at `tilt`; returns it raised by its possible error."""
    cdef double value = mean_at(tile, tilt)
    if value > peak.best:
        peak.best, peak.rate = value, rate_at(tile, tilt)
    return value * (1 + peak.error) + peak.pruned * tile.most


cdef inline bint settles(Peak* peak, double bound, double most) noexcept nogil:
    bound = min(bound, most)
    if bound > (peak.best * ((1 + peak.error) * (1 + peak.slack))
                + (peak.pruned * most + peak.allowance)):
        return False
    peak.bound = max(peak.bound, bound)
    return True


cdef inline double envelope(const Tile* tile, double variance, double pruned) noexcept nogil:
    """A bound on the whole tile that needs no masses; `variance` is the tile's smallest."""
    cdef int64_t width = <int64_t>(sqrt(variance) / 96) * 8
    if width == 0:
        return tile.most
    # Masses are nearly linear over `width` totals, so they average the weights under each hat.
    cdef double hat = loops.largest_hat_mean(tile.weights, tile.window.count // width, width)
    cdef double swing = max(tile.most - hat, hat - tile.least)
    return min(tile.most, hat * (1 + width * ROUNDOFF)
               + swing * (0.177 * width * width / variance + (2 * width + 1) * pruned))


cdef inline int search_tile(Tile* tile, double low, double high, Peak* peak) except -1 nogil:
    """Raise peak.best and peak.bound until they cover the rates from low to high."""
    cdef Interval stack[STACK]
    cdef Interval batch[BATCH]
    cdef Interval cell
    cdef int depth = 0, taken, i
    cdef double middle, value, width, last
    cdef double root = 0.5 * (sqrt(low) + sqrt(high))
    lay_masses(tile, root * root if low < high else low)
    if low == high:
        peak.bound = max(peak.bound, visit(tile, 1, peak))
        return 0
    # The ends move out by more than their rounding, so that neighbouring tiles overlap.
    cell.right = low / (1 - low) / tile.odds * (1 - 8 * ROUNDOFF)
    last = high / (1 - high) / tile.odds * (1 + 8 * ROUNDOFF)
    cell.at_right = visit(tile, cell.right, peak)
    while cell.right < last:
        cell.left, cell.at_left = cell.right, cell.at_right
        cell.right = min(last, cell.left * (1 + 1.25 / sqrt(variance_at(tile, cell.left))))
        cell.at_right = visit(tile, cell.right, peak)
        check_index(depth, STACK)
        stack[depth] = cell
        depth += 1
    while depth > 0:
        taken = 0
        while depth > 0 and taken < BATCH:
            depth -= 1
            cell = stack[depth]
            width = cell.right - cell.left  # width^2 / (left right) >= log(right / left)^2
            if not settles(peak, largest_between(
                    cell.at_left, cell.at_right, tile.least,
                    variance_at(tile, cell.right) * (width * width) / (8 * cell.left * cell.right)),
                    tile.most):
                batch[taken] = cell
                taken += 1
        for i in range(taken - 1, -1, -1):
            cell = batch[i]
            middle = 0.5 * (cell.left + cell.right)
            value = visit(tile, middle, peak)
            check_index(depth + 1, STACK)
            stack[depth] = Interval(cell.left, middle, cell.at_left, value)
            stack[depth + 1] = Interval(middle, cell.right, value, cell.at_right)
            depth += 2
        if tile.window.count > 8 * ROW:
            spend(taken * tile.window.count // 4)
    return 0
