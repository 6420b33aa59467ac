# The record of a run's steps, and the loop for the squared loss.


@cython.final
cdef class Steps:
    """What a run did: each step's learner, its increments, the shared terms' increments, and the loss."""

    cdef Learners learners
    cdef Py_ssize_t count, filled
    cdef Py_ssize_t[::1] learner, size
    cdef double[::1] delta, loss, ssr
    cdef double[::1] residual  # the response less its fitted mean, when last measured
    cdef double[:, ::1] shared
    cdef double pending

    def __init__(self, Learners learners, Py_ssize_t most, double nu):
        self.learners = learners
        if learners.has_signs:
            learners.signs.restart(nu)
        self.learner, self.size = np.empty((2, most + 1), np.intp)
        self.loss, self.ssr = np.empty((2, most + 1))
        self.delta = np.empty((most + 1) * learners.widest)
        self.shared = np.empty((most + 1, learners.nshared + 1))
        self.residual = zeros(learners.matrix.rows)

    cdef inline double* next_delta(self) noexcept nogil:
        return &self.delta[self.filled]

    cdef inline double* next_shared(self) noexcept nogil:
        return &self.shared[self.count, 0]

    cdef inline void scale_next(self, Choice choice, double factor) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(choice.size):
            self.delta[self.filled + i] *= factor
        for i in range(self.learners.nshared):
            self.shared[self.count, i] *= factor

    cdef inline void shrink_next(self, Choice choice, double nu) noexcept nogil:
        self.scale_next(choice, nu)
        self.keep_sign(choice)

    cdef inline void keep_sign(self, Choice choice) noexcept nogil:
        # Cut the pending step short if it would take a signed coefficient past zero.
        if not self.learners.has_signs or choice.learner < 0:
            return
        cdef Py_ssize_t j = self.learners.start[choice.learner]
        if self.learners.signs.crosses(j, self.delta[self.filled]):
            self.delta[self.filled] = -self.learners.signs.held[j]
            self.learners.offset(choice, self.next_delta(), self.next_shared())

    cdef inline void commit(self, Choice choice) noexcept nogil:
        if self.learners.has_signs and choice.learner >= 0:
            self.learners.signs.record(self.learners.start[choice.learner], self.delta[self.filled])
        self.learner[self.count], self.size[self.count] = choice.learner, choice.size
        self.filled += choice.size
        self.count += 1

    cdef void measure(self, Objective loss, const double* y, const double* f) noexcept nogil:
        cdef Py_ssize_t t, n = self.learners.matrix.rows
        cdef const double* w = &self.learners.rows.weights[0]
        cdef double* r = &self.residual[0]
        if loss.family == BINOMIAL:
            self.loss[self.count] = binomial_loss(y, f, w, 0, n, r)
        else:
            self.loss[self.count] = total_loss(loss, y, f, w, 0, n)
            if loss.family == POISSON:
                for t in range(n):
                    r[t] = y[t] - mean_of(POISSON, f[t]) if w[t] != 0 else 0
            else:
                memcpy(r, y, n * sizeof(double))
                axpy(n, -1, f, r)
        weighted_squares_into(n, w, r, &self.ssr[self.count])

    cdef double try_next(self, Choice choice, Objective loss, const double* y, const double* f,
                         double* moved) noexcept nogil:
        # The loss after the pending step, which is halved while it raises the loss.
        cdef Py_ssize_t n = self.learners.matrix.rows
        cdef double value = 0
        for _ in range(200):
            memcpy(moved, f, n * sizeof(double))
            self.learners.move(choice, self.next_delta(), self.next_shared(), 0, n, moved)
            value = total_loss(loss, y, moved, &self.learners.rows.weights[0], 0, n)
            if value <= self.loss[self.count] * (1 + 1e-13):
                break
            self.scale_next(choice, 0.5)
        return value

    def arrays(self):
        """learner, size, delta, shared, loss, ssr. The last two start at step 0."""
        n = self.count
        return (np.array(self.learner[:n]), np.array(self.size[:n]), np.array(self.delta[:self.filled]),
                np.asarray(self.shared)[:n, :self.learners.nshared], np.array(self.loss[:n + 1]),
                np.array(self.ssr[:n + 1]))

    def replay(self, objective, const double[::1] y, const double[::1] start, const double[::1] weights):
        """The loss at every step under other row weights, such as those of a test fold."""
        cdef Objective loss = as_objective(objective)
        cdef Py_ssize_t m, lo = 0, hi = y.shape[0], at = 0
        scored = np.flatnonzero(weights)
        if self.learners.matrix.singles == 0 and len(scored) and 2 * len(scored) < scored[len(scored) - 1] - scored[0]:
            return self.replay_scattered(loss, scored, np.take(y, scored), np.take(start, scored),
                                         np.take(weights, scored))
        cdef double[::1] f = np.array(start)
        result = np.empty(self.count + 1)
        cdef double[::1] out = result
        with nogil:
            while lo < hi and weights[lo] == 0:
                lo += 1
            while lo < hi and weights[hi - 1] == 0:
                hi -= 1
            out[0] = total_loss(loss, &y[0], &f[0], &weights[0], lo, hi)
            for m in range(self.count):
                self.learners.move(Choice(self.learner[m], self.size[m], 0), &self.delta[at], &self.shared[m, 0],
                                   lo, hi, &f[0])
                at += self.size[m]
                out[m + 1] = total_loss(loss, &y[0], &f[0], &weights[0], lo, hi)
                breathe(&self.pending, 10.0 * (hi - lo))
        return result

    cdef replay_scattered(self, Objective loss, const Py_ssize_t[::1] rows, const double[::1] y, double[::1] f,
                          const double[::1] weights):
        # The same for splines on a few rows far apart, as a random fold has. The arrays hold only those rows.
        cdef Py_ssize_t m, r, l, n = rows.shape[0], at = 0
        cdef double[:, ::1] shared = np.vstack([np.take(self.learners.shared, rows, axis=1), np.zeros(n)])
        result = np.empty(self.count + 1)
        cdef double[::1] out = result
        with nogil:
            out[0] = total_loss(loss, &y[0], &f[0], &weights[0], 0, n)
            for m in range(self.count):
                l = self.learner[m]
                if l >= 0:
                    for r in range(n):
                        f[r] += self.learners.matrix.curve(l, rows[r], &self.delta[at])
                combine(self.learners.nshared, n, &self.shared[m, 0], &shared[0, 0], n, &f[0])
                at += self.size[m]
                out[m + 1] = total_loss(loss, &y[0], &f[0], &weights[0], 0, n)
                breathe(&self.pending, 10.0 * n)
        return result


