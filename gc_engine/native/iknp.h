/* Correlated OT by the extension of Ishai, Kilian, Nissim and Petrank. Included once for each path, by
   instantiate.h.

   A block is 128 OTs: a square of bits with one row for each base OT, which is transposed into one label for
   each OT. The receiver's labels are the sender's, xor the sender's offset wherever the choice bit is 1. */

#define OT_TILE 4 /* blocks that are made together, and stay in the first-level cache */

/* The next blocks of the BASE_OTS streams. The AES hides the wait for `destination`, which is written next. */
TARGET static void PATH(ot_squares)(const key_batch *keys, uint64_t first, size_t blocks, label *squares,
                                    label *destination) {
    for (int b = 0; b < BASE_OTS / BATCH; b++) {
        for (size_t i = 0; i < blocks * BATCH; i += 4)
            __builtin_prefetch(destination + b * blocks * BATCH + i, 1);
        PATH(count_blocks)(keys + b, BATCH, first, blocks, squares + b * BATCH, 1, BASE_OTS);
    }
}

TARGET static void PATH(transpose)(const label *square, label *out) { transpose_square(square, out); }

/* `seeds` holds the BASE_OTS seeds for 0, then those for 1. `choices` has one bit for each OT. */
TARGET static void PATH(ot_receive)(const label *seeds, const label *choices, uint64_t first, size_t blocks,
                                    label *message, label *out) {
    key_batch keys[2 * BASE_OTS / BATCH] CACHE_ALIGNED;
    label zero[OT_TILE * BASE_OTS] CACHE_ALIGNED, one[OT_TILE * BASE_OTS] CACHE_ALIGNED;
    for (int b = 0; b < 2 * BASE_OTS / BATCH; b++) PATH(expand_keys)(seeds + b * BATCH, keys + b);
    for (size_t j = 0; j < blocks; j++, message += BASE_OTS, out += BASE_OTS) {
        if (j % OT_TILE == 0) {
            size_t tile = blocks - j < OT_TILE ? blocks - j : OT_TILE;
            PATH(ot_squares)(keys, first + j, tile, zero, out);
            PATH(ot_squares)(keys + BASE_OTS / BATCH, first + j, tile, one, message);
        }
        size_t at = j % OT_TILE * BASE_OTS;
        label chosen = choices[j];
        for (int row = 0; row < BASE_OTS; row++) message[row] = zero[at + row] ^ one[at + row] ^ chosen;
        PATH(transpose)(zero + at, out);
    }
}

/* `seeds` holds the seed that each bit of the offset chose. */
TARGET static void PATH(ot_send)(const label *seeds, const label *offset, uint64_t first, size_t blocks,
                                 const label *message, label *out) {
    key_batch keys[BASE_OTS / BATCH] CACHE_ALIGNED;
    label masks[BASE_OTS], squares[OT_TILE * BASE_OTS] CACHE_ALIGNED;
    for (int b = 0; b < BASE_OTS / BATCH; b++) PATH(expand_keys)(seeds + b * BATCH, keys + b);
    for (int row = 0; row < BASE_OTS; row++) masks[row] = (label){0} - ((*offset)[row / 32] >> row % 32 & 1);
    for (size_t j = 0; j < blocks; j++, message += BASE_OTS, out += BASE_OTS) {
        if (j % OT_TILE == 0)
            PATH(ot_squares)(keys, first + j, blocks - j < OT_TILE ? blocks - j : OT_TILE, squares, out);
        label *square = squares + j % OT_TILE * BASE_OTS;
        for (int row = 0; row < BASE_OTS; row++) square[row] ^= message[row] & masks[row];
        PATH(transpose)(square, out);
    }
}
