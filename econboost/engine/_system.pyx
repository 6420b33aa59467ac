"""The compiled search for several equations at once. Python validates; this only computes.

The loops work on cross-products: ``gram`` is X'X, and ``cross`` is R'X, one equation to a row.
"""

from libc.math cimport fabs, sqrt

import numpy as np

include "kernels.pxi"
include "panel.pxi"

# Gains that differ by rounding alone are a tie, and a tie goes to the first column.
cdef double TIE = 1 - 1e-11


def boost_pairs(const double[:, ::1] gram, const double[::1] scale, double[:, ::1] weighted,
                const double[:, ::1] precision, double nu, Py_ssize_t most):
    """One coefficient a step. ``weighted`` is W R'X, and ``scale`` is 1 / x'x. Gives column, equation, delta.

    A step subtracts ``delta * outer(W[k], gram[j])`` from ``weighted``, which moves most equations very little.
    So each keeps a bound on the root of its best gain, and catches up, many steps in one pass, only when the
    bound says that it might win.
    """
    cdef Py_ssize_t q = weighted.shape[0], p = weighted.shape[1], m = 0, i, j, k, at, taken, count
    columns, equations, deltas = np.empty(most, np.intp), np.empty(most, np.intp), np.empty((most, 1))
    cdef Py_ssize_t[::1] column = columns, equation = equations
    cdef double[:, ::1] delta = deltas
    cdef double[::1] top = np.empty(q), bound = np.full(q, np.inf), unit = np.diagonal(precision) ** -0.5
    cdef double[::1] factor = np.empty(most + 1)
    cdef Py_ssize_t[::1] seen = np.full(q, -1, np.intp), picked = np.empty(most + 1, np.intp)
    cdef double best, step, pending = 0
    with nogil:
        while m < most and p:
            # The likeliest winner goes first, so that its gain rules out most of the others.
            best, k = 0, 0
            for i in range(q):
                if bound[i] > bound[k]:
                    k = i
            for at in range(-1, q):
                i = k if at < 0 else at
                if seen[i] < m and bound[i] >= best * (1 - 1e-9):
                    count = 0
                    for taken in range(max(seen[i], 0), m):
                        factor[count], picked[count] = -delta[taken, 0] * precision[i, equation[taken]], column[taken]
                        count += factor[count] != 0
                    combine_picked(count, p, &factor[0], &gram[0, 0], <ptrdiff_t*> &picked[0], &weighted[i, 0])
                    top_score(p, &weighted[i, 0], &scale[0], &top[i])
                    seen[i], bound[i] = m, sqrt(top[i]) * unit[i]
                    best = max(best, bound[i])
            j = p
            for i in range(q):
                if best > 0 and seen[i] == m and bound[i] * bound[i] >= best * best * TIE:
                    first_score(j, &weighted[i, 0], &scale[0], best * best * TIE * precision[i, i], &at)
                    if at < j:
                        j, k = at, i
            if j == p or not scale[j] > 0:
                break
            step = nu * weighted[k, j] * scale[j] / precision[k, k]
            column[m], equation[m], delta[m, 0] = j, k, step
            step = fabs(step) * sqrt(gram[j, j])
            for i in range(q):
                bound[i] += step * fabs(precision[k, i]) * unit[i]
            m += 1
            breathe(&pending, <double> p * q)
    return columns[:m], equations[:m], deltas[:m]


def boost_while_significant(const double[:, ::1] columns, const Py_ssize_t[::1] offered, const double[::1] weights,
                            const double[::1] weighted, double ssr, double least_share, double nu, Py_ssize_t most):
    """One equation on the ``offered`` rows of ``columns``. Gives each step's column and delta, and the SSR left.

    ``weighted`` are the centred residuals times their ``weights``. It stops once a whole step on the best column would
    remove no more than ``least_share`` of the SSR. Few columns are ever chosen, so only those get cross-products.
    """
    cdef Py_ssize_t n = columns.shape[1], p = offered.shape[0], m = 0, filled = 0, i, j, t
    chosen, deltas = np.empty(most, np.intp), np.empty((most, 1))
    cdef Py_ssize_t[::1] column = chosen, row_of = np.full(p, -1, np.intp)
    cdef double[:, ::1] delta = deltas, gram = np.empty((min(most, p), p))
    cdef double[::1] cross = np.empty(p), mean = np.empty(p), scale = np.empty(p), v = np.empty(n)
    cdef const double* x
    cdef double total = 0, gain
    with nogil:
        for t in range(n):
            total += weights[t]
        for i in range(p):
            x = &columns[offered[i], 0]
            cross[i] = dot(n, x, &weighted[0])
            mean[i] = dot(n, x, &weights[0]) / total
            _centred_and_weighted(n, x, mean[i], &weights[0], &v[0])
            scale[i] = 1 / dot(n, x, &v[0])
        while m < most:
            top_score(p, &cross[0], &scale[0], &gain)
            if not gain > least_share * ssr:
                break
            first_score(p, &cross[0], &scale[0], gain * TIE, &j)
            if row_of[j] < 0:
                row_of[j] = filled
                filled += 1
                _centred_and_weighted(n, &columns[offered[j], 0], mean[j], &weights[0], &v[0])
                for i in range(p):
                    gram[row_of[j], i] = dot(n, &columns[offered[i], 0], &v[0])
            column[m] = offered[j]
            delta[m, 0] = nu * cross[j] * scale[j]
            axpy(p, -delta[m, 0], &gram[row_of[j], 0], &cross[0])
            ssr -= nu * (2 - nu) * gain
            m += 1
    return chosen[:m], deltas[:m], ssr


