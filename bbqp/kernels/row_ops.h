/* The operations of rows.h for one ENTRY type and one FIELD type, as in a fused Cython function.
 * WHOLE says whether the fields are integers. */

KERNEL NAME(add)(const bbqp_rows *Q, ptrdiff_t i, int sign, void *fields) {
    FIELD *restrict w = fields;
    if (sign > 0) {
        FOR_EACH_ENTRY(, w[j] += q)
    } else {
        FOR_EACH_ENTRY(, w[j] -= q)
    }
}

KERNEL NAME(add_many)(const bbqp_rows *Q, const int32_t *moves, ptrdiff_t count, void *fields) {
    FIELD *restrict w = fields;
    const int by_fours = WHOLE ? sizeof(ENTRY) <= 2 && Q->narrow : !Q->indptr;
    for (; by_fours && count > 1; moves += 4, count -= 4) {
        ptrdiff_t rows[4];
        int16_t signs[4];
        for (int k = 0; k < 4; k++) {
            const int32_t move = moves[k < count ? k : 0];
            rows[k] = ROW_OF(move);
            signs[k] = k >= count ? 0 : move < 0 ? -1 : 1;
        }
#if WHOLE
        ADD_FOUR_ROWS(rows, int16_t, signs, int16_t)
#else
        ADD_FOUR_ROWS(rows, FIELD, signs, FIELD)
#endif
        if (count <= 4) return;
    }
    for (ptrdiff_t k = 0; k < count; k++) {
        if (Q->indptr && k + BBQP_MOVES_AHEAD < count)
            bbqp_fetch_row(Q, ROW_OF(moves[k + BBQP_MOVES_AHEAD]), sizeof(ENTRY));
        NAME(add)(Q, ROW_OF(moves[k]), moves[k] < 0 ? -1 : 1, w);
    }
}

KERNEL NAME(score)(const bbqp_rows *Q, ptrdiff_t i, int sign, const void *fields, void *out) {
    const FIELD *restrict w = fields;
    FIELD sum = 0;
    if (sign > 0) {
        FOR_EACH_ENTRY(reduction(+ : sum), sum += LARGER(w[j] + q, 0) - LARGER(w[j], 0))
    } else {
        FOR_EACH_ENTRY(reduction(+ : sum), sum += LARGER(w[j] - q, 0) - LARGER(w[j], 0))
    }
    *(FIELD *)out = sum;
}

KERNEL NAME(split)(const bbqp_rows *Q, ptrdiff_t i, void *sums, void *positive, void *negative) {
    FIELD *restrict above = positive, *restrict below = negative, up = 0, down = 0;
    FOR_EACH_ENTRY(reduction(+ : up, down),
                   const FIELD gain = LARGER(q, 0), loss = q - gain;
                   up += gain; above[j] += gain;
                   down += loss; below[j] += loss)
    ((FIELD *)sums)[0] = up;
    ((FIELD *)sums)[1] = down;
}

#if WHOLE /* Here each product of two int16 values becomes one multiply-add instruction. */

KERNEL NAME(dot)(const bbqp_rows *Q, ptrdiff_t i, const uint8_t *y, void *out) {
    FIELD sum = 0;
    if (Q->indptr || sizeof(FIELD) > 4) {
        FOR_EACH_ENTRY(reduction(+ : sum), sum += q & -(FIELD)y[j])
    } else {
        for (ptrdiff_t j = 0; j < Q->n; j++) sum += DENSE_ROW(i)[j] * (int16_t)y[j];
    }
    *(FIELD *)out = sum;
}

KERNEL NAME(score_narrow)(const bbqp_rows *Q, ptrdiff_t i, int sign, const int16_t *u, void *out) {
    const ENTRY *restrict row = DENSE_ROW(i);
    const int16_t s = sign, one = Q->narrow; /* a 1 that the compiler cannot fold away */
    FIELD sum = 0;
    if (sizeof(ENTRY) <= 2)
        for (ptrdiff_t j = 0; j < Q->n; j++) {
            const int16_t q = s * row[j], top = LARGER(q, u[j]);
            sum += top * one;
        }
    *(FIELD *)out = sum;
}

KERNEL NAME(weigh_short)(const bbqp_rows *Q, ptrdiff_t i, const int16_t *y, int32_t *out) {
    const ENTRY *restrict row = DENSE_ROW(i);
    int32_t sum = 0;
    if (sizeof(ENTRY) <= 2 && sizeof(FIELD) == 4)
        for (ptrdiff_t j = 0; j < Q->n; j++) sum += row[j] * y[j];
    *out = sum;
}

KERNEL NAME(add_short)(const bbqp_rows *Q, ptrdiff_t i, const int16_t *weights, int count,
                       int32_t *restrict w) {
    ptrdiff_t rows[4];
    int16_t used[4];
    for (int k = 0; k < 4; k++) {
        rows[k] = k < count ? i + k : i;
        used[k] = k < count ? weights[k] : 0;
    }
    if (sizeof(ENTRY) <= 2 && sizeof(FIELD) == 4) ADD_FOUR_ROWS(rows, int16_t, used, int32_t)
}

#else

KERNEL NAME(weigh)(const bbqp_rows *Q, ptrdiff_t i, const double *y, double *out) {
    double sum = 0;
    if (Q->indptr || Q->n * sizeof(ENTRY) < BBQP_LONG_ROW_BYTES) {
        FOR_EACH_ENTRY(reduction(+ : sum) simdlen(16), sum += q * y[j])
    } else { /* read the row's four quarters side by side */
        const ENTRY *restrict row = DENSE_ROW(i);
        const ptrdiff_t h = Q->n / 4;
        BBQP_SIMD(reduction(+ : sum))
        for (ptrdiff_t j = 0; j < h; j++)
            sum += (row[j] * y[j] + row[j + h] * y[j + h]) +
                   (row[j + 2 * h] * y[j + 2 * h] + row[j + 3 * h] * y[j + 3 * h]);
        for (ptrdiff_t j = 4 * h; j < Q->n; j++) sum += row[j] * y[j];
    }
    *out = sum;
}

KERNEL NAME(add_weighted)(const bbqp_rows *Q, ptrdiff_t i, const double *weights, int count,
                          double *restrict w) {
    if (count == 4 && !Q->indptr) {
        const ptrdiff_t rows[4] = {i, i + 1, i + 2, i + 3};
        ADD_FOUR_ROWS(rows, double, weights, double)
        return;
    }
    for (; count--; i++) {
        const double x = *weights++;
        FOR_EACH_ENTRY(, w[j] += x * q)
    }
}

#endif

static const bbqp_row_ops NAME(ops) = {
    .add = NAME(add),
    .add_many = NAME(add_many),
    .score = NAME(score),
    .split = NAME(split),
#if WHOLE
    .dot = NAME(dot),
    .score_narrow = NAME(score_narrow),
    .weigh_short = NAME(weigh_short),
    .add_short = NAME(add_short),
#else
    .weigh = NAME(weigh),
    .add_weighted = NAME(add_weighted),
#endif
};

#undef ENTRY
