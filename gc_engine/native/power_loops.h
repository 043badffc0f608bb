/* Batches of powers, and of products from a table. Included once for each path, by power_paths.h, which defines
   PATH(name), TARGET, LANES, FUSED(a, b, c): a b + c with one rounding, and EVEN(x), which copies each even lane
   into the next.

   No branch or address depends on a base, an exponent or a modulus, except where `products` reads its table. */

#include "montgomery.h"

#define mask PATH(mask)
typedef int64_t mask __attribute__((vector_size(8 * LANES), may_alias));

/* For the rows from `start`, which are paired if so few are left. It takes RING_NUMBERS of the scratch space. */
TARGET static ring PATH(make_ring)(const batch_shape *shape, size_t start) {
    const size_t n = shape->digits;
    const int paired = shape->count - start <= LANES / 2;
    const double radix = (double)((uint64_t)1 << shape->bits);
    vec *scratch = memset(shape->scratch, 0, RING_NUMBERS * n * sizeof(vec)), zero = {0}, odd = zero;
    for (size_t lane = 1; lane < LANES; lane += 2) odd[lane] = 1;
    return (ring){n, paired ? n : 2 * n, paired, zero + 0x1.8p52 * radix, zero + 1 / radix, odd, scratch, scratch + n};
}

/* The row that a lane works on. Lanes beyond the end of the batch repeat its last row. */
INLINE size_t PATH(row)(const batch_shape *shape, const ring *r, size_t start, size_t lane) {
    const size_t row = start + (lane >> r->paired);
    return row < shape->count ? row : shape->count - 1;
}

/* Where a lane's part of a residue begins. */
INLINE size_t PATH(part)(const ring *r, size_t lane) { return (lane & r->paired) * r->digits; }

TARGET INLINE void PATH(fill_lane)(vec *out, size_t lane, const double *digits, size_t size) {
    for (size_t i = 0; i < size; i++) out[i][lane] = digits[i];
}

TARGET static void PATH(give_results)(const batch_shape *shape, const ring *r, size_t start, const vec *x) {
    for (size_t lane = 0; lane < LANES; lane++) {
        double *out = shape->results + PATH(row)(shape, r, start, lane) * 2 * r->digits + PATH(part)(r, lane);
        for (size_t i = 0; i < r->size; i++) out[i] = x[i][lane];
    }
}

/* Each lane takes the entry that its window names. Every entry is read. */
TARGET static void PATH(look_up)(const vec *table, size_t size, mask window, vec *out) {
    mask chosen[TABLE_ENTRIES];
    for (int64_t entry = 0; entry < TABLE_ENTRIES; entry++) chosen[entry] = (mask)(window == entry);
    for (size_t i = 0; i < size; i++) {
        mask digit = {0};
        UNROLLED for (size_t entry = 0; entry < TABLE_ENTRIES; entry++)
            digit |= (mask)table[entry * size + i] & chosen[entry];
        out[i] = (vec)digit;
    }
}

TARGET static void PATH(powers)(const batch_shape *shape, const power_batch *batch) {
    for (size_t start = 0; start < shape->count; start += LANES) {
        const ring r = PATH(make_ring)(shape, start);
        const size_t n = r.digits, size = r.size;
        vec *power = r.w + RING_NUMBERS * n, *factor = power + size, *table = factor + size;
        const uint8_t *exponents[LANES];
        for (size_t lane = 0; lane < LANES; lane++) {
            const size_t row = PATH(row)(shape, &r, start, lane);
            const double *given = batch->numbers + row * GIVEN_NUMBERS * n;
            PATH(fill_lane)(r.w, lane, given, n);
            PATH(fill_lane)(table, lane, given + n + PATH(part)(&r, lane), size);
            PATH(fill_lane)(table + size, lane, given + 3 * n + PATH(part)(&r, lane), size);
            exponents[lane] = batch->exponents + row * batch->exponent_bytes;
        }
        for (size_t entry = 2; entry < TABLE_ENTRIES; entry++) {
            memcpy(table + entry * size, table + (entry - 1) * size, size * sizeof(vec));
            PATH(multiply)(&r, table + entry * size, table + size);
        }
        memcpy(power, table, size * sizeof(vec));
        for (size_t end = 8 * batch->exponent_bytes; end; end -= WINDOW_BITS) {
            const size_t low = end - WINDOW_BITS;
            mask window = {0};
            for (size_t lane = 0; lane < LANES; lane++) window[lane] = exponents[lane][low / 8] >> low % 8;
            for (int bit = 0; bit < WINDOW_BITS; bit++) PATH(square)(&r, power);
            PATH(look_up)(table, size, window & (TABLE_ENTRIES - 1), factor);
            PATH(multiply)(&r, power, factor);
        }
        memset(factor, 0, size * sizeof(vec));
        for (size_t lane = 0; lane < LANES; lane++) factor[0][lane] = PATH(part)(&r, lane) == 0;
        PATH(multiply)(&r, power, factor);
        PATH(give_results)(shape, &r, start, power);
    }
}

TARGET static void PATH(products)(const batch_shape *shape, const product_batch *batch) {
    for (size_t start = 0; start < shape->count; start += LANES) {
        const ring r = PATH(make_ring)(shape, start);
        const size_t n = r.digits, size = r.size;
        vec *product = r.w + RING_NUMBERS * n, *factor = product + size;
        for (size_t lane = 0; lane < LANES; lane++) PATH(fill_lane)(r.w, lane, batch->modulus, n);
        for (size_t step = 0; step < batch->steps; step++) {
            for (size_t lane = 0; lane < LANES; lane++) {
                const uint32_t *choice = batch->choices + PATH(row)(shape, &r, start, lane) * batch->steps + step;
                const double *table = batch->table + PATH(part)(&r, lane);
                PATH(fill_lane)(step ? factor : product, lane, table + choice[0] * 2 * n, size);
                if (step + 1 < batch->steps) prefetch_digits(table + choice[1] * 2 * n, size);
            }
            if (step) PATH(multiply)(&r, product, factor);
            for (uint32_t i = 0; i < batch->squarings[step]; i++) PATH(square)(&r, product);
        }
        PATH(give_results)(shape, &r, start, product);
    }
}

static const power_kernel PATH(kernel) = {PATH(powers), PATH(products)};

#undef vec
#undef mask
#undef ring
#undef sum
#undef PATH
#undef TARGET
#undef LANES
#undef FUSED
#undef EVEN
