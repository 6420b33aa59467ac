# The panel VAR's loops over the dates, which NumPy would need several passes for, or cannot run at all.


def weighted_residuals(const double[:, :, ::1] x, const double[:, :, ::1] inverse, const double[:, ::1] weights,
                       const double[:, ::1] y):
    """For each equation, W (y - X' inverse X W y). Its regressors stay in the cache between their two uses."""
    cdef Py_ssize_t k, i, t, count = x.shape[1], n = x.shape[2]
    result = np.array(y)
    cdef double[:, ::1] left = result
    cdef double[::1] weighted = np.empty(n), cross = np.empty(count), minus = np.empty(count)
    with nogil:
        for k in range(x.shape[0]):
            for t in range(n):
                weighted[t] = weights[k, t] * y[k, t]
            for i in range(count):
                cross[i] = dot(n, &x[k, i, 0], &weighted[0])
            for i in range(count):
                minus[i] = -dot(count, &inverse[k, i, 0], &cross[0])
            combine(count, n, &minus[0], &x[k, 0, 0], n, &left[k, 0])
            for t in range(n):
                left[k, t] *= weights[k, t]
    return result


def weighted_products(const double[:, :, ::1] x, const double[:, ::1] weights):
    """For each equation, X W X'."""
    cdef Py_ssize_t k, i, j, t, count = x.shape[1], n = x.shape[2]
    result = np.empty((x.shape[0], count, count))
    cdef double[:, :, ::1] products = result
    cdef double[::1] weighted = np.empty(n)
    with nogil:
        for k in range(x.shape[0]):
            for i in range(count):
                for t in range(n):
                    weighted[t] = weights[k, t] * x[k, i, t]
                for j in range(i + 1):
                    products[k, i, j] = products[k, j, i] = dot(n, &weighted[0], &x[k, j, 0])
    return result


def exponential_means(const double[:, ::1] values, double decay):
    """Dates by series: the means before each date and after the last. They start at zero."""
    cdef Py_ssize_t t, k
    result = np.zeros((values.shape[0] + 1, values.shape[1]))
    cdef double[:, ::1] means = result
    for t in range(values.shape[0]):
        for k in range(values.shape[1]):
            means[t + 1, k] = decay * means[t, k] + (1 - decay) * values[t, k]
    return result


def running_sums(const double[:, :] values, const double[::1] cap, double far, double decay, Py_ssize_t year):
    """Dates by series: each one's running sum less an exponential mean of that sum, and what each date starts from.

    The mean follows the sum only within ``cap``, but jumps to one that stays beyond ``far`` on one side for half a
    ``year``. A hole loses the sum, so the mean starts again, as the plain mean of the next year's dates.
    """
    cdef Py_ssize_t t, k, count, beyond
    cdef double total, last, share
    found = np.full((values.shape[0], values.shape[1]), np.nan)
    starts = np.zeros((values.shape[0] + 1, values.shape[1]))
    cdef double[:, ::1] sums = found, carried = starts
    for k in range(values.shape[1]):
        count, beyond, last = 0, 0, 0
        for t in range(values.shape[0]):
            if values[t, k] != values[t, k]:
                count, beyond = 0, 0
                continue
            total = sums[t, k] = carried[t, k] + values[t, k] if count else 0
            count += 1
            if total * last < 0:
                beyond = 0
            beyond = beyond + 1 if fabs(total) > far else 0
            last = total
            if beyond == max(year // 2, 3):
                beyond = 0
            else:
                share = 1.0 / count if count <= year else 1 - decay
                carried[t + 1, k] = total - share * min(max(total, -cap[k]), cap[k])
    return found, starts
