/* The ARMv8 AES instructions (Apple silicon, Graviton). AESE adds its key first, where x86 adds it last. */

#if defined(__APPLE__)
#define SUPPORTED 1
#elif defined(__linux__)
#include <sys/auxv.h>
#define SUPPORTED (getauxval(AT_HWCAP) & HWCAP_AES) != 0
#else
#define SUPPORTED 0
#endif

#if defined(__clang__)
#define TARGET __attribute__((target("aes")))
#else
#define TARGET __attribute__((target("+crypto")))
#endif

/* Assembly, because older Clangs hide these intrinsics unless the whole file is built for them. The two
   instructions of a round stay adjacent, so that the processor can fuse them. */
TARGET INLINE label armv8_round(label state, label key) {
    __asm__("aese %0.16b, %1.16b\n\taesmc %0.16b, %0.16b" : "+w"(state) : "w"(key));
    return state;
}

TARGET INLINE label armv8_last_round(label state, label key) {
    __asm__("aese %0.16b, %1.16b" : "+w"(state) : "w"(key));
    return state;
}

#define PATH(name) armv8_##name
#define NAME "armv8"
#define WIDTH 1
#define XOR_WIDTH 1
#define SHUFFLE(v, a, b, c, d) PICK(label, v, v, a, b, c, d)
#define GATHER(p) *p[0]
#define SPLAT(x) (x)
#define AES_STEP(r, s, k) (r < 9 ? armv8_round(s, k) : r == 9 ? armv8_last_round(s, k) : s ^ k)
#define SUB_COLUMNS(s, k) (armv8_last_round(s, (label){0}) ^ k)
#include "instantiate.h"
