/* The number-theoretic transform, and sums of products, modulo a prime just below 2^PRIME_BITS. Included once
   for each path by ntt_paths.h, which defines PATH(name), TARGET, LANES, EACH_LANE(f), TIMES(a, b): the 64-bit
   products of the even lanes, and BELOW(x, m): x - m if that is not negative and else x, for x < 2 m < 2^32.

   The transform splits x^degree + 1 in halves, level by level; node k of that tree has the children 2 k and
   2 k + 1, and the factor roots[k]. After log2(d) levels a polynomial is d runs of coefficients, and one in
   x^(degree / d) alone is a constant on each run. So `forward_columns` transforms such a sparse polynomial at
   the cost of its d coefficients, and `mix` multiplies by it. Butterflies reduce lazily, as in Harvey (2014).
   No branch or address depends on a coefficient. */

#define words PATH(words)
#define signed_words PATH(signed_words)
#define wide_words PATH(wide_words)
#define factor PATH(factor)
typedef uint32_t words __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t signed_words __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef uint64_t wide_words __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

typedef struct {
    words value, quotient;
} factor;

/* Where each lane of a shuffle of two vectors comes from. */
#define ODD_TWICE(i) (i | 1)
#define BLENDED(i) (i + i % 2 * LANES)
#define LOW_ZIPPED(i) (i / 2 + i % 2 * LANES)
#define HIGH_ZIPPED(i) (LOW_ZIPPED(i) + LANES / 2)
#define EVENS(i) (2 * i)
#define ODDS(i) (2 * i + 1)

/* Lane i has entry first + i % count of the table, for a constant `count` that is a power of two. */
TARGET INLINE words PATH(repeated)(const uint32_t *table, size_t first, size_t count) {
    if (count == 1) return (words){0} + table[first];
    if (count >= LANES) return *(const words *)(table + first);
    uint64_t pairs[2];
    memcpy(pairs, table + first, 4 * count);
    if (count == 2) return (words)((wide_words){0} + pairs[0]);
    wide_words out;
    UNROLLED for (size_t i = 0; i < LANES / 2; i++) out[i] = pairs[i % 2];
    return (words)out;
}

TARGET INLINE factor PATH(factors)(factor_table table, size_t first, size_t count) {
    return (factor){PATH(repeated)(table.value, first, count), PATH(repeated)(table.quotient, first, count)};
}

TARGET INLINE words PATH(odd)(words x) { return PICK(x, x, EACH_LANE(ODD_TWICE)); }

TARGET INLINE words PATH(blend)(words even, words odd) { return PICK(even, odd, EACH_LANE(BLENDED)); }

/* x w modulo p, below 2 p, for any x. */
TARGET INLINE words PATH(times)(words x, factor w, words p) {
    const words even = (words)TIMES(x, w.quotient), odd = (words)TIMES(PATH(odd)(x), PATH(odd)(w.quotient));
    return x * w.value - PATH(blend)(PATH(odd)(even), odd) * p;
}

/* From below 4 p to below p. */
TARGET INLINE words PATH(reduce)(words x, words p) {
    x = BELOW(x, p + p);
    return BELOW(x, p);
}

/* x plus the 64-bit sums of its even and its odd lanes. */
TARGET INLINE words PATH(add_wide)(words x, wide_words even, wide_words odd, factor one, factor radix, words p) {
    const words low = PATH(blend)((words)even, (words)(odd << 32)), high = PATH(blend)((words)(even >> 32), (words)odd);
    x += PATH(times)(low, one, p) + PATH(times)(high, radix, p);
    return PATH(reduce)(BELOW(x, 4 * p), p);
}

/* Keeps both below 4 p. */
TARGET INLINE void PATH(split)(words *x, words *y, factor w, words p) {
    const words first = BELOW(*x, p + p), second = PATH(times)(*y, w, p);
    *x = first + second, *y = first - second + (p + p);
}

/* Keeps both below 2 p. */
TARGET INLINE void PATH(join)(words *x, words *y, factor w, words p) {
    const words sum = *x + *y, difference = *x - *y + (p + p);
    *x = BELOW(sum, p + p), *y = PATH(times)(difference, w, p);
}

