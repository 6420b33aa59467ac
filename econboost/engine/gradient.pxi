# Gradient boosting for any loss, with few passes over all the columns.

# After this many updates the cross-products are made afresh, so that rounding cannot build up.
cdef Py_ssize_t FRESH = 200
# A whole pass takes so many columns in the time of one that is taken alone.
cdef Py_ssize_t COLUMNS_FOR_ONE = 3


@cython.final
cdef class Tracker:
    """Finds the best learner for a gradient g that is close to the last one.

    ``c`` is X~'Wg for the gradient ``seen``. A sign gradient changes in a few rows, which are added to ``c``.
    A smooth one changes a little everywhere. No column's score can then have moved by more than the length
    of the change, so only those that could have caught up with the leader are computed again.
    """

    cdef Learners learners
    cdef double[::1] c, seen, some, roots, before
    cdef double[:, ::1] rows  # rows of X, copied when they first change
    cdef Py_ssize_t[::1] place, picked
    cdef Py_ssize_t age, copied, leader, scored
    cdef bint signs

    def __init__(self, Learners learners, bint signs):
        cdef Py_ssize_t n = learners.matrix.rows, p = learners.matrix.linear
        self.learners, self.signs, self.age = learners, signs, FRESH
        self.c, self.some = np.zeros((2, learners.stride + 1))
        self.seen, self.before, self.roots = zeros(n), zeros(learners.nshared), np.sqrt(learners.scale)
        self.rows = np.empty((signs * min(n, <Py_ssize_t> (CACHE_BYTES / 8) // (p + 1)) + 1, p + 1))
        self.place, self.picked = np.full(n, -1, np.intp), np.zeros(max(n, p) + 1, np.intp)

    cdef Choice choose(self, const double* g, double* a, double* delta) noexcept nogil:
        # The best learner and its whole step; `a` gets the shared terms' step.
        cdef Py_ssize_t i, n = self.learners.matrix.rows
        cdef const double* c = NULL
        cdef double size
        cdef Choice choice
        self.learners.rows.load(g)
        size = dot(n, self.learners.rows.v, g)
        if self.age < FRESH and self.learners.matrix.columns == self.learners.matrix.linear:
            for i in range(self.learners.nshared):
                a[i] = dot(n, self.learners.rows.v, &self.learners.shared[i, 0])
            if self.signs:
                c = self.updated(g, a)
            elif self.learners.ngroups == 0 and not self.learners.has_signs:
                c = self.screened(g, a, sqrt(size))
        self.age += 1
        if c == NULL:
            self.learners.correlate(g, &self.c[0], a)
            self.remember(g, a)
            c, self.age, self.scored = &self.c[0], 0, 0
        choice = self.learners.choose(c, size, 1e-14 * sqrt(size))
        if choice.learner >= 0:
            self.learners.step_for(choice, c, delta)
            self.leader = self.learners.start[choice.learner]
        return choice

    cdef void remember(self, const double* g, const double* a) noexcept nogil:
        memcpy(&self.seen[0], g, self.learners.matrix.rows * sizeof(double))
        memcpy(&self.before[0], a, self.learners.nshared * sizeof(double))

    cdef const double* updated(self, const double* g, const double* a) noexcept nogil:
        # `c` for g from the rows that changed; NULL if a whole pass is cheaper.
        cdef Py_ssize_t i, t, count = 0, n = self.learners.matrix.rows, p = self.learners.matrix.linear
        cdef const double* w = &self.learners.rows.weights[0]
        cdef const double* seen = &self.seen[0]
        for t in range(n):
            if g[t] != seen[t] and w[t] != 0:
                self.picked[count] = t
                count += 1
        if 8 * count > n or self.copied + count >= self.rows.shape[0]:
            return NULL
        for i in range(count):
            t = self.picked[i]
            if self.place[t] < 0:
                self.place[t] = self.copied
                self.copied += 1
                self.learners.matrix.copy_row(t, &self.rows[self.place[t], 0])
            axpy(p, w[t] * (g[t] - self.seen[t]), &self.rows[self.place[t], 0], &self.c[0])
        for i in range(self.learners.nshared):
            axpy(p, self.before[i] - a[i], &self.learners.q[i, 0], &self.c[0])
        self.remember(g, a)
        return &self.c[0]

    cdef const double* screened(self, const double* g, const double* a, double length) noexcept nogil:
        # The cross-products with g of the columns that might win, and zero for the rest; NULL if they are many.
        cdef Py_ssize_t i, j, t, count = 0, p = self.learners.matrix.linear
        cdef const double* w = &self.learners.rows.weights[0]
        cdef const double* c = &self.c[0]
        cdef const double* scale = &self.learners.scale[0]
        cdef double moved = 0, least
        if p == 0:
            return NULL
        weighted_distance_into(self.learners.matrix.rows, w, g, &self.seen[0], &moved)
        # The margin keeps every column that `Learners.choose` could count as tied.
        least = fabs(self.exact(self.leader, a)) * self.roots[self.leader] * (1 - 1e-5) - sqrt(moved) - 1e-12 * length
        if least <= 0:
            return NULL
        first_score(p, c, scale, least * least, &j)
        while j < p:
            self.picked[count] = j
            count += 1
            first_score(p - j - 1, c + j + 1, scale + j + 1, least * least, &t)
            j += t + 1
        # The count only grows, so a whole pass is due once a step would cost more than those since the last pass did
        # on average, that pass included.
        if count * (self.age + 1) > self.scored + p // COLUMNS_FOR_ONE:
            return NULL
        self.scored += count
        memset(&self.some[0], 0, p * sizeof(double))
        for i in range(count):
            self.some[self.picked[i]] = self.exact(self.picked[i], a)
        return &self.some[0]

    cdef inline double exact(self, Py_ssize_t j, const double* a) noexcept nogil:
        cdef Py_ssize_t i
        cdef double value = dot(self.learners.matrix.rows, self.learners.rows.v, self.learners.matrix.column(j))
        for i in range(self.learners.nshared):
            value -= a[i] * self.learners.q[i, j]
        return value


def boost_gradient(Learners learners, objective, const double[::1] y, const double[::1] start, double nu,
                   Py_ssize_t most):
    """Gradient boosting for any loss. The shared terms compete as one more learner."""
    cdef Objective loss = as_objective(objective)
    cdef Steps steps = Steps(learners, most, nu)
    cdef Tracker tracker = Tracker(learners, loss.family == ABSOLUTE or loss.family == QUANTILE)
    cdef Py_ssize_t n = learners.matrix.rows
    cdef double[::1] f = np.array(start), g = zeros(n), work = zeros(2 * n)
    cdef double shared_gain
    cdef Choice choice
    with nogil:
        steps.measure(loss, &y[0], &f[0])
        while steps.count < most:
            negative_gradient(loss, &steps.residual[0], &learners.rows.weights[0], n, &g[0], &work[0])
            choice = tracker.choose(&g[0], steps.next_shared(), steps.next_delta())
            shared_gain = dot(learners.nshared, steps.next_shared(), steps.next_shared())
            if not beats(choice.gain, choice.learner, Choice(-1, 0, shared_gain)):
                if learners.count == 0 or not shared_gain > 0:
                    break
                choice = Choice(-1, 0, shared_gain)
            else:
                learners.offset(choice, steps.next_delta(), steps.next_shared())
            steps.shrink_next(choice, nu)
            if loss.family == POISSON:
                steps.try_next(choice, loss, &y[0], &f[0], &work[0])
            learners.move(choice, steps.next_delta(), steps.next_shared(), 0, n, &f[0])
            steps.commit(choice)
            steps.measure(loss, &y[0], &f[0])
            breathe(&steps.pending, (learners.matrix.columns + 100.0) * n)
    return steps
