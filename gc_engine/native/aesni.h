/* AES-NI, one label at a time: once for any processor that has it, and once with AVX2 for the XORs. */

#define AESNI_SHUFFLE(v, a, b, c, d) (vec) _mm_shuffle_epi32((__m128i)(v), _MM_SHUFFLE(d, c, b, a))
#define AESNI_LAST(s, k) (vec) _mm_aesenclast_si128((__m128i)(s), (__m128i)(k))
#define AESNI_STEP(r, s, k) \
    (r == 0 ? s ^ k : r < 10 ? (vec)_mm_aesenc_si128((__m128i)s, (__m128i)k) : AESNI_LAST(s, k))

#define PATH(name) aesni_##name
#define NAME "aesni"
#define SUPPORTED __builtin_cpu_supports("aes")
#define TARGET __attribute__((target("aes")))
#define WIDTH 1
#define XOR_WIDTH 1
#define SHUFFLE AESNI_SHUFFLE
#define GATHER(p) *p[0]
#define SPLAT(x) (x)
#define AES_STEP AESNI_STEP
#define SUB_COLUMNS AESNI_LAST
#include "instantiate.h"

#define PATH(name) aesni_avx2_##name
#define NAME "aesni-avx2"
#define SUPPORTED __builtin_cpu_supports("aes") && __builtin_cpu_supports("avx2")
#define TARGET __attribute__((target("aes,avx2")))
#define WIDTH 1
#define XOR_WIDTH 2
#define SHUFFLE AESNI_SHUFFLE
#define GATHER(p) *p[0]
#define SPLAT(x) (x)
#define AES_STEP AESNI_STEP
#define SUB_COLUMNS AESNI_LAST
#include "instantiate.h"
