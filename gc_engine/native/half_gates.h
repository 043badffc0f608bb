/* The gate loop: free XOR, and the half-gates of Zahur, Rosulek and Evans (eprint 2014/756). Included once for
   each path, by instantiate.h.

   Wire slot s of lane l is slots[s * lanes + l]. The garbler holds each wire's label for 0, so its slot 1, the
   constant 1, is the free-XOR offset. Each lane of each AND gate has its own table, and the k-th table of a
   group has the tweaks k and GROUP_ANDS + k. So no two half-gates share a tweak, whatever their labels. */

/* Each label's colour bit, in all four of its words. */
#define COLOUR(v) (SHUFFLE(v, 0, 0, 0, 0) & 1)

/* One or two vecs of AND gates, the first of which is the k-th of its group. `offset` holds the offset and its
   sigma. `out` may be `a` or `b`. */
TARGET INLINE void PATH(and_gates)(int garbling, const tweak_source *tweaks, const label *base, size_t k,
                                   const vec *offset, const vec *a, const vec *b, int n,
                                   label *const *tables, vec *out) {
    /* sigma is linear, so the hashes of a wire's two labels differ by their ciphertexts and sigma(offset). */
    vec e[BATCH], rows[2];
    UNROLLED for (int v = 0; v < n; v++) {
        e[v] = SIGMA(a[v]), e[n + v] = SIGMA(b[v]);
        if (garbling) e[2 * n + v] = e[v] ^ offset[1], e[3 * n + v] = e[n + v] ^ offset[1];
    }
    /* The operands are read again later. Kept in registers, they would push AES states out in every round. */
    if (garbling && n > 1) __asm__("" : "+r"(a), "+r"(b));
    PATH(encrypt_tweaked)(tweaks, base, k, n, e, garbling ? 4 * n : 2 * n);
    UNROLLED for (int v = 0; v < n; v++, tables += WIDTH) {
        vec left = a[v], both = left ^ b[v], colour_a = COLOUR(left), colour_b = COLOUR(b[v]);
        vec result = SIGMA(both) ^ e[v] ^ e[n + v];
        if (garbling) {
            vec second = e[n + v] ^ e[3 * n + v] ^ offset[1];
            rows[0] = e[v] ^ e[2 * n + v] ^ offset[1] ^ WHERE(colour_b, offset[0]);
            rows[1] = second ^ left;
            UNROLLED for (int i = 0; i < WIDTH; i++) {
                tables[i][0] = ((const label *)&rows[0])[i];
                tables[i][1] = ((const label *)&rows[1])[i];
            }
            out[v] = result ^ WHERE(colour_a, rows[0]) ^ WHERE(colour_b, second);
        } else {
            const label *second[WIDTH];
            UNROLLED for (int i = 0; i < WIDTH; i++) second[i] = tables[i] + 1;
            rows[0] = GATHER(((const label *const *)tables));
            rows[1] = GATHER(second);
            out[v] = result ^ WHERE(colour_a, rows[0]) ^ WHERE(colour_b, rows[1] ^ left);
        }
    }
}

TARGET INLINE void PATH(xor_gate)(int whole, gate g, label *slots, size_t lanes) {
    const label *a = slots + g.a * lanes, *b = slots + g.b * lanes;
    label *out = slots + g.out * lanes;
    if (whole) {
        /* Unindexed addresses, as in encrypt_tweaked. Zen 3, which takes vecs of two, is faster without. */
        if (WIDTH != 2) __asm__("" : "+r"(a), "+r"(b), "+r"(out));
        PATH(xor_labels)(a, b, BLOCK_LANES, out);
    } else {
        for (size_t l = 0; l < lanes; l++) out[l] = a[l] ^ b[l];
    }
}

/* `garbling` and `whole` are constants at every call. A whole block has BLOCK_LANES lanes and starts at a
   multiple of that many tables, so its vecs are contiguous and never straddle two groups of tweaks. */
