/* The row operations that every kernel is written over, once for each pair of an entry type E
 * and an accumulator ("field") type F, and once for each vector level. They are plain loops
 * that the compiler vectorises. The caller proves that F cannot overflow (Matrix.field_type). */
#ifndef BBQP_ROWS_H
#define BBQP_ROWS_H
#include <stddef.h>
#include <stdint.h>

enum { BBQP_INT8, BBQP_INT16, BBQP_INT32, BBQP_INT64, BBQP_FLOAT32, BBQP_FLOAT64 };
enum { BBQP_BASELINE, BBQP_AVX2, BBQP_AVX512 };

/* Return types that compile a function, and all that it calls, for one level. Elsewhere than on
 * x86-64 there is only the baseline, which on 64-bit ARM includes NEON. */
#define BBQP_baseline __attribute__((flatten)) void
#if defined(__x86_64__)
#define BBQP_avx2 __attribute__((flatten, target("avx2,bmi,bmi2,popcnt"))) void
#define BBQP_avx512 \
    __attribute__((flatten, target("avx2,bmi,bmi2,popcnt,avx512f,avx512bw,avx512dq,avx512vl"))) void
#define BBQP_HAS(feature) __builtin_cpu_supports(feature)
#else
#define BBQP_avx2 BBQP_baseline
#define BBQP_avx512 BBQP_baseline
#define BBQP_HAS(feature) 0
#endif

static inline int bbqp_highest_level(void) {
    if (!(BBQP_HAS("avx2") && BBQP_HAS("bmi") && BBQP_HAS("bmi2"))) return BBQP_BASELINE;
    return BBQP_HAS("avx512bw") && BBQP_HAS("avx512dq") && BBQP_HAS("avx512vl") ? BBQP_AVX512
                                                                                : BBQP_AVX2;
}

typedef struct {
    ptrdiff_t m, n;
    const void *data;
    const int64_t *indptr; /* NULL when dense */
    const int32_t *indices;
    int narrow; /* dense, and any four entries sum within int16 */
} bbqp_rows;

typedef struct {
    /* w += sign * row i */
    void (*add)(const bbqp_rows *, ptrdiff_t i, int sign, void *w);
    /* w += row i for each move i, and w -= row i for each move ~i */
    void (*add_many)(const bbqp_rows *, const int32_t *moves, ptrdiff_t count, void *w);
    /* *out = row i . y, for a binary y; integer fields only */
    void (*dot)(const bbqp_rows *, ptrdiff_t i, const uint8_t *y, void *out);
    /* *out = sum of max(0, w + sign * row i) - max(0, w) */
    void (*score)(const bbqp_rows *, ptrdiff_t i, int sign, const void *w, void *out);
    /* *out = sum of max(sign * row i, u); narrow matrices and integer fields only */
    void (*score_narrow)(const bbqp_rows *, ptrdiff_t i, int sign, const int16_t *u, void *out);
    /* sums[0..1] = the positive and negative parts of row i, added also to the columns' sums */
    void (*split)(const bbqp_rows *, ptrdiff_t i, void *sums, void *positive, void *negative);
    /* *out = row i . y, for any y; float64 fields only */
    void (*weigh)(const bbqp_rows *, ptrdiff_t i, const double *y, double *out);
    /* w += weights[k] * row (i + k) for k < count <= 4; float64 fields only */
    void (*add_weighted)(const bbqp_rows *, ptrdiff_t i, const double *weights, int count,
                         double *w);
    /* The last two again, for int16 weights; dense int8 or int16 entries and int32 fields only */
    void (*weigh_short)(const bbqp_rows *, ptrdiff_t i, const int16_t *y, int32_t *out);
    void (*add_short)(const bbqp_rows *, ptrdiff_t i, const int16_t *weights, int count,
                      int32_t *w);
} bbqp_row_ops;

#endif

#if defined(BBQP_DEFINE_ROW_OPS) && !defined(BBQP_MAX)
#define BBQP_MAX(a, b) ((a) > (b) ? (a) : (b))
#define BBQP_RISE(before, after) (BBQP_MAX(after, 0) - BBQP_MAX(before, 0))
#define BBQP_PRAGMA(text) _Pragma(#text)
#define BBQP_SHORT(E, F) (sizeof(E) <= 2 && sizeof(F) == 4)
#define BBQP_ROW(E, i) ((const E *)Q->data + (i) * Q->n)

#define BBQP_ROW_OF(move) ((move) < 0 ? ~(move) : (move))

/* Fetch the start of a sparse row: the processor cannot foresee which rows a search will add. */
static inline __attribute__((always_inline)) void bbqp_prefetch(const bbqp_rows *Q, ptrdiff_t i,
                                                                size_t entry_bytes) {
    const int64_t first = Q->indptr[i], end = Q->indptr[i + 1];
    for (int64_t k = first; k < end && k < first + 128; k += 16) {
        __builtin_prefetch(Q->indices + k);
        __builtin_prefetch((const char *)Q->data + k * entry_bytes);
    }
}