/* The levels of `node` and its children, on its 4 * quarter vectors. `joining` is a constant. */
TARGET INLINE void PATH(two_levels)(int joining, factor_table roots, size_t node, words *x, size_t quarter, words p) {
    const factor top = PATH(factors)(roots, node, 1);
    const factor left = PATH(factors)(roots, 2 * node, 1), right = PATH(factors)(roots, 2 * node + 1, 1);
    for (words *end = x + quarter; x < end; x++) {
        words a = x[0], b = x[quarter], c = x[2 * quarter], d = x[3 * quarter];
        if (joining) {
            PATH(join)(&a, &b, left, p), PATH(join)(&c, &d, right, p);
            PATH(join)(&a, &c, top, p), PATH(join)(&b, &d, top, p);
        } else {
            PATH(split)(&a, &c, top, p), PATH(split)(&b, &d, top, p);
            PATH(split)(&a, &b, left, p), PATH(split)(&c, &d, right, p);
        }
        x[0] = a, x[quarter] = b, x[2 * quarter] = c, x[3 * quarter] = d;
    }
}

/* The first log2(runs) levels, on that many runs of `width` vectors. */
TARGET static void PATH(split_runs)(const prime_ring *ring, words *x, size_t runs, size_t width) {
    const words p = (words){0} + ring->p;
    const factor_table roots = ring->roots;
    size_t nodes = 1, size = runs * width;
    if (__builtin_ctzll(runs) % 2) {
        const factor w = PATH(factors)(roots, 1, 1);
        nodes = 2, size /= 2;
        for (size_t i = 0; i < size; i++) PATH(split)(x + i, x + size + i, w, p);
    }
    for (; nodes < runs; nodes *= 4, size /= 4)
        for (size_t i = 0; i < nodes; i++) PATH(two_levels)(0, roots, nodes + i, x + i * size, size / 4, p);
}

TARGET static void PATH(forward_columns)(const prime_ring *ring, uint32_t *x, size_t rows, size_t width) {
    const words p = (words){0} + ring->p;
    words *vectors = (words *)x;
    PATH(split_runs)(ring, vectors, rows, width / LANES);
    for (size_t i = 0; i < rows * width / LANES; i++) vectors[i] = PATH(reduce)(vectors[i], p);
}

/* The last four levels stay within a run of LEAST_RUN coefficients. Each pairs the run's two halves, which are
   interleaved between levels. Several runs go together, so that their chains of multiplications overlap. */
#define HALF (LEAST_RUN / LANES / 2)
#define RUNS (4 / HALF)
#define EACH_PAIR UNROLLED for (size_t k = 0; k < RUNS * HALF; k++)
#define LOW (k / HALF * 2 * HALF + k % HALF) /* the vectors of pair k are LOW and LOW + HALF */
#define PAIR_FACTORS(level) \
    PATH(factors)(roots, ((node + k / HALF) << level) + k % HALF * LANES % (1 << level), 1 << level)

TARGET static void PATH(forward)(const prime_ring *ring, uint32_t *x) {
    const words p = (words){0} + ring->p;
    const factor_table roots = ring->roots;
    const size_t runs = ring->degree / LEAST_RUN;
    words *at = (words *)x;
    PATH(split_runs)(ring, at, runs, 2 * HALF);
    for (size_t node = runs; node < 2 * runs; node += RUNS, at += 2 * HALF * RUNS) {
        words v[2 * HALF * RUNS], a[HALF * RUNS], b[HALF * RUNS];
        EACH_PAIR v[LOW] = at[LOW], v[LOW + HALF] = at[LOW + HALF];
        UNROLLED for (int level = 0; level < 4; level++) {
            EACH_PAIR {
                a[k] = v[LOW], b[k] = v[LOW + HALF];
                PATH(split)(a + k, b + k, PAIR_FACTORS(level), p);
            }
            EACH_PAIR {
                v[2 * k] = PICK(a[k], b[k], EACH_LANE(LOW_ZIPPED));
                v[2 * k + 1] = PICK(a[k], b[k], EACH_LANE(HIGH_ZIPPED));
            }
        }
        EACH_PAIR at[LOW] = PATH(reduce)(a[k], p), at[LOW + HALF] = PATH(reduce)(b[k], p);
    }
}

