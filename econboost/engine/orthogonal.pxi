# Orthogonal boosting: each step takes the column that lowers the SSR most once the earlier ones are projected out.


def search_orthogonal(products, const double[::1] squares, Py_ssize_t target, const Py_ssize_t[::1] kept,
                      const unsigned char[::1] allowed, Py_ssize_t most, double price):
    """Explain column ``target`` by all of ``kept``, and then by up to ``most`` of the ``allowed`` columns.

    ``products(j)`` gives column j's cross-products with them all, and ``squares`` has each one's with itself.
    Gives the columns up to where log SSR + ``price`` for each is least.
    It is a Cholesky factorisation that picks its pivots, so it needs only the chosen columns' cross-products.
    """
    cdef Py_ssize_t p = squares.shape[0], first = kept.shape[0], rank = 0, count = 0, taken = 0, step, i, j
    cdef double[:, ::1] factor = np.empty((first + most + 1, p))
    cdef double[::1] c = np.array(products(target)), left = np.array(squares), minus = zeros(first + most)
    cdef Py_ssize_t[::1] chosen = np.empty(most + 1, np.intp)
    cdef const double[::1] given
    cdef double best, root, along, value, lowest = INFINITY
    cdef double* row
    stop_if_asked()
    for step in range(first + most + 1):
        if step < first:
            j = kept[step]
        else:
            value = log(max(left[target], 1e-12 * squares[target]) + 1e-300) + price * count
            if value < lowest:
                lowest, taken = value, count
            # So far above its least value, the criterion is only rising through noise.
            if count == most or value > lowest + 4 * price or not left[target] > 1e-12 * squares[target]:
                break
            best, j = 0, -1
            for i in range(p):
                if c[i] * c[i] > best * left[i] and allowed[i] and left[i] > 1e-9 * squares[i]:
                    best, j = c[i] * c[i] / left[i] * (1 + 1e-11), i
            if j < 0:
                break
            chosen[count] = j
            count += 1
        if not left[j] > 1e-9 * squares[j]:
            continue
        row, root, given = &factor[rank, 0], 1 / sqrt(left[j]), products(j)
        memcpy(row, &given[0], p * sizeof(double))
        for i in range(rank):
            minus[i] = -factor[i, j]
        combine(rank, p, &minus[0], &factor[0, 0], p, row)
        along = row[target] * root
        for i in range(p):
            row[i] *= root
            left[i] -= row[i] * row[i]
        axpy(p, -along, row, &c[0])
        rank += 1
    return np.array(chosen[:taken])
