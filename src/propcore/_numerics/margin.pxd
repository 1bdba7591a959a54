# The null line p_a = slope p_b + shift, and the score statistic of Farrington and Manning.
#
# A position u from 0 to 1 along the line makes both rates linear in u. The chance of any region is
# then a Bernstein polynomial in u with weights in [0, 1], just as it is in a common rate, so the
# same curvature bound holds.

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from propcore._numerics.common cimport ROUNDOFF, Table
from propcore._numerics.populations cimport Population


cdef struct Line:
    double slope, shift
    # p_a, 1 - p_a, p_b and 1 - p_b at both ends.
    double start[4]
    double end[4]


cdef struct Fit:
    double cells[4]  # the same four at the restricted maximum-likelihood estimate


cdef inline Line null_line(double difference, double ratio) noexcept nogil:
    """The difference must be 0, or else the ratio 1."""
    cdef double up = max(difference, 0.0), down = max(-difference, 0.0)
    cdef Line line
    line.slope, line.shift = ratio, difference
    line.start[0], line.start[1], line.start[2], line.start[3] = up, 1 - up, down, 1 - down
    line.end[0], line.end[1], line.end[2], line.end[3] = 1 - down, down, 1 - up, up
    if ratio < 1:
        line.end[0], line.end[1] = ratio, 1 - ratio
    elif ratio > 1:
        line.end[2], line.end[3] = 1 / ratio, (ratio - 1) / ratio
    return line


cdef inline Line swapped_line(const Line* line) noexcept nogil:
    """With the groups swapped, which negates the score and keeps every position."""
    cdef Line other
    cdef int i
    other.slope, other.shift = 1 / line.slope, -line.shift / line.slope
    for i in range(4):
        other.start[i], other.end[i] = line.start[i ^ 2], line.end[i ^ 2]
    return other


cdef inline double cell_at(const Line* line, int cell, double u, bint from_end) noexcept nogil:
    """Positions past the middle are measured from the end, to keep their digits."""
    if from_end:
        return line.end[cell] * (1 - u) + line.start[cell] * u
    return line.start[cell] * (1 - u) + line.end[cell] * u


cdef inline Population group_at(
    const Line* line, int group, double u, bint from_end
) noexcept nogil:
    return Population(min(1.0, cell_at(line, 2 * group, u, from_end)),
                      min(1.0, cell_at(line, 2 * group + 1, u, from_end)), 0, 0)


cdef inline double likelihood_slope(
    const Line* line, const double* counts, double u, bint from_end, double* derivative
) noexcept nogil:
    """u (1 - u) times the slope of the log-likelihood, which makes it nearly linear in u."""
    cdef double slope = 0, curvature = 0, change
    cdef int i
    for i in range(4):
        if counts[i] > 0:
            change = (line.end[i] - line.start[i]) / cell_at(line, i, u, from_end)
            slope += counts[i] * change
            curvature += counts[i] * change * change
    if from_end:
        slope = -slope
    derivative[0] = (1 - 2 * u) * slope - u * (1 - u) * curvature
    return u * (1 - u) * slope


cdef inline Fit restricted_fit(const Line* line, Table table) noexcept nogil:
    """The log-likelihood is concave in u. The usual cubic formula loses half its digits."""
    cdef double counts[4]
    cdef double low = 1e-40, high = 0.5, u = 0.5, value, derivative, step
    cdef int i
    cdef Fit fit
    counts[0], counts[1] = table.x_a, table.n_a - table.x_a
    counts[2], counts[3] = table.x_b, table.n_b - table.x_b
    value = likelihood_slope(line, counts, u, False, &derivative)
    cdef bint from_end = value > 0, repelled = False
    value = -fabs(value)
    # A count whose cell vanishes at this end keeps the estimate off it.
    for i in range(4):
        repelled |= counts[i] > 0 and (line.end[i] if from_end else line.start[i]) == 0
    if not repelled and likelihood_slope(line, counts, low, from_end, &step) <= 0:
        u = value = 0
    while value != 0:
        step = -value / derivative
        if fabs(step) <= 1e-8 * u:  # Newton's method squares that error
            u += step
            break
        u = u + step if low < u + step < high else max(sqrt(low * high), 0.05 * high)
        value = likelihood_slope(line, counts, u, from_end, &derivative)
        low, high = (u, high) if value > 0 else (low, u)
        if high - low <= 4 * ROUNDOFF * high:
            break
    for i in range(4):
        fit.cells[i] = cell_at(line, i, u, from_end)
    return fit


