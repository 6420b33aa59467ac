/* The innermost loops.
 *
 * On x86-64 each is compiled twice, and the AVX2 copy is taken at run time if the processor has it. Those
 * on which most time is spent also have a copy for AVX-512. All copies add in the same order.
 * ARM's vector unit is part of its base instruction set, so there one copy is enough.
 * Define ECONBOOST_PORTABLE to build what a compiler without GNU extensions gets.
 */
#ifndef ECONBOOST_KERNELS_H
#define ECONBOOST_KERNELS_H
#include <stddef.h>

#define STRIP 12 /* series side by side in a strip: 12 x 4 sums and their inputs fill the 16 vector registers */
#define EACH(i, n) for (int i = 0; i < (n); i++)

/* Four doubles. Left to itself, a compiler keeps the sums below in memory and runs at half the speed. */
#if defined(__GNUC__) && !defined(ECONBOOST_PORTABLE)
typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define ADD_SCALED(sum, x, a) ((sum) += (x) * (a))
#define ADD_PRODUCT(sum, x, y) ((sum) += (x) * (y))
#define SQUARE(x) ((x) *= (x))
#define BODY static inline __attribute__((always_inline))
#else
typedef struct { double lane[4]; } quad;
#define ADD_SCALED(sum, x, a) EACH(lane_, 4)(sum).lane[lane_] += (x).lane[lane_] * (a)
#define ADD_PRODUCT(sum, x, y) EACH(lane_, 4)(sum).lane[lane_] += (x).lane[lane_] * (y).lane[lane_]
#define SQUARE(x) EACH(lane_, 4)(x).lane[lane_] *= (x).lane[lane_]
#define BODY static inline
#endif
#define QUAD(pointer) (*(quad *)(pointer))

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32) && !defined(ECONBOOST_PORTABLE)
#define HAS_X86_COPIES
#define KERNEL(name, params, args)                                                             \
    __attribute__((target("avx2,fma"))) static void name##_avx2 params { name##_body args; }   \
    static inline void name params {                                                           \
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) name##_avx2 args; \
        else name##_body args;                                                                 \
    }
