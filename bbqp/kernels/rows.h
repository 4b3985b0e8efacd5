/* The row operations that every kernel is written over.
 *
 * row_ops.h writes each once, as plain loops that the compiler vectorises. row_types.h compiles
 * them for each pair of an entry type and an accumulator ("field") type, and row_table.h compiles
 * those for each vector level. The caller proves that no field overflows (Matrix.field_type).
 *
 * To add one: declare it here and in _core.pxd, write it in row_ops.h, and list it at the end of
 * that file. */
#ifndef BBQP_ROWS_H
#define BBQP_ROWS_H
#include <stddef.h>

#include "compiler.h"

enum { BBQP_INT8, BBQP_INT16, BBQP_INT32, BBQP_INT64, BBQP_FLOAT32, BBQP_FLOAT64, BBQP_KINDS };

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
