/* Correlated OT by the extension of Ishai, Kilian, Nissim and Petrank. Included once for each path, by
   instantiate.h.

   A block is 128 OTs: a square of bits with one row for each base OT, which is transposed into one label for
   each OT. The receiver's labels are the sender's, xor the sender's offset wherever the choice bit is 1. */

/* `seeds` holds the BASE_OTS seeds for 0, then those for 1. `choices` has one bit for each OT. */
TARGET static void PATH(ot_receive)(const label *seeds, const label *choices, uint64_t first, size_t blocks,
                                    label *message, label *out) {
    PATH(expand)(seeds, BASE_OTS, first, blocks, out, 1, BASE_OTS);
    PATH(expand)(seeds + BASE_OTS, BASE_OTS, first, blocks, message, 1, BASE_OTS);
    for (size_t j = 0; j < blocks; j++, message += BASE_OTS, out += BASE_OTS) {
        label chosen = choices[j];
        for (int row = 0; row < BASE_OTS; row++) message[row] ^= out[row] ^ chosen;
        transpose_square(out);
    }
}

/* `seeds` holds the seed that each bit of the offset chose. */
TARGET static void PATH(ot_send)(const label *seeds, const label *offset, uint64_t first, size_t blocks,
                                 const label *message, label *out) {
    label masks[BASE_OTS];
    for (int row = 0; row < BASE_OTS; row++) masks[row] = (label){0} - ((*offset)[row / 32] >> row % 32 & 1);
    PATH(expand)(seeds, BASE_OTS, first, blocks, out, 1, BASE_OTS);
    for (size_t j = 0; j < blocks; j++, message += BASE_OTS, out += BASE_OTS) {
        for (int row = 0; row < BASE_OTS; row++) out[row] ^= message[row] & masks[row];
        transpose_square(out);
    }
}