/* The same, with a third copy for arrays of `length` 64 or more. */
#define WIDE_KERNEL(name, length, params, args)                                                       \
    BODY void name##_narrow_body params { name##_body args; }                                         \
    KERNEL(name##_narrow, params, args)                                                               \
    __attribute__((target("avx512f,avx2,fma"))) static void name##_avx512 params { name##_body args; } \
    static inline void name params {                                                                  \
        if ((length) >= 64 && __builtin_cpu_supports("avx512f")) name##_avx512 args;                  \
        else name##_narrow args;                                                                      \
    }
#else
#define KERNEL(name, params, args) static inline void name params { name##_body args; }
#define WIDE_KERNEL(name, length, params, args) KERNEL(name, params, args)
#endif

/* out[k] += x[:n].T @ v[k][:n] for four vectors, where x is n x STRIP, and may be `squared` first. */
BODY void strip_times_four_body(const double *x, int squared, const double *const *v, ptrdiff_t n, double *out) {
    quad sum[4][3];
    const double *from[4] = {v[0], v[1], v[2], v[3]};
    EACH(k, 4) EACH(i, 3) sum[k][i] = QUAD(out + STRIP * k + 4 * i);
    for (ptrdiff_t t = 0; t < n; t++, x += STRIP) {
        quad x0 = QUAD(x), x1 = QUAD(x + 4), x2 = QUAD(x + 8);
        if (squared) {
            SQUARE(x0);
            SQUARE(x1);
            SQUARE(x2);
        }
        EACH(k, 4) {
            const double a = from[k][t];
            ADD_SCALED(sum[k][0], x0, a);
            ADD_SCALED(sum[k][1], x1, a);
            ADD_SCALED(sum[k][2], x2, a);
        }
    }
    EACH(k, 4) EACH(i, 3) QUAD(out + STRIP * k + 4 * i) = sum[k][i];
}
KERNEL(strip_times_four, (const double *x, int squared, const double *const *v, ptrdiff_t n, double *out),
       (x, squared, v, n, out))

#ifdef HAS_X86_COPIES
typedef double octet __attribute__((vector_size(64), aligned(8), may_alias));
/* The upper halves of two octets, as one. */
#ifdef __clang__
#define JOIN_HALVES(a, b) __builtin_shufflevector(a, b, 4, 5, 6, 7, 12, 13, 14, 15)
#else
typedef long long octet_places __attribute__((vector_size(64)));
#define JOIN_HALVES(a, b) __builtin_shuffle(a, b, (octet_places){4, 5, 6, 7, 12, 13, 14, 15})
#endif

/* Two strips at once, `apart` doubles from one another: their 24 series fill three wide registers. */
__attribute__((target("avx512f,avx2,fma"))) static void two_strips_avx512(const double *x, ptrdiff_t apart,
                                                                          int squared, const double *const *v,
                                                                          ptrdiff_t n, double *out, double *next) {
    union { octet whole; quad half[2]; } ends[4], last;
    octet first[4], second[4], rest[4];
    const double *from[4] = {v[0], v[1], v[2], v[3]};
    EACH(k, 4) {
        first[k] = *(octet *)(out + STRIP * k), second[k] = *(octet *)(next + STRIP * k);
        ends[k].half[0] = QUAD(out + STRIP * k + 8), ends[k].half[1] = QUAD(next + STRIP * k + 8);
        rest[k] = ends[k].whole;
    }
    for (ptrdiff_t t = 0; t < n; t++, x += STRIP) {
        octet x0 = *(octet *)x, x1 = *(octet *)(x + apart);
        octet x2 = JOIN_HALVES(*(octet *)(x + 4), *(octet *)(x + apart + 4));
        if (squared) SQUARE(x0), SQUARE(x1), SQUARE(x2);
        EACH(k, 4) {
            const double a = from[k][t];
            first[k] += x0 * a, second[k] += x1 * a, rest[k] += x2 * a;
        }
    }
    EACH(k, 4) {
        last.whole = rest[k];
        *(octet *)(out + STRIP * k) = first[k], *(octet *)(next + STRIP * k) = second[k];
        QUAD(out + STRIP * k + 8) = last.half[0], QUAD(next + STRIP * k + 8) = last.half[1];
    }
}
#endif

/* strip_times_four for the strip at x and, unless `apart` is 0, for the one that far on, whose sums are `next`. */
static inline void strips_times_four(const double *x, ptrdiff_t apart, int squared, const double *const *v,
                                     ptrdiff_t n, double *out, double *next) {
#ifdef HAS_X86_COPIES
    if (apart && __builtin_cpu_supports("avx512f")) {
        two_strips_avx512(x, apart, squared, v, n, out, next);
        return;
    }
#endif
    strip_times_four(x, squared, v, n, out);
    if (apart) strip_times_four(x + apart, squared, v, n, next);
}

/* The same for one vector. */
BODY void strip_times_one_body(const double *x, int squared, const double *v, ptrdiff_t n, double *out) {
    quad sum[3];
    EACH(i, 3) sum[i] = QUAD(out + 4 * i);
    for (ptrdiff_t t = 0; t < n; t++, x += STRIP) EACH(i, 3) {
        quad part = QUAD(x + 4 * i);
        if (squared) SQUARE(part);
        ADD_SCALED(sum[i], part, v[t]);
    }
    EACH(i, 3) QUAD(out + 4 * i) = sum[i];
}
KERNEL(strip_times_one, (const double *x, int squared, const double *v, ptrdiff_t n, double *out),
       (x, squared, v, n, out))

/* y += a * x */
BODY void axpy_body(ptrdiff_t n, double a, const double *__restrict x, double *__restrict y) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += a * x[i];
}
WIDE_KERNEL(axpy, n, (ptrdiff_t n, double a, const double *x, double *y), (n, a, x, y))

/* y += x[which] */
BODY void add_picked_body(ptrdiff_t n, const double *__restrict x, const ptrdiff_t *__restrict which,
                          double *__restrict y) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += x[which[i]];
}
KERNEL(add_picked, (ptrdiff_t n, const double *x, const ptrdiff_t *which, double *y), (n, x, which, y))

/* y += a[:rows] @ x[:rows, :n], where the rows of x are `stride` apart. */
BODY void combine_narrow_body(ptrdiff_t rows, ptrdiff_t n, const double *__restrict a, const double *__restrict x,
                              ptrdiff_t stride, double *__restrict y) {
    /* A run of y stays in registers while all the rows are added to it. */
    ptrdiff_t i = 0;
    for (; i + 24 <= n; i += 24) {
        quad sum[6];
        EACH(k, 6) sum[k] = QUAD(y + i + 4 * k);
        for (ptrdiff_t r = 0; r < rows; r++) EACH(k, 6) ADD_SCALED(sum[k], QUAD(x + r * stride + i + 4 * k), a[r]);
        EACH(k, 6) QUAD(y + i + 4 * k) = sum[k];
    }
    for (; i + 4 <= n; i += 4) {
        quad sum = QUAD(y + i);
        for (ptrdiff_t r = 0; r < rows; r++) ADD_SCALED(sum, QUAD(x + r * stride + i), a[r]);
        QUAD(y + i) = sum;
    }
    for (; i < n; i++) {
        double sum = y[i];
        for (ptrdiff_t r = 0; r < rows; r++) sum += x[r * stride + i] * a[r];
        y[i] = sum;
    }
}
KERNEL(combine_narrow, (ptrdiff_t rows, ptrdiff_t n, const double *a, const double *x, ptrdiff_t stride, double *y),
       (rows, n, a, x, stride, y))