/* Run the body on each entry q, in column j, of row i. */
#define BBQP_EACH(E, clause, ...) \
    if (Q->indptr) { \
        const E *restrict data = Q->data; \
        const int32_t *restrict indices = Q->indices; \
        for (int64_t k = Q->indptr[i], end = Q->indptr[i + 1]; k < end; k++) { \
            const E q = data[k]; const ptrdiff_t j = indices[k]; __VA_ARGS__; \
        } \
    } else { \
        const E *restrict row = BBQP_ROW(E, i); const ptrdiff_t n = Q->n; \
        BBQP_PRAGMA(omp simd clause) \
        for (ptrdiff_t j = 0; j < n; j++) { const E q = row[j]; __VA_ARGS__; } \
    }

/* w += four dense rows, with weights of type W, summed in type T: a quarter of the traffic on w. */
#define BBQP_FOUR(E, W, T, rows, weights) { \
    const E *restrict a = BBQP_ROW(E, rows[0]), *restrict b = BBQP_ROW(E, rows[1]); \
    const E *restrict c = BBQP_ROW(E, rows[2]), *restrict d = BBQP_ROW(E, rows[3]); \
    const W p = weights[0], q = weights[1], r = weights[2], s = weights[3]; \
    const ptrdiff_t n = Q->n; \
    BBQP_PRAGMA(omp simd) \
    for (ptrdiff_t j = 0; j < n; j++) w[j] += (T)(p * a[j] + q * b[j] + r * c[j] + s * d[j]); }

/* sum += dense row i . y, read in four places at once: one stream does not saturate memory. */
#define BBQP_QUARTERS(E) { \
    const E *restrict row = BBQP_ROW(E, i); const ptrdiff_t h = Q->n / 4; \
    BBQP_PRAGMA(omp simd reduction(+ : sum)) \
    for (ptrdiff_t j = 0; j < h; j++) \
        sum += (row[j] * y[j] + row[j + h] * y[j + h]) + \
               (row[j + 2 * h] * y[j + 2 * h] + row[j + 3 * h] * y[j + 3 * h]); \
    for (ptrdiff_t j = 4 * h; j < Q->n; j++) sum += row[j] * y[j]; }

#define BBQP_OPS(L, E, F) \
static BBQP_##L L##_add_##E##F(const bbqp_rows *Q, ptrdiff_t i, int sign, void *fields) { \
    F *restrict w = fields; \
    if (sign > 0) { BBQP_EACH(E, , w[j] += q) } else { BBQP_EACH(E, , w[j] -= q) } \
} \
static BBQP_##L L##_many_##E##F(const bbqp_rows *Q, const int32_t *moves, ptrdiff_t count, \
                                void *fields) { \
    F *restrict w = fields; \
    const int real = (F)0.5 != 0; \
    for (; count > 1 && (real ? !Q->indptr : sizeof(E) <= 2 && Q->narrow); moves += 4, count -= 4) { \
        ptrdiff_t rows[4]; int16_t signs[4]; \
        for (int k = 0; k < 4; k++) { \
            const int32_t move = moves[k < count ? k : 0]; \
            rows[k] = BBQP_ROW_OF(move); signs[k] = k >= count ? 0 : move < 0 ? -1 : 1; \
        } \
        if (real) BBQP_FOUR(E, F, F, rows, signs) \
        else BBQP_FOUR(E, int16_t, int16_t, rows, signs) \
        if (count <= 4) return; \
    } \
    for (ptrdiff_t k = 0; k < count; k++) { \
        if (Q->indptr && k + 2 < count) bbqp_prefetch(Q, BBQP_ROW_OF(moves[k + 2]), sizeof(E)); \
        L##_add_##E##F(Q, BBQP_ROW_OF(moves[k]), moves[k] < 0 ? -1 : 1, w); \
    } \
} \
static BBQP_##L L##_score_##E##F(const bbqp_rows *Q, ptrdiff_t i, int sign, const void *fields, \
                                 void *out) { \
    const F *restrict w = fields; F sum = 0; \
    if (sign > 0) { BBQP_EACH(E, reduction(+ : sum), sum += BBQP_RISE(w[j], w[j] + q)) } \
    else { BBQP_EACH(E, reduction(+ : sum), sum += BBQP_RISE(w[j], w[j] - q)) } \
    *(F *)out = sum; \
} \
static BBQP_##L L##_split_##E##F(const bbqp_rows *Q, ptrdiff_t i, void *sums, void *positive, \
                                 void *negative) { \
    F *restrict above = positive, *restrict below = negative, up = 0, down = 0; \
    BBQP_EACH(E, reduction(+ : up, down), const F p = BBQP_MAX(q, 0), r = q - p; \
              up += p; down += r; above[j] += p; below[j] += r) \
    ((F *)sums)[0] = up; ((F *)sums)[1] = down; \
}

