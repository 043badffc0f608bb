/* The instruction sets that raise several numbers to powers at once; see power_loops.h. */
#ifndef GC_POWER_PATHS_H
#define GC_POWER_PATHS_H

#include "engine.h"

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__)
#error "the powers need each sum of doubles to be rounded as it is written"
#endif

enum {
    WINDOW_BITS = 4, /* divides a byte */
    TABLE_ENTRIES = 1 << WINDOW_BITS,
    GIVEN_NUMBERS = 5,
    TO_NEAREST = 0x1f80, /* as MXCSR has it, with no traps */
    RING_NUMBERS = 5,
    SCRATCH_NUMBERS = RING_NUMBERS + 4 + 2 * TABLE_ENTRIES
};

/* A number is `digits` digits of `bits` bits, least significant first, and R = 2^(digits * bits). */
typedef struct {
    size_t count, digits;
    unsigned bits;
    double *results; /* [count][2][digits] */
    void *scratch;   /* [SCRATCH_NUMBERS][digits][lanes], aligned to the cache */
} batch_shape;

/* Powers, each with its own modulus. */
typedef struct {
    const double *numbers;    /* [count][GIVEN_NUMBERS][digits]: m + 1, and the residues R and base * R */
    const uint8_t *exponents; /* [count][exponent_bytes], least significant first */
    size_t exponent_bytes;
} power_batch;

/* Products of a table's entries. Each step takes one more entry, and then squares the product so many times. */
typedef struct {
    const double *modulus;     /* [digits]: m + 1 */
    const double *table;       /* [entries][2][digits] */
    const uint32_t *choices;   /* [count][steps] */
    const uint32_t *squarings; /* [steps] */
    size_t steps;
} product_batch;

typedef struct {
    void (*powers)(const batch_shape *, const power_batch *);
    void (*products)(const batch_shape *, const product_batch *);
} power_kernel;

INLINE void prefetch_digits(const double *digits, size_t size) {
    for (size_t i = 0; i < size; i += 64 / sizeof(double)) __builtin_prefetch(digits + i);
}

#if defined(__x86_64__)
#include <immintrin.h>

#define PATH(name) avx512_##name
#define TARGET __attribute__((target("avx512f")))
#define LANES 8
#define FUSED _mm512_fmadd_pd
#define EVEN _mm512_movedup_pd
#include "power_loops.h"

#define PATH(name) avx2_##name
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#define FUSED _mm256_fmadd_pd
#define EVEN _mm256_movedup_pd
#include "power_loops.h"

/* The kernels need rounding to nearest, whatever the program around them has chosen. This gives the old mode. */
static unsigned swap_rounding(unsigned mode) {
    const unsigned old = _mm_getcsr();
    _mm_setcsr(mode);
    return old;
}
#else
static unsigned swap_rounding(unsigned mode) { return mode; }
#endif

/* The kernel with this many lanes, or NULL if the processor has none. */
static const power_kernel *find_power_kernel(size_t lanes) {
#if defined(__x86_64__)
    if (lanes == 8 && __builtin_cpu_supports("avx512f")) return &avx512_kernel;
    if (lanes == 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return &avx2_kernel;
#endif
    return NULL;
}

#endif
