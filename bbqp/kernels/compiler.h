/* All that is specific to a compiler: first for GCC and Clang, then in plain C11.
 * BBQP_PORTABLE forces plain C11, which is how that half is tested. */
#ifndef BBQP_COMPILER_H
#define BBQP_COMPILER_H
#include <stdint.h>
#include <time.h>

enum { BBQP_BASELINE, BBQP_AVX2, BBQP_AVX512, BBQP_LEVELS };

#if defined(__GNUC__) && !defined(BBQP_PORTABLE)

/* Return types that compile a function, and all that it calls, for one vector level. */
#define BBQP_baseline __attribute__((flatten)) void
#if defined(__x86_64__)
#define BBQP_avx2 __attribute__((flatten, target("avx2,bmi,bmi2,popcnt"))) void
#define BBQP_avx512 \
    __attribute__((flatten, target("avx2,bmi,bmi2,popcnt,avx512f,avx512bw,avx512dq,avx512vl"))) void
#define BBQP_HAS(feature) __builtin_cpu_supports(feature)
#endif

#define BBQP_PRAGMA(text) _Pragma(#text)
#define BBQP_SIMD(clauses) BBQP_PRAGMA(omp simd clauses) /* the loop may reorder its sums */
#define BBQP_ALWAYS_INLINE inline __attribute__((always_inline))
#define BBQP_CLOCK(now) clock_gettime(CLOCK_MONOTONIC, now)
#define bbqp_prefetch(address) __builtin_prefetch(address)
#define bbqp_popcount(word) __builtin_popcountll(word)
#define bbqp_trailing_zeros(word) __builtin_ctzll(word)
#define bbqp_read_flag(flag) __atomic_load_n(flag, __ATOMIC_RELAXED)
#define bbqp_raise_flag(flag) __atomic_store_n(flag, 1, __ATOMIC_RELAXED)
typedef int16_t bbqp_shorts __attribute__((vector_size(32), aligned(2), may_alias));

#else

#define BBQP_baseline void
#define BBQP_SIMD(clauses)
#define BBQP_ALWAYS_INLINE inline
#define BBQP_CLOCK(now) timespec_get(now, TIME_UTC) /* C11 has no steady clock */
#define bbqp_prefetch(address) ((void)0)
#define bbqp_read_flag(flag) (*(volatile int *)(flag))
#define bbqp_raise_flag(flag) (*(volatile int *)(flag) = 1)
typedef int16_t bbqp_shorts;

static inline int bbqp_popcount(uint64_t word) {
    word -= (word >> 1) & 0x5555555555555555u;
    word = (word & 0x3333333333333333u) + ((word >> 2) & 0x3333333333333333u);
    return (int)((((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u) >> 56);
}

static inline int bbqp_trailing_zeros(uint64_t word) { return bbqp_popcount(~word & (word - 1)); }

#endif

#ifndef BBQP_HAS /* there is only the baseline, which on 64-bit ARM includes NEON */
#define BBQP_avx2 BBQP_baseline
#define BBQP_avx512 BBQP_baseline
#define BBQP_HAS(feature) 0
#endif

static inline int bbqp_highest_level(void) {
    if (!(BBQP_HAS("avx2") && BBQP_HAS("bmi") && BBQP_HAS("bmi2"))) return BBQP_BASELINE;
    if (!(BBQP_HAS("avx512bw") && BBQP_HAS("avx512dq") && BBQP_HAS("avx512vl"))) return BBQP_AVX2;
    return BBQP_AVX512;
}

static inline double bbqp_seconds(void) {
    struct timespec now;
    BBQP_CLOCK(&now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

#endif