/* The products of two int16 values below become one multiply-add instruction. */
#define BBQP_WHOLE(L, E, F) BBQP_OPS(L, E, F) \
static BBQP_##L L##_dot_##E##F(const bbqp_rows *Q, ptrdiff_t i, const uint8_t *y, void *out) { \
    F sum = 0; \
    if (Q->indptr || sizeof(F) > 4) { BBQP_EACH(E, reduction(+ : sum), sum += q & -(F)y[j]) } \
    else for (ptrdiff_t j = 0; j < Q->n; j++) sum += BBQP_ROW(E, i)[j] * (int16_t)y[j]; \
    *(F *)out = sum; \
} \
static BBQP_##L L##_narrow_##E##F(const bbqp_rows *Q, ptrdiff_t i, int sign, const int16_t *u, \
                                  void *out) { \
    const E *restrict row = BBQP_ROW(E, i); const int16_t s = sign, one = Q->narrow; F sum = 0; \
    if (sizeof(E) <= 2) \
        for (ptrdiff_t j = 0; j < Q->n; j++) { \
            const int16_t q = s * row[j], top = BBQP_MAX(q, u[j]); sum += top * one; \
        } \
    *(F *)out = sum; \
} \
static BBQP_##L L##_weigh_##E##F(const bbqp_rows *Q, ptrdiff_t i, const int16_t *y, \
                                 int32_t *out) { \
    const E *restrict row = BBQP_ROW(E, i); int32_t sum = 0; \
    if (BBQP_SHORT(E, F)) for (ptrdiff_t j = 0; j < Q->n; j++) sum += row[j] * y[j]; \
    *out = sum; \
} \
static BBQP_##L L##_weighted_##E##F(const bbqp_rows *Q, ptrdiff_t i, const int16_t *weights, \
                                    int count, int32_t *restrict w) { \
    ptrdiff_t rows[4]; int16_t used[4]; \
    for (int k = 0; k < 4; k++) rows[k] = k < count ? i + k : i, used[k] = k < count ? weights[k] : 0; \
    if (BBQP_SHORT(E, F)) BBQP_FOUR(E, int16_t, int32_t, rows, used) \
} \
static const bbqp_row_ops L##_##E##F = {L##_add_##E##F, L##_many_##E##F, L##_dot_##E##F, \
    L##_score_##E##F, L##_narrow_##E##F, L##_split_##E##F, NULL, NULL, L##_weigh_##E##F, \
    L##_weighted_##E##F};

#define BBQP_REAL(L, E, F) BBQP_OPS(L, E, F) \
static BBQP_##L L##_weigh_##E(const bbqp_rows *Q, ptrdiff_t i, const double *y, double *out) { \
    double sum = 0; \
    if (!Q->indptr && Q->n * sizeof(E) >= 16384) BBQP_QUARTERS(E) \
    else BBQP_EACH(E, reduction(+ : sum) simdlen(16), sum += q * y[j]) \
    *out = sum; \
} \
static BBQP_##L L##_weighted_##E(const bbqp_rows *Q, ptrdiff_t i, const double *weights, \
                                 int count, double *restrict w) { \
    const ptrdiff_t rows[4] = {i, i + 1, i + 2, i + 3}; \
    if (count == 4 && !Q->indptr) BBQP_FOUR(E, double, double, rows, weights) \
    else for (; count--; i++) { const double x = *weights++; BBQP_EACH(E, , w[j] += x * q) } \
} \
static const bbqp_row_ops L##_##E##F = {L##_add_##E##F, L##_many_##E##F, NULL, \
    L##_score_##E##F, NULL, L##_split_##E##F, L##_weigh_##E, L##_weighted_##E, NULL, NULL};

#define BBQP_PAIRS(L, WHOLE, REAL) \
    WHOLE(L, int8_t, int32_t) WHOLE(L, int16_t, int32_t) WHOLE(L, int32_t, int32_t) \
    WHOLE(L, int8_t, int64_t) WHOLE(L, int16_t, int64_t) WHOLE(L, int32_t, int64_t) \
    WHOLE(L, int64_t, int64_t) REAL(L, int8_t, double) REAL(L, int16_t, double) \
    REAL(L, int32_t, double) REAL(L, int64_t, double) REAL(L, float, double) REAL(L, double, double)
#define BBQP_ALL(WHOLE, REAL) \
    BBQP_PAIRS(baseline, WHOLE, REAL) BBQP_PAIRS(avx2, WHOLE, REAL) BBQP_PAIRS(avx512, WHOLE, REAL)
#define BBQP_ADDRESS(L, E, F) &L##_##E##F,
BBQP_ALL(BBQP_WHOLE, BBQP_REAL)

static const bbqp_row_ops *bbqp_find_row_ops(int level, int entry, int field) {
    static const bbqp_row_ops *const all[] = {BBQP_ALL(BBQP_ADDRESS, BBQP_ADDRESS)};
    return all[13 * level + (field == BBQP_INT32 ? 0 : field == BBQP_INT64 ? 3 : 7) + entry];
}
#endif
