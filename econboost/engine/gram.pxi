# Rows of X'WX, computed when a learner is first chosen.

cdef double CACHE_BYTES = 3e8


@cython.final
cdef class Gram:
    """The cross-products of ``parent`` plus those under ``weights``, which may be negative.

    A fold is its sample less its own rows, and the next origin is the last plus a row, so each
    pays only for the rows in which it differs. Several threads may have children of one parent: each child
    computes the parent's missing rows in space of its own, and hands them over under the parent's lock.

    With ``stretches``, which must stand for the same weights, the rows come from those instead.
    """

    cdef Matrix matrix
    cdef Rows rows, parent_rows
    cdef Gram parent
    cdef Stretches stretches
    cdef PyThread_type_lock lock
    cdef double** cache
    cdef double[::1] scratch
    cdef Py_ssize_t count, stride
    cdef double used

    def __init__(self, Matrix matrix, const double[::1] weights, Gram parent=None, Stretches stretches=None):
        self.stretches = stretches
        self.matrix, self.parent = matrix, parent
        self.rows = Rows(matrix, weights)
        self.scratch = zeros(matrix.scratch_size())
        if parent is not None:
            if parent.parent is not None:
                raise ValueError("A parent must have no parent of its own.")
            self.parent_rows = Rows(parent.matrix, parent.rows.weights)
            self.scratch = zeros(max(matrix.scratch_size(), parent.matrix.scratch_size()))
        self.lock = PyThread_allocate_lock()
        self.stride = matrix.columns + matrix.width
        self.cache = <double**> calloc(matrix.columns + 1, sizeof(double*))
        if self.cache == NULL or self.lock == NULL:
            raise MemoryError
        self.count = matrix.columns

    def __dealloc__(self):
        for j in range(self.count):
            free(self.cache[j])
        free(self.cache)
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    def among(self, const Py_ssize_t[::1] columns):
        """The cross-products of these linear columns, if all their rows are at hand; otherwise None."""
        cdef Py_ssize_t a, b, k = columns.shape[0]
        for a in range(k):
            if columns[a] >= self.matrix.linear or self.cache[columns[a]] == NULL:
                return None
        result = np.empty((k, k))
        cdef double[:, ::1] out = result
        for a in range(k):
            for b in range(k):
                out[a, b] = self.cache[columns[a]][columns[b]]
        return result

    cdef inline bint has_room(self, Py_ssize_t n) noexcept nogil:
        return self.used + 8.0 * n * self.stride <= CACHE_BYTES

    cdef int fill(self, Py_ssize_t j, Py_ssize_t n) except -1 nogil:
        # Store rows j to j + n in cache[j]: one linear column, or all the columns of one spline.
        cdef double* out = <double*> malloc(n * self.stride * sizeof(double))
        if out == NULL:
            raise MemoryError
        self.cache[j] = out
        self.used += 8.0 * n * self.stride
        return self.compute(j, n, out)

    cdef int compute(self, Py_ssize_t j, Py_ssize_t n, double* out) except -1 nogil:
        cdef size_t size = n * self.stride * sizeof(double)
        cdef const double* inherited = NULL
        if self.stretches is not None:
            memset(out, 0, size)
            self.stretches.add_row(j, out, &self.scratch[0])
            return 0
        if self.parent is not None:
            inherited = self.parent.kept(j)
        if inherited != NULL:
            memcpy(out, inherited, size)
        else:
            memset(out, 0, size)
            if self.parent is not None:
                add_products(self.parent.matrix, self.parent_rows, j, n, out, &self.scratch[0])
                self.parent.keep(j, n, out)
        add_products(self.matrix, self.rows, j, n, out, &self.scratch[0])
        return 0

    cdef const double* kept(self, Py_ssize_t j) noexcept nogil:
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        cdef const double* found = self.cache[j]
        PyThread_release_lock(self.lock)
        return found

    cdef void keep(self, Py_ssize_t j, Py_ssize_t n, const double* rows) noexcept nogil:
        # Store a copy, if there is room and no other thread was quicker.
        cdef size_t size = n * self.stride * sizeof(double)
        cdef double* copy = <double*> malloc(size)
        if copy == NULL:
            return
        memcpy(copy, rows, size)
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        if self.cache[j] == NULL and self.has_room(n):
            self.cache[j], copy = copy, NULL
            self.used += size
        PyThread_release_lock(self.lock)
        free(copy)


cdef void add_products(Matrix matrix, Rows rows, Py_ssize_t j, Py_ssize_t n, double* out, double* scratch) noexcept nogil:
    # out += rows j to j + n of X'WX: one linear column, or all the columns of one spline.
    cdef Py_ssize_t run, t, i, at, k, stride = matrix.columns + matrix.width
    if rows.runs == 0:
        return
    if j < matrix.linear:
        rows.load(matrix.column(j))
        matrix.cross(rows, out, scratch)
        return
    k = matrix.spline_of(j)
    for run in range(rows.runs):
        for t in range(rows.edges[2 * run], rows.edges[2 * run + 1]):
            if rows.weights[t] == 0:
                continue
            at = matrix.first[t, k] - j
            for i in range(min(matrix.width, n - at)):
                scatter(matrix.splines, matrix.width, rows.weights[t] * matrix.values[t, k, i], &matrix.first[t, 0],
                        &matrix.values[t, 0, 0], out + (at + i) * stride)
    if matrix.singles == 0:
        return
    for i in range(n):
        for t in range(matrix.rows):
            at = j + i - matrix.first[t, k]
            rows.v[t] = rows.weights[t] * matrix.values[t, k, at] if 0 <= at < matrix.width else 0
        matrix.cross_singles(rows, out + i * stride, scratch, False)
