/* Bit-matrix transposition on the compiler's own vectors, which every processor has. */
#ifndef GC_TRANSPOSE_H
#define GC_TRANSPOSE_H

#include "engine.h"

/* The vector of the numbered elements of x followed by y. */
#if defined(__clang__)
#define PICK(type, x, y, ...) __builtin_shufflevector((type)(x), (type)(y), __VA_ARGS__)
#else
#define PICK(type, x, y, ...) __builtin_shuffle((type)(x), (type)(y), (type){__VA_ARGS__})
#endif

typedef uint8_t label_bytes __attribute__((vector_size(16)));

/* In each of the 16 byte positions, bit j of rows[i] trades places with bit i of rows[j]. */
INLINE void transpose_bits(label rows[8]) {
    UNROLLED for (int distance = 1; distance < 8; distance *= 2) {
        uint32_t mask = distance == 1 ? 0x55555555 : distance == 2 ? 0x33333333 : 0x0f0f0f0f;
        UNROLLED for (int i = 0; i < 8; i++) {
            if (i & distance) continue;
            label moved = ((rows[i] >> distance) ^ rows[i + distance]) & mask;
            rows[i + distance] ^= moved;
            rows[i] ^= moved << distance;
        }
    }
}

/* Byte j of rows[i] trades places with byte i of rows[j]: four perfect shuffles. */
INLINE void transpose_bytes(label rows[16]) {
    UNROLLED for (int pass = 0; pass < 4; pass++) {
        label old[16];
        UNROLLED for (int i = 0; i < 16; i++) old[i] = rows[i];
        UNROLLED for (int i = 0; i < 8; i++) {
            label x = old[i], y = old[i + 8];
            rows[2 * i] =
                (label)PICK(label_bytes, x, y, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
            rows[2 * i + 1] =
                (label)PICK(label_bytes, x, y, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
        }
    }
}

/* Transposes 128 x 128 bits. */
INLINE void transpose_square(const label *square, label *out) {
    label sliced[8][16], rows[16];
    for (int band = 0; band < 16; band++) {
        UNROLLED for (int i = 0; i < 8; i++) rows[i] = square[8 * band + i];
        transpose_bits(rows);
        UNROLLED for (int bit = 0; bit < 8; bit++) sliced[bit][band] = rows[bit];
    }
    for (int bit = 0; bit < 8; bit++) {
        UNROLLED for (int band = 0; band < 16; band++) rows[band] = sliced[bit][band];
        transpose_bytes(rows);
        UNROLLED for (int byte = 0; byte < 16; byte++) out[8 * byte + bit] = rows[byte];
    }
}

#endif
