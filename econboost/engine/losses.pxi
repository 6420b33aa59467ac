# The losses: values, negative gradients and the weighted quantile that Huber's needs at each step.

cdef extern from "losses.h" nogil:
    enum: BATCH
    void weighted_distance_into(Py_ssize_t n, const double* w, const double* x, const double* y, double* out)
    void weighted_squares_into(Py_ssize_t n, const double* w, const double* x, double* out)
    void tilted_distance_into(Py_ssize_t n, const double* w, const double* y, const double* f, double above,
                              double below, double* out)
    void step_function(Py_ssize_t n, const double* r, double low, double high, double below, double level,
                       double above, double* g)
    void logistic(Py_ssize_t n, const double* y, const double* f, double* odds, double* residual, double* excess)


cpdef enum Family:
    SQUARED = 0
    ABSOLUTE = 1
    QUANTILE = 2
    HUBER = 3
    BINOMIAL = 4
    POISSON = 5


cdef struct Objective:
    int family
    double parameter  # tau, or the delta at which Huber's loss is reported
    double scale  # of a sign gradient; for Huber's loss, non-zero to renew delta at each step


cdef double total_loss(Objective loss, const double* y, const double* f, const double* w, Py_ssize_t lo,
                       Py_ssize_t hi) noexcept nogil:
    cdef Py_ssize_t t
    cdef double total = 0, r, value
    if loss.family == SQUARED:
        weighted_distance_into(hi - lo, w + lo, y + lo, f + lo, &total)
        return total
    if loss.family == ABSOLUTE:
        tilted_distance_into(hi - lo, w + lo, y + lo, f + lo, 1, 1, &total)
        return total
    if loss.family == QUANTILE:
        tilted_distance_into(hi - lo, w + lo, y + lo, f + lo, loss.parameter, 1 - loss.parameter, &total)
        return total
    if loss.family == BINOMIAL:
        return binomial_loss(y, f, w, lo, hi, NULL)
    for t in range(lo, hi):
        if w[t] == 0:
            continue
        r = y[t] - f[t]
        if loss.family == HUBER:
            value = r * r / 2 if fabs(r) < loss.parameter else loss.parameter * (fabs(r) - loss.parameter / 2)
        else:
            # Half the deviance: unlike the bare likelihood, it cannot go below zero.
            value = mean_of(POISSON, f[t]) - y[t] + (y[t] * (log(y[t]) - f[t]) if y[t] > 0 else 0)
        total += w[t] * value
    return total


cdef double binomial_loss(const double* y, const double* f, const double* w, Py_ssize_t lo, Py_ssize_t hi,
                          double* residual) noexcept nogil:
    # Also gives y less the probability, if there is room for it, since that needs the same exponential.
    cdef Py_ssize_t count
    cdef double odds[BATCH]
    cdef double excess[BATCH]
    cdef double unwanted[BATCH]
    cdef double total = 0
    while lo < hi:
        count = min(hi - lo, <Py_ssize_t> BATCH)
        logistic(count, y + lo, f + lo, odds, &unwanted[0] if residual == NULL else residual + lo, excess)
        total += dot(count, w + lo, excess) + sum_of_logs(count, w + lo, odds)
        lo += count
    return total


cdef double sum_of_logs(Py_ssize_t n, const double* w, double* x) noexcept nogil:
    # The sum of w log(1 + x), for a batch of x from 0 to 1, which it overwrites.
    cdef Py_ssize_t t, half
    cdef double total = 0
    for t in range(n):
        if w[t] != 1:
            total += w[t] * log1p(x[t]) if w[t] != 0 else 0
            x[t] = 0
    # The other rows share one logarithm. Each x becomes a product of some 1 + x, less 1.
    while n > 1:
        half = n // 2
        n -= half
        for t in range(half):
            x[t] += x[n + t] + x[t] * x[n + t]
    return total + log1p(x[0])


cdef inline double mean_of(int family, double f) noexcept nogil:
    if family == BINOMIAL:
        return 1 / (1 + exp(-f))
    return exp(min(f, 300)) if family == POISSON else f


