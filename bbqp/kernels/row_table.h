/* The row operations at every vector level. Only _core.pyx includes this. */
#include "rows.h"

#define JOIN_NOW(name, level, entry, field) bbqp_##name##_##level##_##entry##_##field
#define JOIN(name, level, entry, field) JOIN_NOW(name, level, entry, field)
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define ROW_OF(move) ((move) < 0 ? ~(move) : (move))

/* From this length a row of weights no longer stays in the first-level cache beside a row of Q,
 * and one stream of reads does not saturate memory (benchmarks/test_kernels.py). */
enum { BBQP_LONG_ROW_BYTES = 16384 };
/* The processor cannot foresee which sparse rows a search will add. So the row that comes this
 * many moves later is fetched: this many of its entries, a cache line of indices at a time. */
enum { BBQP_MOVES_AHEAD = 2, BBQP_FETCHED_ENTRIES = 128, BBQP_INDICES_A_LINE = 16 };

static BBQP_ALWAYS_INLINE void bbqp_fetch_row(const bbqp_rows *Q, ptrdiff_t i, size_t entry_bytes) {
    const int64_t first = Q->indptr[i], end = Q->indptr[i + 1];
    for (int64_t k = first; k < end && k < first + BBQP_FETCHED_ENTRIES; k += BBQP_INDICES_A_LINE) {
        bbqp_prefetch(Q->indices + k);
        bbqp_prefetch((const char *)Q->data + k * entry_bytes);
    }
}

/* Run the body on each entry q, in column j, of row i, whether Q is sparse or dense. */
#define FOR_EACH_ENTRY(simd_clauses, ...)                                    \
    if (Q->indptr) {                                                         \
        const ENTRY *restrict data = Q->data;                                \
        const int32_t *restrict indices = Q->indices;                        \
        for (int64_t k = Q->indptr[i], end = Q->indptr[i + 1]; k < end; k++) { \
            const ENTRY q = data[k];                                         \
            const ptrdiff_t j = indices[k];                                  \
            __VA_ARGS__;                                                     \
        }                                                                    \
    } else {                                                                 \
        const ENTRY *restrict row = DENSE_ROW(i);                            \
        const ptrdiff_t n = Q->n;                                            \
        BBQP_SIMD(simd_clauses)                                              \
        for (ptrdiff_t j = 0; j < n; j++) {                                  \
            const ENTRY q = row[j];                                          \
            __VA_ARGS__;                                                     \
        }                                                                    \
    }

/* w += four dense rows times their weights, summed in type Sum: a quarter of the traffic on w. */
#define ADD_FOUR_ROWS(rows, Weight, weights, Sum)                                        \
    {                                                                                    \
        const ENTRY *restrict a = DENSE_ROW(rows[0]), *restrict b = DENSE_ROW(rows[1]);  \
        const ENTRY *restrict c = DENSE_ROW(rows[2]), *restrict d = DENSE_ROW(rows[3]);  \
        const Weight p = weights[0], q = weights[1], r = weights[2], s = weights[3];     \
        const ptrdiff_t n = Q->n;                                                        \
        BBQP_SIMD()                                                                      \
        for (ptrdiff_t j = 0; j < n; j++)                                                \
            w[j] += (Sum)(p * a[j] + q * b[j] + r * c[j] + s * d[j]);                    \
    }

#define DENSE_ROW(i) ((const ENTRY *)Q->data + (i) * Q->n)
#define NAME(operation) JOIN(operation, LEVEL, ENTRY, FIELD)

#define LEVEL baseline
#define KERNEL static BBQP_baseline
#include "row_types.h"

#define LEVEL avx2
#define KERNEL static BBQP_avx2
#include "row_types.h"

#define LEVEL avx512
#define KERNEL static BBQP_avx512
#include "row_types.h"

static const bbqp_row_ops *bbqp_find_row_ops(int level, int entry, int field) {
    switch (level) {
    case BBQP_AVX512: return bbqp_table_avx512_entry_field[entry][field];
    case BBQP_AVX2: return bbqp_table_avx2_entry_field[entry][field];
    default: return bbqp_table_baseline_entry_field[entry][field];
    }
}