cdef int fetch_rows(Learners learners, Gram gram, Py_ssize_t j, Py_ssize_t n) except -1 nogil:
    # Cache rows of X~'X~ = X'X - Q'Q.
    cdef Py_ssize_t a, i
    gram.fill(j, n)
    if j >= learners.matrix.singles and learners.only_centre:
        return 0  # A spline's fit to residuals has mean zero already.
    for a in range(n):
        for i in range(learners.nshared):
            axpy(gram.stride, -learners.q[i, j + a], &learners.q[i, 0], gram.cache[j] + a * gram.stride)
    return 0


def boost_squared(Learners learners, Gram gram, const double[::1] residual, double nu, Py_ssize_t most):
    """L2 boosting. It keeps c = X'u in place of u, so a step costs no pass over the rows."""
    cdef Steps steps = Steps(learners, most, nu)
    cdef Py_ssize_t n = learners.matrix.rows, p = learners.matrix.columns, i, j, missing
    cdef double[::1] c = zeros(learners.stride), change = zeros(learners.stride), f = zeros(n)
    cdef double[::1] a = zeros(learners.nshared), minus = zeros(learners.widest)
    cdef Py_ssize_t[::1] visits = np.zeros(learners.count + 1, np.intp)
    cdef double ssr, noise, before, work
    cdef double* delta
    cdef bint spline, earns_rows
    cdef Choice choice
    with nogil:
        learners.correlate(&residual[0], &c[0], &a[0])
        ssr = steps.loss[0] = steps.ssr[0] = dot(n, learners.rows.v, &residual[0])
        noise = 1e-14 * sqrt(ssr)
        while steps.count < most:
            choice = learners.choose(&c[0], ssr, noise)
            if choice.learner < 0:
                break
            j, delta, work = learners.start[choice.learner], steps.next_delta(), p * choice.size
            learners.step_for(choice, &c[0], delta)
            for i in range(choice.size):
                delta[i] *= nu
            learners.offset(choice, delta, steps.next_shared())
            steps.keep_sign(choice)
            for i in range(choice.size):
                minus[i] = -delta[i]
            before = dot(choice.size, delta, &c[j])

            # A Gram row costs as much as updating c from the rows once, so a block earns its rows
            # by being chosen again. A stump is seldom chosen twice, and its row is long, so none is kept.
            spline = learners.kind[choice.learner] == SPLINE
            visits[choice.learner] += 1
            missing = 0
            for i in range(choice.size):
                missing += gram.cache[j if spline else j + i] == NULL
            if missing:
                work = <double> p * n
            earns_rows = (spline or missing <= 2 * visits[choice.learner]) and not learners.matrix.is_indicator(j)
            if learners.kind[choice.learner] == RIDGE and learners.count == 1:
                # (G + P) d = c, so G d is known without any cross-product.
                for i in range(p):
                    c[i] -= nu * c[i] - learners.small[i] * delta[i]
            elif missing and not (gram.has_room(missing) and earns_rows):
                learners.move_fewest(choice, delta, steps.next_shared(), &f[0])
                learners.correlate(&f[0], &change[0], &a[0])
                axpy(p, -1, &change[0], &c[0])
            elif spline:
                if missing:
                    fetch_rows(learners, gram, j, choice.size)
                combine(choice.size, p, &minus[0], gram.cache[j], gram.stride, &c[0])
            else:
                for i in range(choice.size):
                    if gram.cache[j + i] == NULL:
                        fetch_rows(learners, gram, j + i, 1)
                    axpy(p, minus[i], gram.cache[j + i], &c[0])

            # |u|**2 - |u - X d|**2 = d'c + d'c_new
            ssr = max(ssr - before - dot(choice.size, delta, &c[j]), 0)
            steps.commit(choice)
            steps.loss[steps.count] = steps.ssr[steps.count] = ssr
            breathe(&steps.pending, work)
    return steps