/* Needs a degree that is a power of four. */
TARGET static void PATH(inverse)(const prime_ring *ring, uint32_t *x) {
    const words p = (words){0} + ring->p;
    const factor_table roots = ring->inverse_roots;
    const factor scale = PATH(factors)(ring->constants, FACTOR_SCALE, 1);
    const size_t runs = ring->degree / LEAST_RUN;
    words *vectors = (words *)x, *at = vectors;
    for (size_t node = runs; node < 2 * runs; node += RUNS, at += 2 * HALF * RUNS) {
        words v[2 * HALF * RUNS], a[HALF * RUNS], b[HALF * RUNS];
        EACH_PAIR a[k] = at[LOW], b[k] = at[LOW + HALF];
        UNROLLED for (int level = 3; level >= 0; level--) {
            EACH_PAIR {
                PATH(join)(a + k, b + k, PAIR_FACTORS(level), p);
                v[LOW] = a[k], v[LOW + HALF] = b[k];
            }
            EACH_PAIR {
                a[k] = PICK(v[2 * k], v[2 * k + 1], EACH_LANE(EVENS));
                b[k] = PICK(v[2 * k], v[2 * k + 1], EACH_LANE(ODDS));
            }
        }
        EACH_PAIR at[LOW] = v[LOW], at[LOW + HALF] = v[LOW + HALF];
    }
    for (size_t nodes = runs / 4, size = 8 * HALF; nodes; nodes /= 4, size *= 4)
        for (size_t i = 0; i < nodes; i++) PATH(two_levels)(1, roots, nodes + i, vectors + i * size, size / 4, p);
    for (size_t i = 0; i < 2 * HALF * runs; i++) {
        const words scaled = PATH(times)(vectors[i], scale, p);
        vectors[i] = BELOW(scaled, p);
    }
}

TARGET static void PATH(add_small)(const prime_ring *ring, uint32_t *x, const int8_t *small, size_t count) {
    const words p = (words){0} + ring->p;
    for (size_t i = 0; i < count; i += MIX_LANES) {
        int32_t widened[MIX_LANES];
        for (size_t j = 0; j < MIX_LANES; j++) widened[j] = small[i + j];
        for (size_t j = 0; j < MIX_LANES; j += LANES)
            *(words *)(x + i + j) = PATH(reduce)(*(words *)(x + i + j) + *(words *)(widened + j) + p, p);
    }
}

TARGET static void PATH(add_product)(const prime_ring *ring, uint32_t *x, const uint32_t *a, const uint32_t *b) {
    const words p = (words){0} + ring->p;
    const factor one = PATH(factors)(ring->constants, FACTOR_ONE, 1);
    const factor radix = PATH(factors)(ring->constants, FACTOR_RADIX, 1);
    for (size_t i = 0, degree = ring->degree; i < degree; i += LANES) {
        const words left = *(const words *)(a + i), right = *(const words *)(b + i);
        const wide_words even = TIMES(left, right), odd = TIMES(PATH(odd)(left), PATH(odd)(right));
        *(words *)(x + i) = PATH(add_wide)(*(words *)(x + i), even, odd, one, radix, p);
    }
}

#define EACH_OF_RUN UNROLLED for (size_t k = 0; k < 2 * HALF; k++)

