# The trace of the hat matrix, step by step, without the hat matrix.


def advance_trace(Learners learners, const Py_ssize_t[::1] learner, const Py_ssize_t[::1] size,
                  const Py_ssize_t[::1] position, const double[:, ::1] gram, double[:, ::1] response,
                  Py_ssize_t active, double nu):
    """What each step adds to the trace.

    ``gram`` holds the cross-products of the k columns that are ever chosen, in their order of entry, and
    ``position`` lists those of each step in turn. Column j of ``response`` is the coefficient vector that the
    steps so far would give if column j were the response, so its trace is the hat matrix's. A step changes
    only its own rows, and only the first ``active`` rows are not zero.
    """
    cdef Py_ssize_t m, a, i, n, at = 0, k = gram.shape[0]
    cdef double[::1] left = zeros(learners.widest * k)
    cdef double pending = 0
    result = np.zeros(learner.shape[0])
    cdef double[::1] out = result
    with nogil:
        for m in range(learner.shape[0]):
            n = size[m]
            # left = gram[rows] @ response - gram[rows]
            memset(&left[0], 0, n * k * sizeof(double))
            for a in range(n):
                axpy(k, -1, &gram[position[at + a], 0], &left[a * k])
            for i in range(0, active, 16):
                for a in range(n):
                    combine(min(16, active - i), k, &gram[position[at + a], i], &response[i, 0], k, &left[a * k])
            learners.solve(learner[m], n, &left[0], k)
            for a in range(n):
                i = position[at + a]
                axpy(k, -nu, &left[a * k], &response[i, 0])
                out[m] -= nu * left[a * k + i]
                active = max(active, i + 1)
            at += n
            breathe(&pending, <double> n * k * active)
    return result
