# The candidates' columns, never written out: shifted views of a few series, then the stumps' indicators,
# then sparse spline bases.


cdef enum:
    FEW_SERIES = 3


cdef inline double[::1] zeros(Py_ssize_t n):
    # One spare element, so that the address of the first is valid when n is 0.
    return np.zeros(n + 1)


@cython.final
cdef class Rows:
    """Row weights, the runs of rows where they are not zero, and room for one weighted vector."""

    cdef const double[::1] weights
    cdef Py_ssize_t[::1] edges
    cdef Py_ssize_t runs
    cdef readonly Py_ssize_t length
    cdef double[::1] padded
    cdef double* v

    def __init__(self, Matrix matrix, const double[::1] weights):
        cdef Py_ssize_t t, k, n = weights.shape[0]
        self.weights = weights
        self.edges = np.empty(n + 2, np.intp)
        # A tile reads up to `reach` rows beyond a run. They must be zero, so nearer runs are joined.
        for t in range(n):
            if weights[t] != 0:
                if self.runs == 0 or t - self.edges[2 * self.runs - 1] > matrix.reach + 8:
                    self.edges[2 * self.runs] = t
                    self.runs += 1
                self.edges[2 * self.runs - 1] = t + 1
        for k in range(self.runs):
            self.length += self.edges[2 * k + 1] - self.edges[2 * k]
        self.padded = zeros(n + 2 * matrix.reach)
        self.v = &self.padded[matrix.reach]

    cdef void load(self, const double* x) noexcept nogil:
        cdef Py_ssize_t k, t
        cdef const double* w = &self.weights[0]
        for k in range(self.runs):
            for t in range(self.edges[2 * k], self.edges[2 * k + 1]):
                self.v[t] = w[t] * x[t]

    cdef double times(self, const double* x) noexcept nogil:
        # v @ x. Where the runs have most of the rows, one long product is quicker than one for each.
        cdef Py_ssize_t k, lo
        cdef double total = 0
        if 2 * self.length > self.weights.shape[0]:
            return dot(self.weights.shape[0], self.v, x)
        for k in range(self.runs):
            lo = self.edges[2 * k]
            total += dot(self.edges[2 * k + 1] - lo, self.v + lo, x + lo)
        return total