#ifdef HAS_X86_COPIES
#define COMBINE_OCTETS(count)                                                                                \
    for (; i + 8 * count <= n; i += 8 * count) {                                                             \
        octet sum[count];                                                                                    \
        EACH(k, count) sum[k] = *(octet *)(y + i + 8 * k);                                                   \
        for (ptrdiff_t r = 0; r < rows; r++) EACH(k, count) sum[k] += *(octet *)(x + r * stride + i + 8 * k) * a[r]; \
        EACH(k, count) *(octet *)(y + i + 8 * k) = sum[k];                                                   \
    }
__attribute__((target("avx512f,avx2,fma"))) static void combine_avx512(ptrdiff_t rows, ptrdiff_t n, const double *a,
                                                                       const double *x, ptrdiff_t stride, double *y) {
    ptrdiff_t i = 0;
    COMBINE_OCTETS(12)
    COMBINE_OCTETS(3)
    combine_narrow_body(rows, n - i, a, x + i, stride, y + i);
}
#endif

static inline void combine(ptrdiff_t rows, ptrdiff_t n, const double *a, const double *x, ptrdiff_t stride, double *y) {
#ifdef HAS_X86_COPIES
    if (n >= 24 && __builtin_cpu_supports("avx512f")) {
        combine_avx512(rows, n, a, x, stride, y);
        return;
    }
#endif
    combine_narrow(rows, n, a, x, stride, y);
}