TARGET INLINE int PATH(run)(int garbling, int whole, const schedule *circuit, label *slots, size_t lanes,
                            table_stream *stream) {
    tweak_source *tweaks = stream->tweaks;
    label *buffer = stream->tables, discarded[2] = {{0}};
    const label *base = stream->base, one = slots[lanes];
    const vec offsets[2] = {SPLAT(one), SIGMA(SPLAT(one))}, *offset = offsets;
    __asm__("" : "+r"(offset) : "m"(offsets)); /* they too stay in memory */
    const gate *g = circuit->gates;
    size_t at = stream->at;
    for (const step *s = circuit->steps, *last = s + circuit->step_count; s < last; s++) {
        for (const gate *end = g + s->xors; g < end; g++) PATH(xor_gate)(whole, *g, slots, lanes);
        size_t lane = 0;
        for (const gate *end = g + s->ands; g < end;) {
            if (at % GROUP_ANDS == 0) {
                if (at == stream->capacity) {
                    if (stream->exchange(stream->driver)) return -1;
                    at = 0;
                }
                base = PATH(next_group)(tweaks);
            }
            label *tables[BLOCK_LANES];
            if (whole) {
                const label *a = slots + g->a * lanes, *b = slots + g->b * lanes;
                label *out = slots + g++->out * lanes;
                label *table = buffer + 2 * at;
                const size_t k = at % GROUP_ANDS;
                at += BLOCK_LANES;
                UNROLLED for (int line = 0; line < 2 * BLOCK_LANES; line += LINE_LABELS)
                    __builtin_prefetch(table + 2 * PREFETCH_ANDS + line);
                ROLLED for (int l = 0; l < BLOCK_LANES; l += 2 * WIDTH) {
                    UNROLLED for (int i = 0; i < 2 * WIDTH; i++) tables[i] = table + 2 * (l + i);
                    PATH(and_gates)(garbling, tweaks, base, k + l, offset, &VEC_AT(a + l),
                                    &VEC_AT(b + l), 2, tables, &VEC_AT(out + l));
                }
                continue;
            }
            /* Fill a vec from the step's next gates and lanes, as far as the step and the group go. */
            const label *a[WIDTH], *b[WIDTH];
            label *out[WIDTH];
            size_t first = at;
            UNROLLED for (int i = 0; i < WIDTH; i++) {
                a[i] = b[i] = slots, out[i] = tables[i] = discarded;
                if (i > 0 && (g == end || at % GROUP_ANDS == 0)) continue;
                a[i] = slots + g->a * lanes + lane, b[i] = slots + g->b * lanes + lane;
                out[i] = slots + g->out * lanes + lane, tables[i] = buffer + 2 * at++;
                if (++lane == lanes) lane = 0, g++;
            }
            vec x[2] = {GATHER(a), GATHER(b)};
            PATH(and_gates)(garbling, tweaks, base, first % GROUP_ANDS, offset, x, x + 1, 1, tables, x);
            UNROLLED for (int i = 0; i < WIDTH; i++) *out[i] = ((const label *)x)[i];
        }
    }
    stream->at = at;
    stream->base = base;
    return 0;
}

TARGET INLINE int PATH(run_lanes)(int garbling, const schedule *circuit, label *slots, size_t lanes,
                                  table_stream *stream) {
    if (lanes == BLOCK_LANES && stream->at % BLOCK_LANES == 0)
        return PATH(run)(garbling, 1, circuit, slots, BLOCK_LANES, stream);
    if (lanes == 1) return PATH(run)(garbling, 0, circuit, slots, 1, stream);
    return PATH(run)(garbling, 0, circuit, slots, lanes, stream);
}

TARGET static int PATH(garble)(const schedule *circuit, label *slots, size_t lanes, table_stream *stream) {
    return PATH(run_lanes)(1, circuit, slots, lanes, stream);
}

TARGET static int PATH(evaluate)(const schedule *circuit, label *slots, size_t lanes, table_stream *stream) {
    return PATH(run_lanes)(0, circuit, slots, lanes, stream);
}