@cython.final
cdef class Matrix:
    """Linear column j is ``base[series[j], offset[j]:][:rows] - shift[j]``. The indicators of ``bins``
    follow, and with them make the ``singles``, which can be learners on their own. Spline columns come last.

    Each series is moved to its mean under ``centre`` (row weights), so that cross-products of a
    series near 1e9 keep their digits. Holes become zeros: their rows must have no weight.
    """

    cdef readonly Py_ssize_t rows, linear, singles, columns
    cdef readonly object shift
    cdef Bins bins
    cdef Py_ssize_t span, reach, ntiles, splines
    cdef double[:, ::1] base
    cdef const Py_ssize_t[::1] series, offset
    # Strips hold STRIP series side by side, date by date. A tile is a strip at up to four offsets.
    cdef double[::1] strips
    cdef Py_ssize_t[:, ::1] tiles
    cdef Py_ssize_t[::1] slot, twin
    # A last strip with few series would be mostly padding, so its columns are loose: each is read on its own.
    cdef Py_ssize_t[::1] loose
    cdef Py_ssize_t nloose
    # Spline k has `width` non-zeros in row t, from column first[t, k] on.
    cdef int width
    cdef const int[:, ::1] first
    cdef const double[:, :, ::1] values
    cdef const Py_ssize_t[::1] bounds
    # The same by spline, with its rows in the order of their first column. Those from column i end at ends[i].
    cdef bint is_sorted
    cdef int[:, ::1] sorted_rows
    cdef double[:, :, ::1] sorted_values
    cdef int[::1] ends

    def __init__(self, const double[:, :] base, const Py_ssize_t[::1] series, const Py_ssize_t[::1] offset,
                 const double[::1] centre, const int[:, ::1] first, const double[:, :, ::1] values,
                 const Py_ssize_t[::1] bounds, Bins bins=None):
        self.rows, self.linear, self.span = centre.shape[0], series.shape[0], base.shape[1]
        self.series, self.offset = series, offset
        self.bins, self.singles = bins, bounds[0]
        self.first, self.values, self.bounds = first, values, bounds
        self.splines, self.width = values.shape[1], values.shape[2]
        self.columns = bounds[self.splines]
        self.pack(base, centre)
        self.tile()

    cdef pack(self, const double[:, :] base, const double[::1] centre):
        cdef Py_ssize_t i, j, t, count = base.shape[0]
        cdef double total = 0, x, mean
        cdef double* to
        cdef double* row
        cdef Py_ssize_t[::1] sample = np.zeros(count + 1, np.intp)
        means = np.zeros(count)
        cdef double[::1] mean_of = means
        self.base = np.empty((count, self.span))
        self.strips = zeros((count + STRIP - 1) // STRIP * STRIP * self.span)
        for t in range(self.rows):
            total += centre[t]
        for j in range(self.linear):
            sample[self.series[j]] = self.offset[j]
        for i in range(count):
            row = &self.base[i, 0]
            for t in range(self.span):
                x = base[i, t]
                row[t] = x if x == x else 0
            mean = dot(self.rows, row + sample[i], &centre[0]) / total if total > 0 else 0
            mean_of[i] = mean
            to = &self.strips[i // STRIP * STRIP * self.span + i % STRIP]
            for t in range(self.span):
                row[t] -= mean
                to[t * STRIP] = row[t]
        self.shift = np.zeros(self.columns)
        self.shift[:self.linear] = means[np.asarray(self.series)]

    cdef tile(self):
        # A row of `tiles`: the strip, the number of offsets, the offsets in rising order.
        cdef Py_ssize_t i, k, j, strip, n = -1
        cdef Py_ssize_t[::1] order = np.argsort(
            np.asarray(self.series) // STRIP * self.span + np.asarray(self.offset), kind="stable")
        self.tiles = np.empty((self.linear + 1, 6), np.intp)
        self.slot = np.zeros(self.linear + 1, np.intp)
        self.loose = np.zeros(self.linear + 1, np.intp)
        for k in range(self.linear):
            j = order[k]
            if self.base.shape[0] - self.series[j] // STRIP * STRIP <= FEW_SERIES:
                self.slot[j] = 4 * STRIP * (n + 1) + self.nloose  # they come last, so all tiles are made
                self.loose[self.nloose] = j
                self.nloose += 1
                continue
            strip = self.series[j] // STRIP
            if n < 0 or self.tiles[n, 0] != strip or self.tiles[n, 5] != self.offset[j]:
                if n < 0 or self.tiles[n, 0] != strip or self.tiles[n, 1] == 4:
                    n += 1
                    self.tiles[n, 0], self.tiles[n, 1] = strip, 0
                for i in range(2 + self.tiles[n, 1], 6):
                    self.tiles[n, i] = self.offset[j]
                self.tiles[n, 1] += 1
                self.reach = max(self.reach, self.offset[j] - self.tiles[n, 2])
            self.slot[j] = (4 * n + self.tiles[n, 1] - 1) * STRIP + self.series[j] % STRIP
        self.ntiles = n + 1
        # A tile's twin has the same offsets in the next strip, and is worked together with it.
        self.twin = np.zeros(self.ntiles + 1, np.intp)
        for n in range(self.ntiles):
            if self.twin[n] < 0 or self.tiles[n, 1] == 1:
                continue
            for k in range(n + 1, self.ntiles):
                if self.tiles[k, 0] > self.tiles[n, 0] + 1:
                    break
                if self.tiles[k, 0] > self.tiles[n, 0] and not memcmp(
                        &self.tiles[k, 1], &self.tiles[n, 1], 5 * sizeof(Py_ssize_t)):
                    self.twin[n], self.twin[k] = k, -1
                    break

    cpdef sort_splines(self):
        cdef Py_ssize_t k, t, j, i, at, low, start, count
        if self.is_sorted:
            return
        self.sorted_rows = np.empty((self.splines, self.rows), np.intc)
        self.sorted_values = np.empty((self.splines, self.rows, self.width))
        self.ends = np.zeros(self.columns, np.intc)
        for t in range(self.rows):
            for k in range(self.splines):
                self.ends[self.first[t, k]] += 1
        for k in range(self.splines):
            start = 0
            for j in range(self.bounds[k], self.bounds[k + 1]):
                count = self.ends[j]
                self.ends[j] = start
                start += count
        # A few splines at a time, so that reading and writing both stay in the cache.
        for low in range(0, self.splines, 8):
            for t in range(self.rows):
                for k in range(low, min(low + 8, self.splines)):
                    at = self.ends[self.first[t, k]]
                    self.ends[self.first[t, k]] += 1
                    self.sorted_rows[k, at] = t
                    for i in range(self.width):
                        self.sorted_values[k, at, i] = self.values[t, k, i]
        self.is_sorted = True

    cdef void cross_spline(self, Py_ssize_t k, const double* v, double* out, double* work) noexcept nogil:
        # out = X[:, spline k].T @ v, once the splines are sorted.
        cdef Py_ssize_t n = self.bounds[k + 1] - self.bounds[k]
        memset(work, 0, (n + self.width) * sizeof(double))
        gather(n, self.width, &self.ends[self.bounds[k]], &self.sorted_rows[k, 0], &self.sorted_values[k, 0, 0], v, work)
        memcpy(out, work, n * sizeof(double))

    cdef inline const double* column(self, Py_ssize_t j) noexcept nogil:
        return &self.base[self.series[j], self.offset[j]]

    cdef inline Py_ssize_t spline_of(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k = 0
        while self.bounds[k + 1] <= j:
            k += 1
        return k

    cdef inline Py_ssize_t scratch_size(self) noexcept nogil:
        cdef Py_ssize_t size = self.ntiles * 4 * STRIP + self.nloose + self.rows
        return max(size, self.bins.scratch_size()) if self.has_stumps() else size

    cdef inline bint has_stumps(self) noexcept nogil:
        return self.singles > self.linear

    cdef inline bint is_indicator(self, Py_ssize_t j) noexcept nogil:
        return self.linear <= j < self.singles

    cdef void cross_singles(self, Rows rows, double* out, double* scratch, bint squared) noexcept nogil:
        # out[:singles] += X.T @ v, or (X**2).T @ v. An indicator is its own square.
        self.cross_linear(rows, out, scratch, squared)
        if self.has_stumps():
            self.bins.cross(rows.v, out + self.linear, scratch)

    cdef void cross_linear(self, Rows rows, double* out, double* scratch, bint squared) noexcept nogil:
        # out[:linear] += X.T @ v, or (X**2).T @ v
        cdef Py_ssize_t n, k, i, lo, hi, low, twin
        cdef const double* strip
        cdef const double* v[4]
        cdef double* squares = scratch + self.ntiles * 4 * STRIP + self.nloose
        memset(scratch, 0, (squares - scratch) * sizeof(double))
        for n in range(self.ntiles):
            twin = self.twin[n]
            if twin < 0:
                continue
            strip = &self.strips[self.tiles[n, 0] * STRIP * self.span]
            low = self.tiles[n, 2]
            for k in range(rows.runs):
                lo, hi = rows.edges[2 * k], rows.edges[2 * k + 1]
                if self.tiles[n, 1] == 1:
                    strip_times_one(strip + (lo + low) * STRIP, squared, rows.v + lo, hi - lo, scratch + 4 * STRIP * n)
                else:
                    for i in range(4):
                        v[i] = rows.v + lo + low - self.tiles[n, 2 + i]
                    strips_times_four(strip + (lo + low) * STRIP, STRIP * self.span if twin else 0, squared, v,
                                      hi - lo + self.tiles[n, 5] - low, scratch + 4 * STRIP * n,
                                      scratch + 4 * STRIP * twin)
        for n in range(self.nloose):
            strip = self.column(self.loose[n])
            if squared:
                for i in range(self.rows):
                    squares[i] = strip[i] * strip[i]
                strip = squares
            scratch[self.slot[self.loose[n]]] = rows.times(strip)
        add_picked(self.linear, scratch, &self.slot[0], out)

    cdef void cross(self, Rows rows, double* out, double* scratch) noexcept nogil:
        # out += X.T @ v. A padded spline row may touch `width` elements past the last column.
        cdef Py_ssize_t k, t
        self.cross_singles(rows, out, scratch, False)
        if self.splines:
            for k in range(rows.runs):
                for t in range(rows.edges[2 * k], rows.edges[2 * k + 1]):
                    if rows.v[t] != 0:
                        scatter(self.splines, self.width, rows.v[t], &self.first[t, 0], &self.values[t, 0, 0], out)

    cdef void add(self, Py_ssize_t j, Py_ssize_t n, const double* coef, Py_ssize_t lo, Py_ssize_t hi,
                  double* out) noexcept nogil:
        # out[lo:hi] += X[lo:hi, j:j + n] @ coef
        cdef Py_ssize_t i, k, t, at
        if j < self.linear:
            for i in range(n):
                axpy(hi - lo, coef[i], self.column(j + i) + lo, out + lo)
            return
        if j < self.singles:
            self.bins.add(j - self.linear, coef[0], lo, hi, out)
            return
        k = self.spline_of(j)
        for t in range(lo, hi):
            if n > 1:  # a step moves all of a spline; only `dense` takes one column
                out[t] += self.curve(k, t, coef)
                continue
            at = j - self.first[t, k]
            if 0 <= at < self.width:
                out[t] += self.values[t, k, at] * coef[0]

    cdef inline double curve(self, Py_ssize_t k, Py_ssize_t t, const double* coef) noexcept nogil:
        # Spline k in row t, given all its coefficients.
        cdef Py_ssize_t i, used = min(self.width, self.bounds[k + 1] - self.first[t, k])
        cdef const double* x = &self.values[t, k, 0]
        cdef double total = 0
        coef += self.first[t, k] - self.bounds[k]
        if used == 4:
            return (x[0] * coef[0] + x[1] * coef[1]) + (x[2] * coef[2] + x[3] * coef[3])
        for i in range(used):
            total += x[i] * coef[i]
        return total

    cdef void copy_row(self, Py_ssize_t t, double* out) noexcept nogil:
        # out = X[t, :linear]
        cdef Py_ssize_t j
        for j in range(self.linear):
            out[j] = self.column(j)[t]

    cdef void own_gram(self, Py_ssize_t j, Py_ssize_t n, Rows rows, double* out) noexcept nogil:
        # out = X[:, j:j + n].T @ W @ X[:, j:j + n] for the columns of one learner.
        cdef Py_ssize_t a, b, k, t, at, used
        cdef const double* x
        cdef double weighted
        if j < self.linear:
            for a in range(n):
                rows.load(self.column(j + a))
                for b in range(a + 1):
                    out[a * n + b] = dot(self.rows, rows.v, self.column(j + b))
        else:
            memset(out, 0, n * n * sizeof(double))
            k = self.spline_of(j)
            for t in range(self.rows):
                if rows.weights[t] != 0:
                    at, x = self.first[t, k] - j, &self.values[t, k, 0]
                    used = min(self.width, n - at)
                    if used == 4:
                        add_outer_four(rows.weights[t], x, out + at * (n + 1), n)
                        continue
                    for a in range(used):
                        weighted = rows.weights[t] * x[a]
                        for b in range(a + 1):
                            out[(at + a) * n + at + b] += weighted * x[b]
        for a in range(n):
            for b in range(a):
                out[b * n + a] = out[a * n + b]

    def dense(self, const Py_ssize_t[::1] columns):
        """The given columns, one to a row."""
        result = np.zeros((columns.shape[0], self.rows))
        cdef double[:, ::1] out = result
        cdef double one = 1
        for i in range(columns.shape[0]):
            self.add(columns[i], 1, &one, 0, self.rows, &out[i, 0])
        return result
