/* The losses' loops over the rows. They have no branches, so that they are compiled to vector instructions. */
#ifndef ECONBOOST_LOSSES_H
#define ECONBOOST_LOSSES_H
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "kernels.h"

#define BATCH 256 /* rows whose terms are kept on the stack before they are summed */

/* *out = the sum of w * (x - y)**2 */
BODY void weighted_distance_into_body(ptrdiff_t n, const double *w, const double *x, const double *y, double *out) {
    double lanes[8] = {0}, total = 0;
    ptrdiff_t t = 0;
    for (; t + 8 <= n; t += 8) EACH(i, 8) lanes[i] += w[t + i] * (x[t + i] - y[t + i]) * (x[t + i] - y[t + i]);
    for (; t < n; t++) total += w[t] * (x[t] - y[t]) * (x[t] - y[t]);
    EACH(i, 8) total += lanes[i];
    *out = total;
}
KERNEL(weighted_distance_into, (ptrdiff_t n, const double *w, const double *x, const double *y, double *out),
       (n, w, x, y, out))

/* *out = the sum of w * x**2 */
BODY void weighted_squares_into_body(ptrdiff_t n, const double *w, const double *x, double *out) {
    double lanes[32] = {0}, total = 0;
    ptrdiff_t t = 0;
    for (; t + 32 <= n; t += 32) EACH(i, 32) lanes[i] += w[t + i] * x[t + i] * x[t + i];
    for (; t < n; t++) total += w[t] * x[t] * x[t];
    EACH(i, 8) total += (lanes[i] + lanes[i + 8]) + (lanes[i + 16] + lanes[i + 24]);
    *out = total;
}
WIDE_KERNEL(weighted_squares_into, n, (ptrdiff_t n, const double *w, const double *x, double *out), (n, w, x, out))

/* *out = the sum of w * |y - f|, where a y above its f counts `above` times, and one below it `below` times. */
BODY void tilted_distance_into_body(ptrdiff_t n, const double *w, const double *y, const double *f, double above,
                                    double below, double *out) {
    double terms[BATCH], part;
    *out = 0;
    for (ptrdiff_t start = 0; start < n; start += BATCH) {
        const ptrdiff_t count = n - start < BATCH ? n - start : BATCH;
        for (ptrdiff_t i = 0; i < count; i++) {
            const double r = y[start + i] - f[start + i];
            terms[i] = r * (r < 0 ? -below : above);
        }
        dot_into_body(count, terms, w + start, &part);
        *out += part;
    }
}
WIDE_KERNEL(tilted_distance_into, n,
            (ptrdiff_t n, const double *w, const double *y, const double *f, double above, double below, double *out),
            (n, w, y, f, above, below, out))

/* g = `above` where r > high, `below` where r < low, and `level` between. */
BODY void step_function_body(ptrdiff_t n, const double *__restrict r, double low, double high, double below,
                             double level, double above, double *__restrict g) {
    for (ptrdiff_t t = 0; t < n; t++) {
        const double unless_low = r[t] > high ? above : level;
        g[t] = r[t] < low ? below : unless_low;
    }
}
WIDE_KERNEL(step_function, n,
            (ptrdiff_t n, const double *r, double low, double high, double below, double level, double above, double *g),
            (n, r, low, high, below, level, above, g))

/* exp(-x) for x from 0 to 700. The C library's takes one number at a time, and was most of a logit's step. */
BODY double decay(double x) {
    /* -x = k log 2 + r. Adding `shift` rounds k to a whole number, and leaves it in the lowest bits. */
    const double shift = 6755399441055744.0, shifted = shift - x * 1.4426950408889634, k = shifted - shift;
    const double r = (-x - k * 0.693147180369123816490) - k * 1.90821492927058770002e-10;
    double series = 1, power;
    uint64_t bits;
    EACH(i, 13) series = 1 + series * (r * (1.0 / (13 - i)));
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof power);
    return series * power;
}

/* For log odds f: odds = those of the less likely outcome, residual = y less its probability, and
 * excess = the loss less log(1 + odds). */
BODY void logistic_body(ptrdiff_t n, const double *__restrict y, const double *__restrict f, double *__restrict odds,
                        double *__restrict residual, double *__restrict excess) {
    for (ptrdiff_t t = 0; t < n; t++) odds[t] = fabs(f[t]) < 700 ? fabs(f[t]) : 700;
    for (ptrdiff_t t = 0; t < n; t++) {
        const double e = decay(odds[t]), is_likely = f[t] >= 0 ? 1 : 0;
        odds[t] = e;
        residual[t] = y[t] - (is_likely + (1 - is_likely) * e) / (1 + e);
        excess[t] = (is_likely - y[t]) * f[t];
    }
}
WIDE_KERNEL(logistic, n, (ptrdiff_t n, const double *y, const double *f, double *odds, double *residual, double *excess),
            (n, y, f, odds, residual, excess))

#endif
