/* The gate loop: free XOR, and the half-gates of Zahur, Rosulek and Evans (eprint 2014/756). Included once for
   each path, by instantiate.h.

   Wire slot s of lane l is slots[s * lanes + l]. The garbler holds each wire's label for 0, so its slot 1, the
   constant 1, is the free-XOR offset. ANDs are numbered gate by gate, then lane by lane. The k-th of a group has
   the tweaks k and GROUP_ANDS + k, so no two half-gates share one, whatever labels their lanes have in common. */

/* All ones in each label whose colour bit is set. */
#define COLOUR(v) -(SHUFFLE(v, 0, 0, 0, 0) & 1)

/* WIDTH AND gates: reads both operands from x, and leaves the result in x[0]. */
TARGET INLINE void PATH(and_gates)(int garbling, const tweak_source *tweaks, const label *base, size_t at,
                                   const label *offset, vec x[2], label *const tables[WIDTH]) {
    vec a = x[0], b = x[1], colour_a = COLOUR(a), colour_b = COLOUR(b), rows[2];
    vec delta = SPLAT(*offset), h[4] = {a, b, a ^ delta, b ^ delta};
    PATH(hash_vecs)(tweaks, base, at % GROUP_ANDS, GROUP_ANDS, 2, h, garbling ? 4 : 2);
    if (garbling) {
        rows[0] = h[0] ^ h[2] ^ (colour_b & delta);
        rows[1] = h[1] ^ h[3] ^ a;
        UNROLLED for (int i = 0; i < WIDTH; i++) {
            tables[i][0] = ((const label *)&rows[0])[i];
            tables[i][1] = ((const label *)&rows[1])[i];
        }
    } else {
        const label *first[WIDTH], *second[WIDTH];
        UNROLLED for (int i = 0; i < WIDTH; i++) first[i] = tables[i], second[i] = tables[i] + 1;
        rows[0] = GATHER(first);
        rows[1] = GATHER(second);
    }
    x[0] = h[0] ^ (colour_a & rows[0]) ^ h[1] ^ (colour_b & (rows[1] ^ a));
}

TARGET INLINE void PATH(xor_gate)(gate g, label *slots, size_t lanes) {
    typedef uint32_t wide __attribute__((vector_size(16 * XOR_WIDTH), aligned(1)));
    const label *a = slots + g.a * lanes, *b = slots + g.b * lanes;
    label *out = slots + g.out * lanes;
    if (lanes == BLOCK_LANES) {
        UNROLLED for (int l = 0; l < BLOCK_LANES; l += XOR_WIDTH)
            *(wide *)(out + l) = *(const wide *)(a + l) ^ *(const wide *)(b + l);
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
    const label *base = stream->base, *offset = slots + lanes;
    const gate *g = circuit->gates;
    size_t at = stream->at;
    for (const step *s = circuit->steps, *last = s + circuit->step_count; s < last; s++) {
        for (const gate *end = g + s->xors; g < end; g++) PATH(xor_gate)(*g, slots, lanes);
        size_t lane = 0;
        for (const gate *end = g + s->ands; g < end;) {
            if (at % GROUP_ANDS == 0) {
                if (at == FRAME_ANDS) {
                    if (stream->exchange(stream->driver)) return -1;
                    at = 0;
                }
                base = PATH(next_group)(tweaks);
            }
            label *tables[WIDTH];
            if (whole) {
                const label *a = slots + g->a * lanes, *b = slots + g->b * lanes;
                label *out = slots + g++->out * lanes;
                _Pragma("GCC unroll 1") for (int l = 0; l < BLOCK_LANES; l += WIDTH, at += WIDTH) {
                    vec x[2] = {VEC_AT(a + l), VEC_AT(b + l)};
                    UNROLLED for (int i = 0; i < WIDTH; i++) tables[i] = buffer + 2 * (at + i);
                    PATH(and_gates)(garbling, tweaks, base, at, offset, x, tables);
                    VEC_AT(out + l) = x[0];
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
            PATH(and_gates)(garbling, tweaks, base, first, offset, x, tables);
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
