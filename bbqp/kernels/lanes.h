/* The innermost loops of the kernels for small problems, each over a fixed number of lanes.
 *
 * They are in C for the sake of BBQP_SIMD: without it the compiler unrolls so short a loop, and
 * vectorises the one around it. exact/_tiny.pyx and search/_alternations.pyx give the reasons. */
#ifndef BBQP_LANES_H
#define BBQP_LANES_H
#include <stddef.h>

#include "compiler.h"

enum {
    BBQP_FINE_BITS = 4, /* 16 float64 choices: four AVX2 registers */
    BBQP_FINE = 1 << BBQP_FINE_BITS,
    BBQP_COARSE_BITS = 7, /* 128 int16 choices: eight registers */
    BBQP_COARSE = 1 << BBQP_COARSE_BITS,
    BBQP_FLOOR = -16384, /* two numbers that are raised to it sum within int16 */
    BBQP_STARTS = 32,    /* of a search: two registers */
    BBQP_GROUP = 4,      /* variables whose fields are summed together, to share their loads */
};

#define BBQP_LANES(count) BBQP_SIMD() for (int k = 0; k < (count); k++)
#define BBQP_BITS_OF_LANES(one)                                             \
    {{0, one, 0, one, 0, one, 0, one, 0, one, 0, one, 0, one, 0, one},      \
     {0, 0, one, one, 0, 0, one, one, 0, 0, one, one, 0, 0, one, one},      \
     {0, 0, 0, 0, one, one, one, one, 0, 0, 0, 0, one, one, one, one},      \
     {0, 0, 0, 0, 0, 0, 0, 0, one, one, one, one, one, one, one, one}}

static BBQP_ALWAYS_INLINE int16_t bbqp_larger(int16_t a, int16_t b) { return a > b ? a : b; }

/* a + b, raised to the floor. */
static BBQP_ALWAYS_INLINE int16_t bbqp_plus(int16_t a, int16_t b) {
    return bbqp_larger((int16_t)(a + b), BBQP_FLOOR);
}

/* table[k] = the sum of terms[i * step] over the bits i of k */
static inline void bbqp_fine_table(const double *terms, ptrdiff_t step, double *restrict table) {
    static const double bits[4][16] = BBQP_BITS_OF_LANES(1);
    const double a = terms[0], b = terms[step], c = terms[2 * step], d = terms[3 * step];
    BBQP_LANES(16) table[k] = (a * bits[0][k] + b * bits[1][k]) + (c * bits[2][k] + d * bits[3][k]);
}

/* The same, with each sum raised to the floor. */
static inline void bbqp_coarse_table(const int16_t *terms, ptrdiff_t step, int16_t *restrict table) {
    static const int16_t bits[4][16] = BBQP_BITS_OF_LANES(-1);
    const int16_t a = terms[0], b = terms[step], c = terms[2 * step], d = terms[3 * step];
    const int16_t e = terms[4 * step], f = terms[5 * step], g = terms[6 * step];
    BBQP_LANES(16) {
        table[k] = bbqp_plus(bbqp_plus(a & bits[0][k], b & bits[1][k]),
                             bbqp_plus(c & bits[2][k], d & bits[3][k]));
    }
    BBQP_LANES(16) table[16 + k] = bbqp_plus(table[k], e);
    BBQP_LANES(32) table[32 + k] = bbqp_plus(table[k], f);
    BBQP_LANES(64) table[64 + k] = bbqp_plus(table[k], g);
}

/* values[k] = w[0] + table[0][k] + the sum over 1 <= j <= n of max(0, w[j] + table[j][k]).
 * Is any of them above `best`? */