/* Rows lie a power of two apart and would evict each other, so a tile of them is copied first. */
TARGET static void PATH(mix)(const prime_ring *ring, const mixture *task) {
    const mixture m = *task;
    const words p = (words){0} + ring->p;
    const factor one = PATH(factors)(ring->constants, FACTOR_ONE, 1);
    const factor radix = PATH(factors)(ring->constants, FACTOR_RADIX, 1);
    words tile[MIX_TERMS][MIX_LANES / LANES] CACHE_ALIGNED;
    for (size_t start = 0; start < m.length; start += MIX_LANES) {
        const uint32_t *weights[MIX_LANES / LEAST_RUN];
        for (size_t part = 0; part < MIX_LANES / LEAST_RUN; part++)
            weights[part] = m.weights + (start + part * LEAST_RUN) / m.run * m.weight_stride;
        for (size_t first = 0; first < m.inputs; first += MIX_TERMS) {
            const size_t last = first + MIX_TERMS < m.inputs ? first + MIX_TERMS : m.inputs;
            for (size_t j = first; j < last; j++)
                for (size_t at = 0; at < MIX_LANES / LANES; at++)
                    tile[j - first][at] = ((const words *)(m.rows + j * m.length + start))[at];
            for (size_t o = 0; o < m.outputs; o++) {
                words *out = (words *)(m.out + o * m.length + start);
                if (o + 2 < m.outputs)
                    for (size_t at = 0; at < MIX_LANES; at += LEAST_RUN)
                        __builtin_prefetch(m.out + (o + 2) * m.length + start + at, 1);
                for (size_t at = 0; at < MIX_LANES / LANES; at += 2 * HALF) {
                    const uint32_t *weight = weights[at * LANES / LEAST_RUN] + o * m.inputs;
                    wide_words even[2 * HALF], odd[2 * HALF];
                    EACH_OF_RUN even[k] = odd[k] = (wide_words){0};
                    for (size_t j = first; j < last; j++) {
                        const words w = (words){0} + weight[j], *row = tile[j - first] + at;
                        EACH_OF_RUN even[k] += TIMES(row[k], w), odd[k] += TIMES(PATH(odd)(row[k]), w);
                    }
                    EACH_OF_RUN out[at + k] = PATH(add_wide)(out[at + k], even[k], odd[k], one, radix, p);
                }
            }
        }
    }
}

/* A group is 32 rows of MOST_LANES words. Each of its columns becomes a string of bits, in PRIME_BITS rows. */
#define ROW(group, j) (*(words *)(group + (j) * MOST_LANES + lane))
#define EACH_COLUMN for (size_t lane = 0; lane < MOST_LANES; lane += LANES)
#define EACH_ROW _Pragma("GCC unroll 32") for (unsigned j = 0; j < 32; j++)

TARGET static void PATH(pack)(const uint32_t *x, size_t count, uint32_t *out) {
    for (size_t i = 0; i < count; i += PACK_GROUP, out += PRIME_BITS * MOST_LANES) {
        EACH_COLUMN {
            words held = {0};
            EACH_ROW {
                const unsigned word = j * PRIME_BITS / 32, shift = j * PRIME_BITS % 32;
                held |= ROW(x + i, j) << shift;
                if (shift + PRIME_BITS >= 32) ROW(out, word) = held, held = ROW(x + i, j) >> (32 - shift);
            }
        }
    }
}

TARGET static void PATH(unpack)(const prime_ring *ring, const uint32_t *packed, size_t count, uint32_t *out) {
    const words p = (words){0} + ring->p;
    for (size_t i = 0; i < count; i += PACK_GROUP, packed += PRIME_BITS * MOST_LANES) {
        EACH_COLUMN EACH_ROW {
            const unsigned word = j * PRIME_BITS / 32, shift = j * PRIME_BITS % 32;
            words value = ROW(packed, word) >> shift;
            if (shift + PRIME_BITS > 32) value |= ROW(packed, word + 1) << (32 - shift);
            value &= (1u << PRIME_BITS) - 1;
            ROW(out + i, j) = BELOW(value, p);
        }
    }
}

TARGET INLINE uint32_t PATH(heads)(uint32_t coins) {
    coins &= (1u << ERROR_COINS) - 1;
    coins -= coins >> 1 & 0x55555555;
    coins = (coins & 0x33333333) + (coins >> 2 & 0x33333333);
    return ((coins + (coins >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
}

/* The centred binomial distribution, from 2 * count random words. */
TARGET static void PATH(errors)(const uint32_t *random, size_t count, int8_t *restrict out) {
    for (size_t i = 0; i < count; i++) out[i] = (int)PATH(heads)(random[i]) - (int)PATH(heads)(random[count + i]);
}

static const ntt_path PATH(path) = {
    PATH(forward), PATH(forward_columns), PATH(inverse), PATH(add_small), PATH(add_product),
    PATH(mix),     PATH(pack),            PATH(unpack),  PATH(errors),
};

#undef PATH
#undef TARGET
#undef LANES
#undef EACH_LANE
#undef TIMES
#undef BELOW