cdef inline double excess_over(const Line* line, Table table) noexcept nogil:
    return (<double>table.x_a / table.n_a - line.slope * (<double>table.x_b / table.n_b)
            - line.shift)


cdef inline double standardised(double excess, double variance) noexcept nogil:
    return excess / sqrt(variance) if excess != 0 else 0


cdef inline double score_at(const Line* line, Table table, const Fit* fit) noexcept nogil:
    return standardised(
        excess_over(line, table), fit.cells[0] * fit.cells[1] / table.n_a
        + line.slope * line.slope * fit.cells[2] * fit.cells[3] / table.n_b)


cdef inline double margin_score(const Line* line, Table table) noexcept nogil:
    cdef Fit fit = restricted_fit(line, table)
    return score_at(line, table, &fit)


cdef inline double score_tolerance(double score, int64_t size) noexcept nogil:
    """Scores this close count as tied. A standard error is at least about 1 / size."""
    return 1e-11 * fabs(score) + 16 * ROUNDOFF * size


cdef struct ScoreRange:
    double least[2]  # at the earlier and the later line, with the variance anywhere between
    double most[2]
    double exact[2]


cdef inline ScoreRange score_range(
    const Line* earlier, const Line* later, Table table, Fit first
) noexcept nogil:
    """Both fitted rates are monotone in the margin, which bounds the variance between two lines."""
    cdef Fit last = restricted_fit(later, table)
    cdef double least = 0, most = 0, one, other, excess
    cdef ScoreRange found
    cdef int i
    for i in range(0, 4, 2):
        one, other = first.cells[i] * first.cells[i + 1], last.cells[i] * last.cells[i + 1]
        least += min(one, other) * (
            earlier.slope * earlier.slope / table.n_b if i else 1.0 / table.n_a)
        most += (0.25 if (first.cells[i] < 0.5) != (last.cells[i] < 0.5) else max(one, other)) * (
            later.slope * later.slope / table.n_b if i else 1.0 / table.n_a)
    for i in range(2):
        excess = excess_over(later if i else earlier, table)
        one, other = standardised(excess, least), standardised(excess, most)
        found.least[i], found.most[i] = min(one, other), max(one, other)
    found.exact[0], found.exact[1] = score_at(earlier, table, &first), score_at(later, table, &last)
    return found


cdef struct MarginSide:
    # The tables whose score on `line` is at least `bar`. If `sweeping`, a staircase that holds
    # every table which is as extreme as the observed one on some line from `earlier` to `line`.
    Line line
    int64_t n_a, n_b
    double bar
    bint sweeping
    Line earlier
    ScoreRange observed


cdef inline MarginSide margin_side(Line line, int64_t n_a, int64_t n_b, double bar) noexcept nogil:
    cdef MarginSide side
    side.line, side.n_a, side.n_b, side.bar, side.sweeping = line, n_a, n_b, bar, False
    return side


cdef inline bint side_holds(const MarginSide* side, int64_t x_a, int64_t x_b) noexcept nogil:
    cdef Table table = Table(x_a, side.n_a, x_b, side.n_b)
    if not side.sweeping:
        return side.bar != INFINITY and margin_score(&side.line, table) >= side.bar
    cdef Fit first = restricted_fit(&side.earlier, table)
    cdef double score = score_at(&side.earlier, table, &first)
    if score < side.bar or score >= side.observed.exact[0]:  # every score falls with the margin
        return score >= side.bar
    cdef ScoreRange own = score_range(&side.earlier, &side.line, table, first)
    cdef double slack = side.observed.exact[1] - side.bar
    # The excess is linear in the margin, so only the two ends count.
    return (own.most[0] >= side.observed.least[0] - slack
            or own.most[1] >= side.observed.least[1] - slack)


cdef inline int64_t row_cutoff(
    const MarginSide* side, int64_t x_a, int64_t inside, int64_t outside
) noexcept nogil:
    """The last x_b that the side holds in a row; known to be from `inside` to below `outside`."""
    cdef int64_t middle
    while outside - inside > 1:
        middle = (inside + outside) >> 1
        if side_holds(side, x_a, middle):
            inside = middle
        else:
            outside = middle
    return inside
