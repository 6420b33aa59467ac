# Cross-products of lags, kept by the distance between two lags and not by the pair. lag_sums.py has the idea.


def lag_sums_shape(Matrix matrix):
    """That of a table: series, by strips, by distances from -depth on, by the series in a strip."""
    cdef Py_ssize_t count = matrix.base.shape[0], depth = matrix.span - matrix.rows
    return count, (count + STRIP - 1) // STRIP, (2 * depth + 4) // 4 * 4, STRIP


def add_lag_sums(Matrix matrix, Py_ssize_t start, Py_ssize_t stop, double[:, :, :, ::1] table):
    """Add the products of each series at the dates from ``start`` to ``stop`` with every series at each distance.

    Each sum grows date by date, so it does not depend on where the dates were cut.
    """
    cdef Py_ssize_t i, k, strip, group, low, length, apart
    cdef Py_ssize_t depth = matrix.span - matrix.rows, strips = table.shape[1]
    cdef double[::1] padded = zeros(stop - start + 6)
    cdef const double* shifted[4]
    for k in range(4):
        shifted[k] = &padded[3 - k]
    with nogil:
        for i in range(table.shape[0]):
            memcpy(&padded[3], &matrix.base[i, start], (stop - start) * sizeof(double))
            for strip in range(0, strips, 2):
                apart = STRIP * matrix.span if strip + 1 < strips else 0
                for group in range(0, table.shape[2], 4):
                    low = start + group - depth
                    length = min(stop - start + 3, matrix.span - low)
                    strips_times_four(&matrix.strips[(strip * matrix.span + low) * STRIP], apart, False, shifted,
                                      length, &table[i, strip, group, 0], &table[i, strip + (apart > 0), group, 0])


@cython.final
cdef class Stretches:
    """Cross-products as the sum of some ``tables`` times their ``factors``, and of a few rows at the stretches' ends.

    Those rows depend on a column's offset, so ``ends`` has their weights for each.
    """

    cdef Matrix matrix
    cdef const double[::1] factors
    cdef list tables, ends  # the owners of the two arrays of pointers below
    cdef const double** table_at
    cdef PyObject** end_at
    cdef Py_ssize_t strips, distances, window
    cdef double[::1] work
    cdef Py_ssize_t[::1] slot

    def __init__(self, Matrix matrix, tables, const double[::1] factors, ends):
        cdef Py_ssize_t j, k
        cdef const double[:, :, :, ::1] table
        self.matrix = matrix
        self.factors = factors
        self.tables = list(tables)
        self.ends = [Rows(matrix, weights) for weights in ends]
        self.table_at = <const double**> malloc((len(self.tables) + 1) * sizeof(double*))
        self.end_at = <PyObject**> malloc(len(self.ends) * sizeof(PyObject*))
        if self.table_at == NULL or self.end_at == NULL:
            raise MemoryError
        for k, table in enumerate(self.tables):
            self.table_at[k] = &table[0, 0, 0, 0]
        for k, rows in enumerate(self.ends):
            self.end_at[k] = <PyObject*> rows
        _, self.strips, self.distances, _ = lag_sums_shape(matrix)
        # In each strip, a column reads the distances that lead from its own offset to all the others.
        self.window = len(self.ends) * STRIP
        self.work = zeros(self.strips * self.window)
        self.slot = np.empty(matrix.linear, np.intp)
        for j in range(matrix.linear):
            self.slot[j] = matrix.series[j] // STRIP * self.window + matrix.offset[j] * STRIP + matrix.series[j] % STRIP

    def __dealloc__(self):
        free(self.table_at)
        free(self.end_at)

    cdef void add_row(self, Py_ssize_t j, double* out, double* scratch) noexcept nogil:
        # out += row j of X'WX
        cdef Py_ssize_t k, strip, at, offset = self.matrix.offset[j]
        cdef Py_ssize_t nearest = self.matrix.span - self.matrix.rows - offset
        memset(&self.work[0], 0, self.strips * self.window * sizeof(double))
        for k in range(self.factors.shape[0]):
            for strip in range(self.strips):
                at = ((self.matrix.series[j] * self.strips + strip) * self.distances + nearest) * STRIP
                axpy(self.window, self.factors[k], self.table_at[k] + at, &self.work[strip * self.window])
        add_picked(self.matrix.linear, &self.work[0], &self.slot[0], out)
        add_products(self.matrix, <Rows> self.end_at[offset], j, 1, out, scratch)
