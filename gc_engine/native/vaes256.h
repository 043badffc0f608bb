/* VAES on two labels at a time, for processors without AVX-512 (Zen 3, Alder Lake). */

#define PATH(name) vaes256_##name
#define NAME "vaes256"
#define SUPPORTED cpu_has_vaes() && __builtin_cpu_supports("avx2")
#define TARGET __attribute__((target("aes,vaes,avx2")))
#define WIDTH 2
#define XOR_WIDTH 2
#define SHUFFLE(v, a, b, c, d) (vec) _mm256_shuffle_epi32((__m256i)(v), _MM_SHUFFLE(d, c, b, a))
#define GATHER(p) (vec) _mm256_set_m128i((__m128i)*p[1], (__m128i)*p[0])
#define SPLAT(x) (vec) _mm256_broadcastsi128_si256((__m128i)(x))
#define WHERE(bits, v) (vec) _mm256_sign_epi32((__m256i)(v), (__m256i)(bits))
#define SUB_COLUMNS(s, k) (vec) _mm256_aesenclast_epi128((__m256i)s, (__m256i)k)
#define AES_STEP(r, s, k) \
    (r == 0 ? s ^ k : r < 10 ? (vec)_mm256_aesenc_epi128((__m256i)s, (__m256i)k) : SUB_COLUMNS(s, k))
#include "instantiate.h"
