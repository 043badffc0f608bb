/* The hash H(x, i) = AES_{S xor i}(sigma(x)) xor sigma(x) of Guo, Katz, Wang, Weng and Yu (eprint 2019/1168),
   and the counter that gives out each tweak i once. Included once for each path, by instantiate.h.

   Tweaks come in groups: group g is i = 256 g + j, for j below GROUP_TWEAKS.

   Every tweak is a new AES key, yet almost no key schedule is run. The AES-128 schedule is four independent
   32-bit schedules in a suitable basis, and each of a key's first four bytes enters a different one. So while
   bytes 4 to 15 stay the same (an "era" of 2^24 groups), the round keys of S xor i are exactly
       high  xor  middle[byte 1 of i]  xor  low[byte 0 of i],
   where high is the schedule with those two bytes of i cleared, and the two tables hold for the whole era.
   A group's base is high xor middle, so a round key costs one XOR. Only public values index the tables. */

TARGET INLINE void PATH(xor_keys)(const key_batch *a, const key_batch *b, key_batch *out) {
    for (int r = 0; r < ROUND_KEYS; r++) PATH(xor_labels)(a->round[r], b->round[r], BATCH, out->round[r]);
}

/* Expands the keys S xor first, S xor (first + stride), and so on. */
TARGET static void PATH(expand_tweaks)(const tweak_source *t, uint64_t first, uint64_t stride, key_batch *out) {
    label keys[BATCH];
    for (int k = 0; k < BATCH; k++, first += stride)
        keys[k] = t->key ^ (label){(uint32_t)first, (uint32_t)(first >> 32), 0, 0};
    PATH(expand_keys)(keys, out);
}

TARGET static __attribute__((noinline)) void PATH(fill_tables)(tweak_source *t, uint64_t era) {
    key_batch plain, tweaked;
    PATH(expand_tweaks)(t, era << 32, 0, &plain);
    for (int j = 0; j < GROUP_TWEAKS; j += BATCH) {
        PATH(expand_tweaks)(t, era << 32 | j, 1, &tweaked);
        for (int r = 0; r < ROUND_KEYS; r++)
            PATH(xor_labels)(tweaked.round[r], plain.round[r], BATCH, &t->low[r][j]);
    }
    for (int m = 0; m < 256 / BATCH; m++) {
        PATH(expand_tweaks)(t, era << 32 | m * BATCH << 8, 1 << 8, &tweaked);
        PATH(xor_keys)(&tweaked, &plain, &t->middle[m]);
    }
    t->tables_for = era + 1;
}

/* The bases of the batch of groups that holds the next one. */
TARGET static __attribute__((noinline)) void PATH(fill_bases)(tweak_source *t) {
    uint64_t era = t->groups >> 24, high = t->groups >> 8;
    if (t->tables_for != era + 1) PATH(fill_tables)(t, era);
    if (t->high_for != high + 1) PATH(expand_tweaks)(t, high << 16, 0, &t->high);
    PATH(xor_keys)(&t->high, &t->middle[t->groups % 256 / BATCH], &t->bases);
    t->high_for = high + 1;
    t->bases_for = t->groups / BATCH + 1;
}

/* Takes the next group, and returns its base: round key r is base[r * BATCH]. */
TARGET INLINE const label *PATH(next_group)(tweak_source *t) {
    if (t->bases_for != t->groups / BATCH + 1) PATH(fill_bases)(t);
    return (const label *)&t->bases + t->groups++ % BATCH;
}

#define SIGMA(x) (SHUFFLE(x, 2, 3, 0, 1) ^ ((x) & UPPER_HALF))

/* Encrypts n vecs in place. The first `run` of them take the group's tweaks from `first` on, and the next `run`
   those GROUP_ANDS higher. Any others share these tweaks: they must be the same wires' other labels. */
TARGET INLINE void PATH(encrypt_tweaked)(const tweak_source *t, const label *base, size_t first, int run,
                                         vec *state, int n) {
    const label *low = (const label *)t->low + first;
    __asm__("" : "+r"(low)); /* keeps the addresses unindexed, which Intel's decoders need to fuse a load */
    UNROLLED for (int r = 0; r < ROUND_KEYS; r++, low += sizeof t->low[0] / sizeof(label)) {
        vec shared = SPLAT(base[r * BATCH]), key[BATCH];
        UNROLLED for (int v = 0; v < n; v++)
            key[v] = shared ^ VEC_AT(low + v % run * WIDTH + v / run % 2 * GROUP_ANDS);
        AES_STEPS(r, state, key, n);
    }
}

TARGET INLINE void PATH(hash_batch)(const tweak_source *t, const label *base, size_t first, const label *in,
                                    label offset, label *out) {
    vec x[VECS], state[VECS];
    UNROLLED for (int v = 0; v < VECS; v++) {
        x[v] = VEC_AT(in + v * WIDTH) ^ SPLAT(offset);
        state[v] = x[v] = SIGMA(x[v]);
    }
    PATH(encrypt_tweaked)(t, base, first, VECS, state, VECS);
    UNROLLED for (int v = 0; v < VECS; v++) VEC_AT(out + v * WIDTH) = state[v] ^ x[v];
}

/* out[k] = H(in[k], a new tweak); with an offset, also flipped[k] = H(in[k] xor *offset, the same tweak).
   `out` may be `in`. */
TARGET static void PATH(hash)(tweak_source *t, const label *in, size_t count, const label *offset, label *out,
                              label *flipped) {
    const label *base = NULL;
    for (size_t done = 0; done < count; done += BATCH) {
        if (done % GROUP_TWEAKS == 0) base = PATH(next_group)(t);
        for (int flip = offset != NULL; flip >= 0; flip--) {
            label tail[BATCH], *to = (flip ? flipped : out) + done;
            int whole = count - done >= BATCH;
            if (!whole) memcpy(memset(tail, 0, sizeof tail), in + done, (count - done) * sizeof(label));
            PATH(hash_batch)(t, base, done % GROUP_TWEAKS, whole ? in + done : tail,
                             flip ? *offset : (label){0}, whole ? to : tail);
            if (!whole) memcpy(to, tail, (count - done) * sizeof(label));
        }
    }
}
