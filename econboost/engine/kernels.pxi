# Declarations of kernels.h, and the check that lets Ctrl-C, on any thread, into a loop that has released the GIL.

from cpython.exc cimport PyErr_CheckSignals

from econboost._parallel import stop_if_asked


cdef extern from "kernels.h" nogil:
    enum: STRIP
    void strips_times_four(const double* x, Py_ssize_t apart, bint squared, const double** v, Py_ssize_t n,
                           double* out, double* next)
    void strip_times_one(const double* x, bint squared, const double* v, Py_ssize_t n, double* out)
    void add_picked(Py_ssize_t n, const double* x, const Py_ssize_t* which, double* y)
    void axpy(Py_ssize_t n, double a, const double* x, double* y)
    void combine(Py_ssize_t rows, Py_ssize_t n, const double* a, const double* x, Py_ssize_t stride, double* y)
    double dot(Py_ssize_t n, const double* x, const double* y)
    void add_outer_four(double a, const double* x, double* out, Py_ssize_t stride)
    void top_score(Py_ssize_t n, const double* c, const double* scale, double* out)
    void combine_picked(Py_ssize_t rows, Py_ssize_t n, const double* a, const double* x, const ptrdiff_t* which,
                        double* y)
    void first_score(Py_ssize_t n, const double* c, const double* scale, double least, Py_ssize_t* out)
    void scatter(Py_ssize_t n, int width, double a, const int* first, const double* values, double* out)
    void gather(Py_ssize_t n, int width, const int* ends, const int* rows, const double* values, const double* v,
                double* out)
    double squared_distance(Py_ssize_t n, const double* x, const double* y)


cdef inline int breathe(double* pending, double work) except -1 nogil:
    # Taking the GIL can mean a wait behind another thread, so do it only every 1e8 operations or so.
    pending[0] += work + 1000
    if pending[0] > 1e8:
        pending[0] = 0
        with gil:
            PyErr_CheckSignals()
            stop_if_asked()
    return 0
