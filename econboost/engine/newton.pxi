# Likelihood boosting: one penalised Fisher-scoring step for each learner, and the lowest deviance wins.


@cython.final
cdef class Scoring:
    """Every learner's Fisher step at the current fit. The last entry is that of the shared terms."""

    cdef Learners learners
    cdef Rows rows
    cdef double[::1] fisher, g, c, diagonal, a, zz, delta, slope, work
    cdef double[:, ::1] zx
    cdef Py_ssize_t[::1] size

    def __init__(self, Learners learners):
        cdef Py_ssize_t r = learners.nshared, widest = max(learners.widest, r)
        self.learners = learners
        self.fisher = np.array(learners.rows.weights)
        self.rows = Rows(learners.matrix, self.fisher)
        self.g, self.a, self.zz = zeros(learners.matrix.rows), zeros(r), zeros(r * r)
        self.c, self.diagonal, self.delta = np.zeros((3, learners.stride + r))
        self.zx = np.zeros((r + 1, learners.stride))
        self.slope, self.size = zeros(learners.count + 1), np.zeros(learners.count + 1, np.intp)
        self.work = zeros(widest * (widest + 2))

    cdef void update(self, int family, const double* y, const double* f) noexcept nogil:
        cdef Py_ssize_t i, k, t, n = self.learners.matrix.rows, r = self.learners.nshared
        cdef double mean
        cdef double* scratch = &self.learners.scratch[0]
        for t in range(n):
            mean = mean_of(family, f[t])
            self.g[t] = y[t] - mean
            self.fisher[t] = self.learners.rows.weights[t] * (mean * (1 - mean) if family == BINOMIAL else mean)
        self.learners.correlate(&self.g[0], &self.c[0], &self.a[0])
        for i in range(r):
            self.rows.load(&self.learners.shared[i, 0])
            memset(&self.zx[i, 0], 0, self.learners.stride * sizeof(double))
            self.learners.matrix.cross(self.rows, &self.zx[i, 0], scratch)
            for k in range(r):
                self.zz[i * r + k] = dot(n, self.rows.v, &self.learners.shared[k, 0])
        memcpy(self.rows.v, &self.fisher[0], n * sizeof(double))
        memset(&self.diagonal[0], 0, self.learners.stride * sizeof(double))
        self.learners.matrix.cross_singles(self.rows, &self.diagonal[0], scratch, True)
        for i in range(self.learners.count):
            self.step_of(i)
        memcpy(&self.work[0], &self.zz[0], r * r * sizeof(double))
        set_floors(&self.work[0], r, &self.work[r * r])
        self.finish(self.learners.count, r, &self.a[0], &self.delta[self.learners.stride], NAN)

    cdef void step_of(self, Py_ssize_t l) noexcept nogil:
        cdef Py_ssize_t a, b, i, k, j = self.learners.start[l], n = self.learners.size[l]
        cdef Py_ssize_t r = self.learners.nshared
        cdef int kind = self.learners.kind[l]
        cdef double* h = &self.work[0]
        cdef double left
        if (kind == COLUMN and self.learners.scale[j] == 0) or (kind == SPLINE and self.learners.lam[l] == 0):
            return
        if kind == COLUMN:
            h[0] = self.diagonal[j]
        else:
            self.learners.matrix.own_gram(j, n, self.rows, h)
        if kind == SPLINE:
            penalise(h, n, self.learners.lam[l])
        set_floors(h, n, h + n * n)
        if self.learners.is_partialled(l):
            # (X - ZQ)' V (X - ZQ)
            for i in range(r):
                for a in range(n):
                    left = -self.zx[i, j + a]
                    for k in range(r):
                        left += self.zz[i * r + k] * self.learners.q[k, j + a]
                    for b in range(n):
                        h[a * n + b] += left * self.learners.q[i, j + b] - self.learners.q[i, j + a] * self.zx[i, j + b]
        self.finish(l, n, &self.c[j], &self.delta[j], self.learners.lag_price[l])
        if kind == COLUMN and self.learners.has_signs and self.learners.signs.crosses(
                j, self.learners.signs.nu * self.delta[j]):
            # The step will be cut short, and its slope with it.
            self.slope[l] *= -self.learners.signs.held[j] / (self.learners.signs.nu * self.delta[j])

    cdef void finish(self, Py_ssize_t l, Py_ssize_t n, const double* c, double* delta, double penalty) noexcept nogil:
        # Solve with the information matrix in `work`. A block takes the order whose score statistic,
        # less the penalty, is largest.
        cdef Py_ssize_t i, size = n
        cdef double total = 0, best = -INFINITY, weight = 0
        cholesky(&self.work[0], n, n, &self.work[n * n])
        memcpy(delta, c, n * sizeof(double))
        solve_lower(&self.work[0], n, n, delta, 1)
        if not isnan(penalty):
            for i in range(self.learners.matrix.rows):
                weight += self.learners.rows.weights[i]
            for i in range(n):
                total += delta[i] * delta[i] - penalty * weight
                if total > best:
                    best, size = total, i + 1
        self.size[l], self.slope[l] = size, dot(size, delta, delta)
        solve_upper(&self.work[0], n, size, n, delta, 1)

    cdef Choice propose(self, Py_ssize_t l, Steps steps, double nu) noexcept nogil:
        cdef Choice choice = Choice(-1, 0, 0)
        if l == self.learners.count:
            memcpy(steps.next_shared(), &self.delta[self.learners.stride], self.size[l] * sizeof(double))
        else:
            choice = Choice(l, self.size[l], 0)
            memcpy(steps.next_delta(), &self.delta[self.learners.start[l]], choice.size * sizeof(double))
            self.learners.offset(choice, steps.next_delta(), steps.next_shared())
        steps.shrink_next(choice, nu)
        return choice


