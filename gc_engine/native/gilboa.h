/* Gilboa's products: a secret integer, given bit by bit, times a value y that the sender knows.

   Each bit is s xor t. The sender has s and two labels; the receiver has t and the label that t picks. With
   the pads P0 and P1 hashed from those labels,

       the sender sends      d = P0 - P1 + (1 - 2 s) y   and keeps   s y - P0,
       the receiver keeps    Pt + t d,

   which add up to (s xor t) y. Bit i has the weight 2^i, so it needs only the low width - i bits of all this,
   and the bits are summed from the top down by Horner's rule. Numbers are loaded and stored in whole limbs:
   whatever lies above their last byte never reaches a bit that counts, and is never sent.
   No branch or address depends on a secret. */
#ifndef GC_GILBOA_H
#define GC_GILBOA_H

#include "engine.h"
#include "limbs.h"

/* sums[row][column] += the sum over `inner` of integer[row][inner] * values[row][inner][column]. */
typedef struct {
    size_t rows, inner, columns, bits, width;
    int is_signed;
    const label *labels;     /* [rows][inner][bits] */
    const uint8_t *shares;   /* [rows][inner][bits]: s or t; NULL for garbled wires, whose colour it is */
    const label *offset;     /* between the sender's two labels; NULL at the receiver */
    const limb *values;      /* [rows][inner][columns][limbs], at the sender */
    limb *sums, *horner;     /* [rows][columns][limbs]; `horner` is scratch, and starts as zeros */
    label *pads, *flipped;   /* scratch, of pad_labels() each */
    uint8_t *current;        /* [rows][inner], scratch: the shares of the bit in hand */
    uint8_t *message;        /* with room for one limb past its end */
} product_tile;

INLINE size_t pieces(size_t size, size_t piece) { return (size + piece - 1) / piece; }

INLINE size_t pad_labels(const product_tile *t) {
    return t->rows * t->inner * pieces(t->columns * pieces(t->width, 8), sizeof(label)) + BATCH;
}

/* Takes up one bit of each integer, and hashes its label into `blocks` blocks of pad, each with a new tweak. */
static void hash_pads(const aes_path *aes, tweak_source *tweaks, const product_tile *t, size_t bit, size_t blocks) {
    const size_t integers = t->rows * t->inner, bits = t->bits;
    const label *labels = t->labels;
    const uint8_t *shares = t->shares;
    /* A garbler holds the label for s xor t = 0, and the pads start from the one for t = 0. */
    const label turn = t->offset && !shares ? *t->offset : (label){0};
    uint8_t *current = t->current;
    label *to = t->pads;
    for (size_t i = 0, at = bit; i < integers; i++, at += bits, to += blocks) {
        const uint32_t share = (shares ? shares[at] : labels[at][0]) & 1;
        const label first = labels[at] ^ (turn & -share);
        current[i] = share;
        to[0] = to[1] = first; /* most often enough; one too many is overwritten, or unused */
        for (size_t block = 2; block < blocks; block++) to[block] = first;
    }
    aes->hash(tweaks, t->pads, pieces(integers * blocks, BATCH) * BATCH, t->offset, t->pads, t->flipped);
}

/* One step of Horner's rule on numbers of `size` bytes, in n limbs. `sending` and a small n are constants. */
INLINE void add_bit(int sending, size_t n, const product_tile *t, size_t inner, size_t columns, size_t size,
                    size_t blocks, uint8_t *message) {
    const size_t rows = t->rows;
    const size_t limbs = pieces(t->width, LIMB_BITS), stream = blocks * sizeof(label);
    const uint8_t *pads = (const uint8_t *)t->pads, *flipped = (const uint8_t *)t->flipped;
    const uint8_t *shares = t->current;
    const limb *values = t->values;
    limb *horner = t->horner;
    for (size_t row = 0; row < rows; row++) {
        for (size_t column = 0; column < columns; column++, horner += limbs) {
            limb sum[MAX_LIMBS], term[MAX_LIMBS], part[MAX_LIMBS];
            copy_limbs(n, sum, horner);
            add_limbs(n, sum, horner);
            for (size_t i = row * inner, end = i + inner; i < end; i++, message += size) {
                const limb share = -(limb)shares[i];
                const size_t at = i * stream + column * size;
                if (sending) {
                    const limb *y = values + (i * columns + column) * limbs;
                    copy_limbs(n, term, (const limb *)(pads + at));
                    mask_limbs(n, part, y, share);
                    subtract_limbs(n, term, part);
                    subtract_limbs(n, sum, term);
                    mask_limbs(n, part, y, ~share);
                    add_limbs(n, term, part);
                    subtract_limbs(n, term, (const limb *)(flipped + at));
                    copy_limbs(n, (limb *)message, term);
                } else {
                    mask_limbs(n, part, (const limb *)message, share);
                    add_limbs(n, sum, part);
                    add_limbs(n, sum, (const limb *)(pads + at));
                }
            }
            copy_limbs(n, horner, sum);
        }
    }
}

INLINE void multiply_as(int sending, size_t inner, size_t columns, const aes_path *aes, tweak_source *tweaks,
                        const product_tile *t) {
    const size_t limbs = pieces(t->width, LIMB_BITS), outputs = t->rows * columns;
    uint8_t *message = t->message;
    for (size_t bit = t->bits; bit--;) {
        const size_t size = pieces(t->width - bit, 8), blocks = pieces(columns * size, sizeof(label));
        const size_t n = pieces(size, sizeof(limb));
        hash_pads(aes, tweaks, t, bit, blocks);
        switch (n) {
            case 1: add_bit(sending, 1, t, inner, columns, size, blocks, message); break;
            case 2: add_bit(sending, 2, t, inner, columns, size, blocks, message); break;
            case 3: add_bit(sending, 3, t, inner, columns, size, blocks, message); break;
            case 4: add_bit(sending, 4, t, inner, columns, size, blocks, message); break;
            default: add_bit(sending, n, t, inner, columns, size, blocks, message);
        }
        message += outputs * inner * size;
        if (t->is_signed && bit == t->bits - 1)
            for (size_t i = 0; i < outputs; i++) negate_limbs(limbs, t->horner + i * limbs);
    }
    for (size_t i = 0; i < outputs; i++) add_limbs(limbs, t->sums + i * limbs, t->horner + i * limbs);
}

/* The sender fills the message, and the receiver reads it. Needs bits <= width <= MAX_LIMBS * LIMB_BITS. */
static void multiply_tile(const aes_path *aes, tweak_source *tweaks, const product_tile *t) {
    const int single = t->inner == 1 && t->columns == 1; /* as when values become shares: worth its own loops */
    if (t->offset && single) multiply_as(1, 1, 1, aes, tweaks, t);
    else if (t->offset) multiply_as(1, t->inner, t->columns, aes, tweaks, t);
    else if (single) multiply_as(0, 1, 1, aes, tweaks, t);
    else multiply_as(0, t->inner, t->columns, aes, tweaks, t);
}

#endif
