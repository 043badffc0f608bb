/* AES for any processor, in constant time: eight blocks, which are two vecs, share one bit-sliced S-box. */

#include "sliced_sbox.h"

/* A word is a column of the state, and its lowest byte is row 0. */
INLINE label shift_rows(label s) {
    s = (s & 0x00ff00ff) | (PICK(label, s, s, 1, 2, 3, 0) & 0xff00ff00);
    return (s & 0x0000ffff) | (PICK(label, s, s, 2, 3, 0, 1) & 0xffff0000);
}

INLINE label mix_columns(label s) {
    label below = s >> 8 | s << 24, pair = s ^ below, carries = pair & 0x80808080;
    label doubled = (pair ^ carries) << 1 ^ ((carries - (carries >> 7)) & 0x1b1b1b1b);
    return doubled ^ below ^ (pair >> 16 | pair << 16);
}

static __attribute__((noinline)) void portable_steps(int r, label *states, const label *keys, int count) {
    for (; count > 0; count -= 8, states += 8, keys += 8) {
        label s[8];
        UNROLLED for (int i = 0; i < 8; i++) s[i] = states[i];
        if (r > 0) {
            substitute_bytes(s);
            UNROLLED for (int i = 0; i < 8; i++) s[i] = shift_rows(s[i]);
        }
        if (r > 0 && r < 10) UNROLLED for (int i = 0; i < 8; i++) s[i] = mix_columns(s[i]);
        UNROLLED for (int i = 0; i < 8; i++) states[i] = s[i] ^ keys[i];
    }
}

#define PORTABLE_JOIN(...) ((union { label parts[WIDTH]; vec whole; }){{__VA_ARGS__}}).whole
#define PORTABLE_PART(v, i, ...) PICK(label, ((const label *)&(v))[i], ((const label *)&(v))[i], __VA_ARGS__)

#define PATH(name) portable_##name
#define NAME "portable"
#define SUPPORTED 1
#define TARGET
#define WIDTH 4
#define XOR_WIDTH 1
#define SHUFFLE(v, ...)                                                               \
    PORTABLE_JOIN(PORTABLE_PART(v, 0, __VA_ARGS__), PORTABLE_PART(v, 1, __VA_ARGS__), \
                  PORTABLE_PART(v, 2, __VA_ARGS__), PORTABLE_PART(v, 3, __VA_ARGS__))
#define GATHER(p) PORTABLE_JOIN(*p[0], *p[1], *p[2], *p[3])
#define SPLAT(x) PORTABLE_JOIN(x, x, x, x)
#define AES_STEPS(r, s, k, n) portable_steps(r, (label *)s, (const label *)k, (n) * WIDTH)
#define SUB_ALL_COLUMNS(s, k, n) AES_STEPS(10, s, k, n)
#include "instantiate.h"