def boost_newton(Learners learners, objective, const double[::1] y, const double[::1] start, double nu,
                 Py_ssize_t most):
    """Likelihood boosting for the binomial and Poisson losses."""
    cdef Objective loss = as_objective(objective)
    cdef Steps steps = Steps(learners, most, nu)
    cdef Scoring scoring = Scoring(learners)
    cdef Py_ssize_t l, k, steepest, n = learners.matrix.rows, count = learners.count
    cdef double[::1] f = np.array(start), moved = zeros(n)
    cdef Choice choice, best
    with nogil:
        steps.measure(loss, &y[0], &f[0])
        while count and steps.count < most:
            scoring.update(loss.family, &y[0], &f[0])
            steepest = count
            for l in range(count):
                if scoring.slope[l] > scoring.slope[steepest] * (1 + 1e-11):
                    steepest = l
            if not scoring.slope[steepest] > 0:
                break
            # The loss is convex, so a step gains at most nu * slope: most learners need no trial.
            # Once gains are lost in rounding, the slopes alone can still rank them.
            best = Choice(steepest, 0, 0)
            if scoring.slope[steepest] > 1e-11 * steps.loss[steps.count]:
                for k in range(-1, count + 1):
                    l = steepest if k < 0 else k
                    if k != steepest and nu * scoring.slope[l] > best.gain:
                        choice = scoring.propose(l, steps, nu)
                        choice.gain = steps.loss[steps.count] - steps.try_next(
                            choice, loss, &y[0], &f[0], &moved[0])
                        if beats(choice.gain, l, best):
                            best = Choice(l, 0, choice.gain)
            choice = scoring.propose(best.learner, steps, nu)
            steps.try_next(choice, loss, &y[0], &f[0], &moved[0])
            memcpy(&f[0], &moved[0], n * sizeof(double))
            steps.commit(choice)
            steps.measure(loss, &y[0], &f[0])
            breathe(&steps.pending, (10.0 * learners.matrix.columns + 1000) * n)
    return steps
