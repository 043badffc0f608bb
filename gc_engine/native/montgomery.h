/* Powers modulo a square m^2, one in each lane of a vector. Included once for each path, by power_paths.h,
   which defines PATH(name), TARGET, LANES, and TIMES(a, b): the products of the lanes' low 32 bits.

   A residue is held as a + b m, with a and b below 2 m, so every product and reduction has the length of m and
   not of m^2. With R above 16 m, Montgomery's reduction finds the u that makes a c + u m = R a'. Then

       (a + b m)(c + d m) / R  =  a'  +  ((a d + b c - u) / R mod m) m      (mod m^2).

   Digits are short enough for a column of products to be summed in 64 bits, with no carry until the end.
   No branch or address depends on a base, an exponent or a modulus. */

#define vec PATH(vec)
#define ring PATH(ring)
typedef uint64_t vec __attribute__((vector_size(8 * LANES), may_alias));

typedef struct {
    size_t digits;
    unsigned bits;
    vec mask, inverse;      /* 2^bits - 1, and -1 / m modulo 2^bits */
    const vec *m, *balance; /* 1 - R modulo m, which turns the complement of u into -u */
    vec *low, *high, *u;    /* scratch: the columns of the two halves of a product, and a quotient */
} ring;

/* Adds x[0 .. ROWS) times y[from .. n) to the columns t. `from` is 0, or ROWS to skip the first columns. */
TARGET INLINE void PATH(add_rows)(vec *t, const vec *x, int doubled, const vec *y, size_t from, size_t n) {
    const vec x0 = x[0] << doubled, x1 = x[1] << doubled, x2 = x[2] << doubled, x3 = x[3] << doubled;
    vec y1 = {0}, y2 = {0}, y3 = {0};
    if (from) y1 = y[3], y2 = y[2], y3 = y[1];
    for (size_t block = from; block < n; block += ROWS) {
        UNROLLED for (size_t j = block; j < block + ROWS; j++) {
            const vec y0 = y[j];
            t[j] += TIMES(x0, y0) + TIMES(x1, y1) + TIMES(x2, y2) + TIMES(x3, y3);
            y3 = y2, y2 = y1, y1 = y0;
        }
    }
    t[n] += TIMES(x1, y1) + TIMES(x2, y2) + TIMES(x3, y3);
    t[n + 1] += TIMES(x2, y1) + TIMES(x3, y2);
    t[n + 2] += TIMES(x3, y1);
}

TARGET static void PATH(add_product)(vec *t, const vec *x, int doubled, const vec *y, size_t n) {
    for (size_t i = 0; i < n; i += ROWS) PATH(add_rows)(t + i, x + i, doubled, y, 0, n);
}

TARGET static void PATH(add_square)(vec *t, const vec *x, size_t n) {
    for (size_t i = 0; i < n; i += ROWS) {
        PATH(add_rows)(t + 2 * i, x + i, 0, x + i, 0, ROWS);
        PATH(add_rows)(t + 2 * i + ROWS, x + i, 1, x + i + ROWS, 0, n - i - ROWS);
    }
}

/* out = (t + u m) / R, for the u that makes it exact. Leaves u in the ring, and zeros in t. */
TARGET static void PATH(reduce)(const ring *r, vec *t, vec *out) {
    const size_t n = r->digits;
    const unsigned bits = r->bits;
    const vec *m = r->m, mask = r->mask, inverse = r->inverse, zero = {0};
    vec carry = zero, *u = r->u;
    for (size_t i = 0; i < n; i += ROWS, t += ROWS, u += ROWS) {
        UNROLLED for (int row = 0; row < ROWS; row++) {
            vec column = t[row];
            UNROLLED for (int earlier = 0; earlier < row; earlier++) column += TIMES(u[earlier], m[row - earlier]);
            column += carry;
            u[row] = TIMES(column, inverse) & mask;
            carry = (column + TIMES(u[row], m[0])) >> bits;
            t[row] = zero;
        }
        PATH(add_rows)(t, u, 0, m, ROWS, n);
    }
    for (size_t i = 0; i < n; i++) {
        carry += t[i];
        t[i] = zero, out[i] = carry & mask, carry >>= bits;
    }
}

/* out = x y / R. A residue is the digits of a and then those of b. Any of the three may be the same. */
TARGET static void PATH(multiply)(const ring *r, const vec *x, const vec *y, vec *out) {
    const size_t n = r->digits;
    PATH(add_product)(r->high, x, x == y, y + n, n);
    if (x == y) {
        PATH(add_square)(r->low, x, n);
    } else {
        PATH(add_product)(r->high, y, 0, x + n, n);
        PATH(add_product)(r->low, x, 0, y, n);
    }
    PATH(reduce)(r, r->low, out);
    for (size_t i = 0; i < n; i++) r->high[i] += (r->u[i] ^ r->mask) + r->balance[i];
    PATH(reduce)(r, r->high, out + n);
}

/* Each lane takes the entry that its window names. Every entry is read. */
TARGET static void PATH(look_up)(const vec *table, size_t size, vec window, vec *out) {
    memset(out, 0, size * sizeof(vec));
    for (uint64_t entry = 0; entry < TABLE_ENTRIES; entry++, table += size) {
        const vec chosen = (vec)(window == entry);
        for (size_t i = 0; i < size; i++) out[i] |= table[i] & chosen;
    }
}

TARGET static void PATH(powers)(const power_batch *batch) {
    const size_t n = batch->digits, size = 2 * n;
    vec *given = batch->scratch, *table = given + size, *power = table + TABLE_ENTRIES * size;
    vec *factor = power + size, *columns = factor + size, window;
    memcpy(given, batch->numbers, GIVEN_NUMBERS * n * sizeof(vec));
    memset(columns, 0, (2 * size + ROWS) * sizeof(vec));
    ring r = {n, batch->bits, {0}, {0}, given, given + n, columns, columns + size, columns + 2 * size + ROWS};
    r.mask += ((uint64_t)1 << r.bits) - 1;
    r.inverse += 1; /* right to one bit, and each step of Newton's doubles that */
    for (int step = 0; step < 5; step++) r.inverse = TIMES(r.inverse, TIMES(r.inverse, r.m[0]) + 2);

    for (size_t entry = 2; entry < TABLE_ENTRIES; entry++)
        PATH(multiply)(&r, table + (entry - 1) * size, table + size, table + entry * size);
    memcpy(power, table, size * sizeof(vec));
    for (size_t i = batch->window_count; i--;) {
        for (int bit = 0; bit < WINDOW_BITS; bit++) PATH(multiply)(&r, power, power, power);
        memcpy(&window, batch->windows + i * LANES, sizeof window);
        PATH(look_up)(table, size, window, factor);
        PATH(multiply)(&r, power, factor, power);
    }
    memset(factor, 0, size * sizeof(vec));
    factor[0] += 1;
    PATH(multiply)(&r, power, factor, power);
    memcpy(batch->result, power, size * sizeof(vec));
}

#undef vec
#undef ring
#undef PATH
#undef TARGET
#undef LANES
#undef TIMES
