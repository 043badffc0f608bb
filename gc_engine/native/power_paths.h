/* The instruction sets that raise several numbers to powers at once; see montgomery.h. */
#ifndef GC_POWER_PATHS_H
#define GC_POWER_PATHS_H

#include "engine.h"

enum {
    ROWS = 4, /* digits that multiply in one pass over the other factor */
    WINDOW_BITS = 4,
    TABLE_ENTRIES = 1 << WINDOW_BITS,
    GIVEN_NUMBERS = 6,
    SCRATCH_NUMBERS = 2 * TABLE_ENTRIES + 12
};

/* Every array is [...][lanes], least significant digit or window first. */
typedef struct {
    size_t digits, window_count; /* `digits` is a multiple of ROWS, and R = 2^(digits * bits) */
    unsigned bits;
    const uint64_t *numbers; /* [GIVEN_NUMBERS][digits]: m, 1 - R mod m, and the residues R and base * R */
    const uint64_t *windows; /* [window_count]: the exponent */
    uint64_t *result;        /* [2][digits] */
    void *scratch;           /* [SCRATCH_NUMBERS][digits], aligned to the cache */
} power_batch;

typedef void (*power_kernel)(const power_batch *);

#if defined(__x86_64__)
#include <immintrin.h>

#define PATH(name) avx512_##name
#define TARGET __attribute__((target("avx512f")))
#define LANES 8
#define TIMES(a, b) (vec) _mm512_mul_epu32((__m512i)(a), (__m512i)(b))
#include "montgomery.h"

#define PATH(name) avx2_##name
#define TARGET __attribute__((target("avx2")))
#define LANES 4
#define TIMES(a, b) (vec) _mm256_mul_epu32((__m256i)(a), (__m256i)(b))
#include "montgomery.h"
#endif

/* The kernel with this many lanes, or NULL if the processor has none. */
static power_kernel find_power_kernel(size_t lanes) {
#if defined(__x86_64__)
    if (lanes == 8 && __builtin_cpu_supports("avx512f")) return avx512_powers;
    if (lanes == 4 && __builtin_cpu_supports("avx2")) return avx2_powers;
#endif
    return NULL;
}

#endif
