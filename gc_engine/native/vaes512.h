/* VAES on four labels at a time (Ice Lake, Zen 4 and later). */

#define PATH(name) vaes512_##name
#define NAME "vaes512"
#define SUPPORTED cpu_has_vaes() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")
#define TARGET __attribute__((target("aes,vaes,avx512f,avx512bw")))
#define WIDTH 4
#define XOR_WIDTH 4
#define SHUFFLE(v, a, b, c, d) (vec) _mm512_shuffle_epi32((__m512i)(v), _MM_SHUFFLE(d, c, b, a))
#define GATHER(p) (vec) vaes512_gather(p)
#define SPLAT(x) (vec) _mm512_broadcast_i32x4((__m128i)(x))
#define SUB_COLUMNS(s, k) (vec) _mm512_aesenclast_epi128((__m512i)s, (__m512i)k)
#define AES_STEP(r, s, k) \
    (r == 0 ? s ^ k : r < 10 ? (vec)_mm512_aesenc_epi128((__m512i)s, (__m512i)k) : SUB_COLUMNS(s, k))

TARGET INLINE __m512i vaes512_gather(const label *const *p) {
    __m512i v = _mm512_broadcast_i32x4((__m128i)*p[0]);
    UNROLLED for (int i = 1; i < WIDTH; i++) v = _mm512_mask_broadcast_i32x4(v, 15 << 4 * i, (__m128i)*p[i]);
    return v;
}

#include "instantiate.h"