BODY void dot_into_body(ptrdiff_t n, const double *x, const double *y, double *out) {
    double total = 0;
    ptrdiff_t t = 0;
    if (n >= 128) {
        /* So many sums that none waits for its own last addition. */
        double lanes[32] = {0};
        for (; t + 32 <= n; t += 32) EACH(i, 32) lanes[i] += x[t + i] * y[t + i];
        EACH(i, 16) lanes[i] += lanes[i + 16];
        EACH(i, 8) lanes[i] += lanes[i + 8];
        EACH(i, 4) total += lanes[i] + lanes[i + 4];
    }
    if (n - t >= STRIP) {
        double lanes[4] = {0};
        quad sum[3] = {QUAD(lanes), QUAD(lanes), QUAD(lanes)};
        for (; t + STRIP <= n; t += STRIP) EACH(i, 3) ADD_PRODUCT(sum[i], QUAD(x + t + 4 * i), QUAD(y + t + 4 * i));
        EACH(i, 3) ADD_SCALED(QUAD(lanes), sum[i], 1.0);
        total += (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    }
    for (; t < n; t++) total += x[t] * y[t];
    *out = total;
}
WIDE_KERNEL(dot_into, n, (ptrdiff_t n, const double *x, const double *y, double *out), (n, x, y, out))

static inline double dot(ptrdiff_t n, const double *x, const double *y) {
    double out;
    dot_into(n, x, y, &out);
    return out;
}

/* y += a[r] * x[which[r], :n] for each r, where x has n columns. */
BODY void combine_picked_body(ptrdiff_t rows, ptrdiff_t n, const double *a, const double *x, const ptrdiff_t *which,
                              double *y) {
    ptrdiff_t r = 0;
    for (; r + 4 <= rows; r += 4) {
        const double *from[4] = {x + n * which[r], x + n * which[r + 1], x + n * which[r + 2], x + n * which[r + 3]};
        const double by[4] = {a[r], a[r + 1], a[r + 2], a[r + 3]};
        ptrdiff_t i = 0;
        for (; i + 4 <= n; i += 4) {
            quad sum = QUAD(y + i);
            EACH(k, 4) ADD_SCALED(sum, QUAD(from[k] + i), by[k]);
            QUAD(y + i) = sum;
        }
        for (; i < n; i++) EACH(k, 4) y[i] += from[k][i] * by[k];
    }
    for (; r < rows; r++) axpy_body(n, a[r], x + n * which[r], y);
}
KERNEL(combine_picked, (ptrdiff_t rows, ptrdiff_t n, const double *a, const double *x, const ptrdiff_t *which,
                        double *y), (rows, n, a, x, which, y))

/* *out = max(c**2 * scale), or 0 */
BODY void top_score_body(ptrdiff_t n, const double *c, const double *scale, double *out) {
    double top[16] = {0}, best = 0;
    const ptrdiff_t whole = n - n % 16;
    for (ptrdiff_t j = 0; j < whole; j += 16) {
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 4 /* unrolled further, GCC no longer sees the vectors */
#endif
        EACH(i, 16) {
            const double score = c[j + i] * scale[j + i] * c[j + i];
            top[i] = score > top[i] ? score : top[i];
        }
    }
    for (ptrdiff_t j = whole; j < n; j++) {
        const double score = c[j] * scale[j] * c[j];
        best = score > best ? score : best;
    }
    if (whole) {
        /* By halves, so that the comparisons do not wait for one another. */
        EACH(i, 8) top[i] = top[i + 8] > top[i] ? top[i + 8] : top[i];
        EACH(i, 4) top[i] = top[i + 4] > top[i] ? top[i + 4] : top[i];
        EACH(i, 4) best = top[i] > best ? top[i] : best;
    }
    *out = best;
}
WIDE_KERNEL(top_score, n, (ptrdiff_t n, const double *c, const double *scale, double *out), (n, c, scale, out))

/* *out = the first j with c[j]**2 * scale[j] >= least, or n */
BODY void first_score_body(ptrdiff_t n, const double *c, const double *scale, double least, ptrdiff_t *out) {
    ptrdiff_t j = 0;
    for (; j + 32 <= n; j += 32) {
        long long found = 0;
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 4
#endif
        EACH(i, 32) found += c[j + i] * scale[j + i] * c[j + i] >= least;
        if (found) break;
    }
    while (j < n && !(c[j] * scale[j] * c[j] >= least)) j++;
    *out = j;
}
WIDE_KERNEL(first_score, n, (ptrdiff_t n, const double *c, const double *scale, double least, ptrdiff_t *out),
       (n, c, scale, least, out))

/* out[:4, :4] += a * outer(x, x), where the rows of out are `stride` apart. */
BODY void add_outer_four_body(double a, const double *x, double *out, ptrdiff_t stride) {
    const quad row = QUAD(x);
    const double scaled[4] = {a * x[0], a * x[1], a * x[2], a * x[3]};
    EACH(i, 4) ADD_SCALED(QUAD(out + i * stride), row, scaled[i]);
}
KERNEL(add_outer_four, (double a, const double *x, double *out, ptrdiff_t stride), (a, x, out, stride))

/* For each of n sparse rows, out[first[i]:][:width] += a * values[i]. The width is a multiple of 4. */
BODY void scatter_body(ptrdiff_t n, int width, double a, const int *first, const double *values, double *out) {
    for (int q = 0; q < width; q += 4)
        for (ptrdiff_t i = 0; i < n; i++) ADD_SCALED(QUAD(out + first[i] + q), QUAD(values + i * width + q), a);
}
KERNEL(scatter, (ptrdiff_t n, int width, double a, const int *first, const double *values, double *out),
       (n, width, a, first, values, out))

/* For each i < n, out[i:][:width] += v[rows[r]] * values[r] over the r from ends[i - 1] to ends[i]. */
BODY void gather_body(ptrdiff_t n, int width, const int *ends, const int *rows, const double *values, const double *v,
                      double *out) {
    const double zero[4] = {0};
    for (int q = 0; q < width; q += 4)
        for (ptrdiff_t i = 0, r = 0; i < n; i++) {
            if (r == ends[i]) continue;
            quad sum[4] = {QUAD(zero), QUAD(zero), QUAD(zero), QUAD(zero)};
            for (; r + 4 <= ends[i]; r += 4) EACH(k, 4) ADD_SCALED(sum[k], QUAD(values + (r + k) * width + q), v[rows[r + k]]);
            for (; r < ends[i]; r++) ADD_SCALED(sum[0], QUAD(values + r * width + q), v[rows[r]]);
            EACH(k, 3) ADD_SCALED(sum[0], sum[k + 1], 1.0);
            ADD_SCALED(QUAD(out + i + q), sum[0], 1.0);
        }
}
KERNEL(gather, (ptrdiff_t n, int width, const int *ends, const int *rows, const double *values, const double *v,
                double *out), (n, width, ends, rows, values, v, out))

BODY void distance_into_body(ptrdiff_t n, const double *x, const double *y, double *out) {
    double lanes[16] = {0}, total = 0;
    ptrdiff_t t = 0;
    for (; t + 16 <= n; t += 16) EACH(i, 16) lanes[i] += (x[t + i] - y[t + i]) * (x[t + i] - y[t + i]);
    for (; t < n; t++) total += (x[t] - y[t]) * (x[t] - y[t]);
    EACH(i, 16) total += lanes[i];
    *out = total;
}
KERNEL(distance_into, (ptrdiff_t n, const double *x, const double *y, double *out), (n, x, y, out))

static inline double squared_distance(ptrdiff_t n, const double *x, const double *y) {
    double out;
    distance_into(n, x, y, &out);
    return out;
}

#endif