cdef inline void _centred_and_weighted(Py_ssize_t n, const double* x, double mean, const double* weights,
                                       double* out) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(n):
        out[t] = weights[t] * (x[t] - mean)


def boost_rows(const double[:, ::1] gram, const double[::1] scale, double[:, ::1] cross, double[:, ::1] white,
               double[:, ::1] spread, double nu, Py_ssize_t most):
    """All equations on one column a step. Gives column, delta, and whether there is nothing left to fit.

    ``spread`` is S = R'R, and ``white`` is S^(-1/2) R'X: a step on column j multiplies det S by
    1 - nu (2 - nu) |white[:, j]|^2 / x'x. The loop returns early once the determinant has fallen far, since
    ``white`` has then lost digits and must be made afresh.
    """
    cdef Py_ssize_t q = cross.shape[0], p = cross.shape[1], m = 0, i, j, k
    columns, deltas = np.empty(most, np.intp), np.empty((most, q))
    cdef Py_ssize_t[::1] column = columns
    cdef double[:, ::1] delta = deltas
    cdef double[::1] size = np.empty(p), along = np.empty(p), e = np.empty(q)
    cdef double best, left, stretch, fallen = 1, pending = 0
    cdef bint done = False
    with nogil:
        while m < most:
            size[:] = 0
            for k in range(q):
                _add_squares(p, &white[k, 0], &size[0])
            best, j = 1e-200, -1
            for i in range(p):
                if size[i] * scale[i] * TIE > best:
                    best, j = size[i] * scale[i], i
            if j < 0:
                done = True
                break
            for k in range(q):
                e[k], delta[m, k] = white[k, j], nu * cross[k, j] * scale[j]
            for k in range(q):
                axpy(p, -delta[m, k], &gram[j, 0], &cross[k, 0])
                axpy(q, -(2 / nu - 1) * gram[j, j] * delta[m, k], &delta[m, 0], &spread[k, 0])
            column[m] = j
            m += 1
            left = 1 - nu * (2 - nu) * best
            fallen *= left
            if fallen < 1e-3:
                break
            # white -= nu * outer(e, gram[j]) / x'x, and is then stretched along e to undo the change in S.
            stretch = (1 / sqrt(left) - 1) / size[j]
            along[:] = 0
            combine(q, p, &e[0], &white[0, 0], p, &along[0])
            for i in range(p):
                along[i] = stretch * along[i] - nu * scale[j] * gram[j, i] / sqrt(left)
            for k in range(q):
                axpy(p, e[k], &along[0], &white[k, 0])
            breathe(&pending, 5.0 * p * q)
    return columns[:m], deltas[:m], done


cdef inline void _add_squares(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += x[i] * x[i]


def replay(const double[:, ::1] gram, double[:, ::1] cross, const Py_ssize_t[::1] column,
           const Py_ssize_t[::1] equation, const double[:, ::1] delta):
    """Take these steps on ``cross``. Gives R'x for each step's column, halfway through the step."""
    cdef Py_ssize_t q = cross.shape[0], p = cross.shape[1], m, j, k
    result = np.empty((column.shape[0], q))
    cdef double[:, ::1] out = result
    cdef double pending = 0
    with nogil:
        for m in range(column.shape[0]):
            j = column[m]
            for k in range(q):
                out[m, k] = cross[k, j]
            for k in range(delta.shape[1]):
                out[m, equation[m] + k] -= 0.5 * delta[m, k] * gram[j, j]
                axpy(p, -delta[m, k], &gram[j, 0], &cross[equation[m] + k, 0])
            breathe(&pending, <double> p * delta.shape[1])
    return result


def advance_trace(const double[:, ::1] gram, const double[:, ::1] taken, const double[:, ::1] precision,
                  const Py_ssize_t[::1] column, const Py_ssize_t[::1] equation, const Py_ssize_t[::1] pair,
                  const double[:, ::1] probes, double nu):
    """What each step adds to the sum of v'Bv over the rows v of ``probes``; to the trace, if they are I.

    Step m is on the pair ``pair[m]`` of those listed in ``column`` and ``equation``. Column a of B holds the
    coefficients that the steps so far would give if pair a's own regressor were the response, so that B has
    the trace of the hat matrix. ``gram`` and ``precision`` have unit diagonals. ``taken`` is the part of
    ``gram`` that a first stage fits before boosting starts, or None.
    """
    cdef Py_ssize_t pairs = column.shape[0], m, a, b, i
    cdef double[:, ::1] left = np.array(probes)  # v - Bv
    cdef double[::1] row = np.empty(pairs), lost = np.empty(pairs)
    cdef double step, pending = 0
    cdef bint staged = taken is not None
    result = np.zeros(pair.shape[0])
    cdef double[::1] out = result
    with nogil:
        for m in range(pair.shape[0]):
            a = pair[m]
            for b in range(pairs):
                row[b] = gram[column[a], column[b]] * precision[equation[a], equation[b]]
            if staged:
                for b in range(pairs):
                    lost[b] = taken[column[a], column[b]] * precision[equation[a], equation[b]]
            for i in range(probes.shape[0]):
                step = nu * dot(pairs, &row[0], &left[i, 0])
                if staged:
                    step -= nu * dot(pairs, &lost[0], &probes[i, 0])
                left[i, a] -= step
                out[m] += step * probes[i, a]
            breathe(&pending, <double> pairs * probes.shape[0])
    return result