static inline int bbqp_fine_values(const double *restrict w, const double *restrict table,
                                   ptrdiff_t n, double best, double *restrict values) {
    double sums[BBQP_FINE];
    int64_t above = 0;
    BBQP_LANES(BBQP_FINE) sums[k] = w[0] + table[k];
    for (ptrdiff_t j = 1; j <= n; j++) {
        const double high = w[j];
        table += BBQP_FINE;
        BBQP_LANES(BBQP_FINE) {
            const double field = high + table[k];
            sums[k] += field > 0 ? field : 0;
        }
    }
    BBQP_SIMD(reduction(| : above))
    for (int k = 0; k < BBQP_FINE; k++) {
        values[k] = sums[k];
        above |= sums[k] > best ? -1 : 0;
    }
    return above != 0;
}

/* The largest of the same values, by max(0, w + t) = w + max(-w, t). The sums may wrap on the
 * way, since each value fits int16 in the end. `least` is room for n + 1 numbers. */
static inline int16_t bbqp_coarse_best(const int16_t *restrict w, const int16_t *restrict table,
                                       ptrdiff_t n, int16_t *restrict least) {
    int16_t values[BBQP_COARSE], totals[16] = {0}, total = 0, most = INT16_MIN;
    for (ptrdiff_t j = 0; j <= n; j += 16) /* w is padded with zeros */
        BBQP_LANES(16) least[j + k] = (int16_t)-w[j + k], totals[k] += w[j + k];
    for (int k = 0; k < 16; k++) total += totals[k];
    BBQP_LANES(BBQP_COARSE) values[k] = (int16_t)(table[k] + total);
    for (ptrdiff_t j = 1; j <= n; j++) {
        const int16_t low = least[j];
        table += BBQP_COARSE;
        BBQP_LANES(BBQP_COARSE) values[k] += bbqp_larger(table[k], low);
    }
    BBQP_LANES(64) values[k] = bbqp_larger(values[k], values[64 + k]);
    BBQP_LANES(32) values[k] = bbqp_larger(values[k], values[32 + k]);
    for (int k = 0; k < 32; k++) most = bbqp_larger(most, values[k]);
    return most;
}

/* fields[g][k] = cells[g][count * step] + the sum over i < count of cells[g][i * step] & masks[i][k] */
static inline void bbqp_sum_fields(const int16_t *const *cells, ptrdiff_t step, ptrdiff_t count,
                                   const int16_t *restrict masks, int16_t *restrict fields) {
    int16_t a[BBQP_STARTS], b[BBQP_STARTS], c[BBQP_STARTS], d[BBQP_STARTS];
    const int16_t *p = cells[0], *q = cells[1], *r = cells[2], *s = cells[3];
    const ptrdiff_t end = count * step;
    BBQP_LANES(BBQP_STARTS) a[k] = p[end], b[k] = q[end], c[k] = r[end], d[k] = s[end];
    for (ptrdiff_t i = 0; i < end; i += step, masks += BBQP_STARTS) {
        const int16_t pi = p[i], qi = q[i], ri = r[i], si = s[i];
        BBQP_LANES(BBQP_STARTS) {
            a[k] += pi & masks[k], b[k] += qi & masks[k];
            c[k] += ri & masks[k], d[k] += si & masks[k];
        }
    }
    BBQP_LANES(BBQP_STARTS) {
        fields[k] = a[k], fields[BBQP_STARTS + k] = b[k];
        fields[2 * BBQP_STARTS + k] = c[k], fields[3 * BBQP_STARTS + k] = d[k];
    }
}

/* Flip each lane where its gain + noise * heat / 2^15 > 0. */
static inline void bbqp_metropolis(const int16_t *restrict fields, const int16_t *restrict noise,
                                   const int16_t *restrict heat, int16_t *restrict masks) {
    BBQP_LANES(BBQP_STARTS) {
        const int16_t half = (int16_t)((noise[k] * heat[k]) >> 16), push = (int16_t)(half + half);
        const int16_t threshold = (int16_t)(masks[k] - (int16_t)(push ^ masks[k]));
        masks[k] = fields[k] > threshold ? -1 : 0;
    }
}

#endif