cdef double at_rank(double* x, double* w, Py_ssize_t n, double rank) noexcept nogil:
    # The smallest x whose cumulative weight exceeds rank, by quickselect. Reorders x and w.
    cdef Py_ssize_t lo = 0, hi = n, below, above, i
    cdef double pivot, under, equal
    while True:
        pivot, below, above, i, under, equal = x[(lo + hi) // 2], lo, hi, lo, 0, 0
        while i < above:
            if x[i] < pivot:
                under += w[i]
                x[i], x[below], w[i], w[below] = x[below], x[i], w[below], w[i]
                below += 1
                i += 1
            elif x[i] > pivot:
                above -= 1
                x[i], x[above], w[i], w[above] = x[above], x[i], w[above], w[i]
            else:
                equal += w[i]
                i += 1
        if rank < under and below > lo:
            hi = below
        elif rank < under + equal or above == hi:
            return pivot
        else:
            rank -= under + equal
            lo = above


cdef double quantile_of(const double* x, const double* w, Py_ssize_t n, double tau, double* work) noexcept nogil:
    # numpy.quantile of the rows repeated by their weights. `work` has room for 2n.
    cdef Py_ssize_t t, kept = 0
    cdef double total = 0, least = 1, rank, low
    for t in range(n):
        if w[t] > 0:
            work[kept], work[n + kept] = x[t], w[t]
            kept += 1
            least = min(least, w[t])
    for t in range(kept):
        work[n + t] /= least
        total += work[n + t]
    rank = tau * (total - 1)
    low = at_rank(work, work + n, kept, floor(rank))
    if rank == floor(rank):
        return low
    return low + (rank - floor(rank)) * (at_rank(work, work + n, kept, floor(rank) + 1) - low)


cdef double typical_size(const double* x, const double* w, Py_ssize_t n, double* work) noexcept nogil:
    # The median of x >= 0; its mean where most are zero, as for a rate that seldom moves.
    cdef double total = 0, median = quantile_of(x, w, n, 0.5, work)
    cdef Py_ssize_t t
    if median > 0:
        return median
    for t in range(n):
        total += w[t]
    return dot(n, x, w) / total


cdef void negative_gradient(Objective loss, const double* residual, const double* w, Py_ssize_t n,
                            double* g, double* work) noexcept nogil:
    cdef Py_ssize_t t
    cdef double delta = loss.parameter, size = loss.scale
    # A first stage fits some rows exactly; the sign of their rounding error must not steer the search.
    cdef double tiny = 1e-10 * size
    if loss.family == ABSOLUTE:
        step_function(n, residual, -tiny, tiny, -size, 0, size, g)
    elif loss.family == QUANTILE:
        step_function(n, residual, -tiny, INFINITY, size * (loss.parameter - 1), size * loss.parameter, 0, g)
    elif loss.family == HUBER:
        if size != 0:
            for t in range(n):
                g[t] = fabs(residual[t])
            delta = typical_size(g, w, n, work)
        for t in range(n):
            g[t] = min(max(residual[t], -delta), delta)
    else:
        memcpy(g, residual, n * sizeof(double))


def quantile(const double[::1] x, const double[::1] weights, double tau):
    """``numpy.quantile`` of the rows repeated by their weights."""
    cdef double[::1] work = zeros(2 * x.shape[0])
    return quantile_of(&x[0], &weights[0], x.shape[0], tau, &work[0])


def huber_delta(const double[::1] sizes, const double[::1] weights):
    """Huber's default threshold, from the absolute residuals."""
    cdef double[::1] work = zeros(2 * sizes.shape[0])
    return typical_size(&sizes[0], &weights[0], sizes.shape[0], &work[0])


def loss_value(objective, const double[::1] y, const double[::1] f, const double[::1] weights):
    """The weighted sum of the loss."""
    return total_loss(as_objective(objective), &y[0], &f[0], &weights[0], 0, y.shape[0])


cdef Objective as_objective(objective) except *:
    return Objective(objective[0], objective[1], objective[2])
