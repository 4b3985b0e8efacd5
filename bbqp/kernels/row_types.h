/* The row operations for every pair of types, at one LEVEL. */

#define FIELD int32_t
#define WHOLE 1
#define ENTRY int8_t
#include "row_ops.h"
#define ENTRY int16_t
#include "row_ops.h"
#define ENTRY int32_t
#include "row_ops.h"
#undef FIELD
#undef WHOLE

#define FIELD int64_t
#define WHOLE 1
#define ENTRY int8_t
#include "row_ops.h"
#define ENTRY int16_t
#include "row_ops.h"
#define ENTRY int32_t
#include "row_ops.h"
#define ENTRY int64_t
#include "row_ops.h"
#undef FIELD
#undef WHOLE

#define FIELD double
#define WHOLE 0
#define ENTRY int8_t
#include "row_ops.h"
#define ENTRY int16_t
#include "row_ops.h"
#define ENTRY int32_t
#include "row_ops.h"
#define ENTRY int64_t
#include "row_ops.h"
#define ENTRY float
#include "row_ops.h"
#define ENTRY double
#include "row_ops.h"
#undef FIELD
#undef WHOLE

static const bbqp_row_ops *const JOIN(table, LEVEL, entry, field)[BBQP_KINDS][BBQP_KINDS] = {
    [BBQP_INT8][BBQP_INT32] = &JOIN(ops, LEVEL, int8_t, int32_t),
    [BBQP_INT16][BBQP_INT32] = &JOIN(ops, LEVEL, int16_t, int32_t),
    [BBQP_INT32][BBQP_INT32] = &JOIN(ops, LEVEL, int32_t, int32_t),
    [BBQP_INT8][BBQP_INT64] = &JOIN(ops, LEVEL, int8_t, int64_t),
    [BBQP_INT16][BBQP_INT64] = &JOIN(ops, LEVEL, int16_t, int64_t),
    [BBQP_INT32][BBQP_INT64] = &JOIN(ops, LEVEL, int32_t, int64_t),
    [BBQP_INT64][BBQP_INT64] = &JOIN(ops, LEVEL, int64_t, int64_t),
    [BBQP_INT8][BBQP_FLOAT64] = &JOIN(ops, LEVEL, int8_t, double),
    [BBQP_INT16][BBQP_FLOAT64] = &JOIN(ops, LEVEL, int16_t, double),
    [BBQP_INT32][BBQP_FLOAT64] = &JOIN(ops, LEVEL, int32_t, double),
    [BBQP_INT64][BBQP_FLOAT64] = &JOIN(ops, LEVEL, int64_t, double),
    [BBQP_FLOAT32][BBQP_FLOAT64] = &JOIN(ops, LEVEL, float, double),
    [BBQP_FLOAT64][BBQP_FLOAT64] = &JOIN(ops, LEVEL, double, double),
};

#undef LEVEL
#undef KERNEL
