/* Polynomials modulo x^degree + 1 and one prime: their types, their samplers, and the instruction sets that
   compute with them; see ntt.h. */
#ifndef GC_NTT_PATHS_H
#define GC_NTT_PATHS_H

#include "engine.h"

enum {
    PRIME_BITS = 29,   /* so 8 p fits 32 bits, and MIX_TERMS products fit 64 */
    MOST_LANES = 8,    /* words in the widest vector of any path */
    LEAST_RUN = 16,    /* coefficients that share one weight in `mix` */
    MIX_TERMS = 64,
    MIX_LANES = 64,    /* of each row, that `mix` takes at once */
    PACK_GROUP = 32 * MOST_LANES,
    ERROR_COINS = 21   /* an error is the difference of two sums of this many bits */
};

/* Constant factors w, with floor(2^32 w / p) for Shoup's multiplication. */
typedef struct {
    const uint32_t *value, *quotient;
} factor_table;

enum { FACTOR_ONE, FACTOR_RADIX, FACTOR_SCALE }; /* 1, 2^32 and 1 / degree */

typedef struct {
    uint32_t p;
    size_t degree;
    factor_table roots, inverse_roots; /* [degree]: powers of a root of -1, in bit-reversed order */
    factor_table constants;
} prime_ring;

/* out[o][i] += the sum over j of weights[i / run][o][j] * rows[j][i]. */
typedef struct {
    size_t outputs, inputs, length, run, weight_stride;
    const uint32_t *weights, *rows;
    uint32_t *out;
} mixture;

/* One instruction set's kernels. All take and leave coefficients in [0, p), and give the same bytes. */
typedef struct {
    void (*forward)(const prime_ring *, uint32_t *x);
    void (*forward_columns)(const prime_ring *, uint32_t *x, size_t rows, size_t width);
    void (*inverse)(const prime_ring *, uint32_t *x);
    void (*add_small)(const prime_ring *, uint32_t *x, const int8_t *small, size_t count);
    void (*add_product)(const prime_ring *, uint32_t *x, const uint32_t *a, const uint32_t *b);
    void (*mix)(const prime_ring *, const mixture *);
    void (*pack)(const uint32_t *x, size_t count, uint32_t *out);
    void (*unpack)(const prime_ring *, const uint32_t *packed, size_t count, uint32_t *out);
    void (*errors)(const uint32_t *random, size_t count, int8_t *out);
} ntt_path;

#if defined(__clang__)
#define PICK(x, y, ...) __builtin_shufflevector(x, y, __VA_ARGS__)
#else
#define PICK(x, y, ...) __builtin_shuffle(x, y, (words){__VA_ARGS__})
#endif

#if defined(__x86_64__)
#include <immintrin.h>

#define PATH(name) avx2_ntt_##name
#define TARGET __attribute__((target("avx2")))
#define LANES 8
#define EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#define TIMES(a, b) (wide_words) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))
#define BELOW(x, m) (words) _mm256_min_epu32((__m256i)(x), (__m256i)((x) - (m)))
#include "ntt.h"

#define TIMES(a, b) (wide_words) _mm_mul_epu32((__m128i)(a), (__m128i)(b))
#elif defined(__aarch64__)
#include <arm_neon.h>
#define TIMES(a, b) (wide_words) vmull_u32(vmovn_u64((uint64x2_t)(a)), vmovn_u64((uint64x2_t)(b)))
#else
#define TIMES(a, b) (((wide_words)(a) & 0xffffffff) * ((wide_words)(b) & 0xffffffff))
#endif

/* What every processor of the family has. */
#define PATH(name) portable_ntt_##name
#define TARGET
#define LANES 4
#define EACH_LANE(f) f(0), f(1), f(2), f(3)
#define BELOW(x, m) ((x) - (m) + ((m) & (words)((signed_words)((x) - (m)) >> 31)))
#include "ntt.h"

static const ntt_path *find_ntt_path(int portable) {
#if defined(__x86_64__)
    if (!portable && __builtin_cpu_supports("avx2")) return &avx2_ntt_path;
#endif
    return &portable_ntt_path;
}

/* Moves the words whose low PRIME_BITS are below p to the front, and counts them. For public values only. */
INLINE size_t keep_below(uint32_t p, uint32_t *x, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const uint32_t value = x[i] & ((1u << PRIME_BITS) - 1);
        x[kept] = value;
        kept += value < p;
    }
    return kept;
}

#endif
