/* Arithmetic modulo a square m^2, one residue in each lane of a vector. Included once for each path, by
   power_paths.h, which defines PATH(name), TARGET, LANES, and FUSED(a, b, c): a b + c with one rounding.

   A residue is held as a + b m, with |a| and |b| below m, so every product and reduction has the length of m and
   not of m^2. With R above 8 m, Montgomery's reduction finds the u that makes a c + u m = R a'. Then

       (a + b m)(c + d m) / R  =  a'  +  ((a d + b c - u) / R mod m) m      (mod m^2).

   m is -1 modulo the radix, so each digit of u is simply the last digit of its column.

   A digit is an integer of at most half the radix in size, held in a double. Nothing is lost to rounding: a sum
   that starts from `rounder` can hold only multiples of the radix, and a second FUSED finds what it dropped of each
   product. `digit_shape` keeps every other value an integer below 2^53.

   No branch or address depends on a base, an exponent or a modulus, except where `products` reads its table. */

#define vec PATH(vec)
#define mask PATH(mask)
#define ring PATH(ring)
#define sum PATH(sum)
typedef double vec __attribute__((vector_size(8 * LANES), may_alias));
typedef int64_t mask __attribute__((vector_size(8 * LANES), may_alias));

typedef struct {
    size_t digits;
    vec rounder, unit; /* 1.5 * 2^52 times the radix, and 1 / radix */
    vec *w;            /* m + 1 */
    vec *u;            /* scratch: the quotients of the two reductions */
} ring;

/* Products that add up to high + low, less the rounder that `high` began with. */
typedef struct {
    vec high, low;
} sum;

TARGET INLINE void PATH(add_product)(sum *s, vec x, vec y) {
    const vec high = FUSED(x, y, s->high);
    s->low += FUSED(x, y, s->high - high);
    s->high = high;
}

/* Twice one sum and once another, without their rounders. */
TARGET INLINE sum PATH(twice_plus)(const ring *r, sum twice, sum once) {
    const vec two = (vec){0} + 2;
    return (sum){FUSED(two, twice.high - r->rounder, once.high - r->rounder), FUSED(two, twice.low, once.low)};
}

/* The last digit of a column that is free of rounders. The rest goes to `carry`. */
TARGET INLINE vec PATH(last_digit)(const ring *r, sum column, vec *carry) {
    const vec rounded = (column.low + r->rounder) - r->rounder;
    *carry = (column.high + rounded) * r->unit;
    return column.low - rounded;
}

/* The first half of the columns give the quotients, and the second half the result. */
TARGET INLINE void PATH(end_column)(const ring *r, size_t column, sum a, sum b, vec carry[2], vec *out) {
    const size_t n = r->digits;
    const vec digit = PATH(last_digit)(r, a, &carry[0]);
    if (column < n) {
        b.low -= digit;
        r->u[column] = digit, r->u[n + column] = PATH(last_digit)(r, b, &carry[1]);
    } else {
        out[column - n] = digit, out[column] = PATH(last_digit)(r, b, &carry[1]);
    }
}

/* x = x y / R, a column at a time. A residue is the digits of a and then those of b.
   A column reads its own digits of u and v before they are found, but only to multiply them by w[0], which is 0. */
TARGET static void PATH(multiply)(const ring *r, vec *x, const vec *y) {
    const size_t n = r->digits;
    const vec *a = x, *b = x + n, *c = y, *d = y + n, *u = r->u, *v = u + n, *w = r->w, zero = {0};
    vec carry[2] = {zero, zero};
    for (size_t column = 0; column < 2 * n - 1; column++) {
        const size_t first = column < n ? 0 : column - n + 1, last = column - first;
        sum ac = {r->rounder, zero}, ad = ac, bc = ac, uw = {-r->rounder, carry[0]}, vw = {-r->rounder, carry[1]};
        ROLLED for (size_t i = first, j = last; i <= last; i++, j--) {
            PATH(add_product)(&ac, a[i], c[j]);
            PATH(add_product)(&ad, a[i], d[j]);
            PATH(add_product)(&bc, b[i], c[j]);
            PATH(add_product)(&uw, u[i], w[j]);
            PATH(add_product)(&vw, v[i], w[j]);
        }
        const sum of_a = {ac.high + uw.high, ac.low + uw.low};
        const sum of_b = {(ad.high + vw.high) + (bc.high - r->rounder), ad.low + bc.low + vw.low};
        PATH(end_column)(r, column, of_a, of_b, carry, x);
    }
    x[n - 1] = carry[0], x[2 * n - 1] = carry[1];
}

/* x = x x / R. Each column goes from its middle outwards, so that the newest digits of u and v come last. */
TARGET static void PATH(square)(const ring *r, vec *x) {
    const size_t n = r->digits;
    const vec *a = x, *b = x + n, *u = r->u, *v = u + n, *w = r->w, zero = {0};
    vec carry[2] = {zero, zero};
    for (size_t column = 0; column < 2 * n - 1; column++) {
        const size_t first = column < n ? 0 : column - n + 1;
        size_t i = (column + 1) / 2, j = column / 2;
        sum aa = {r->rounder, zero}, ab = aa, uw = {r->rounder, carry[0]}, vw = {r->rounder, carry[1]};
        if (i == j) {
            PATH(add_product)(&uw, a[i], a[i]);
            PATH(add_product)(&ab, a[i], b[i]);
            PATH(add_product)(&uw, u[i], w[i]);
            PATH(add_product)(&vw, v[i], w[i]);
        }
        ROLLED while (i > first) {
            i--, j++;
            PATH(add_product)(&aa, a[i], a[j]);
            PATH(add_product)(&ab, a[i], b[j]);
            PATH(add_product)(&uw, u[i], w[j]);
            PATH(add_product)(&vw, v[i], w[j]);
            PATH(add_product)(&ab, a[j], b[i]);
            PATH(add_product)(&uw, u[j], w[i]);
            PATH(add_product)(&vw, v[j], w[i]);
        }
        PATH(end_column)(r, column, PATH(twice_plus)(r, aa, uw), PATH(twice_plus)(r, ab, vw), carry, x);
    }
    x[n - 1] = carry[0], x[2 * n - 1] = carry[1];
}

/* Takes the first three numbers of the scratch space. */
TARGET static ring PATH(make_ring)(const batch_shape *shape) {
    const double radix = (double)((uint64_t)1 << shape->bits);
    const vec zero = {0};
    vec *scratch = shape->scratch;
    memset(scratch, 0, 3 * shape->digits * sizeof(vec));
    return (ring){shape->digits, zero + 0x1.8p52 * radix, zero + 1 / radix, scratch, scratch + shape->digits};
}

TARGET INLINE void PATH(fill_lane)(vec *out, size_t lane, const double *digits, size_t size) {
    for (size_t i = 0; i < size; i++) out[i][lane] = digits[i];
}

TARGET static void PATH(give_results)(const batch_shape *shape, size_t start, const vec *x) {
    const size_t size = 2 * shape->digits;
    for (size_t lane = 0; lane < LANES && start + lane < shape->count; lane++)
        for (size_t i = 0; i < size; i++) shape->results[(start + lane) * size + i] = x[i][lane];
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
    const size_t n = shape->digits, size = 2 * n, windows = batch->exponent_bytes * 8 / WINDOW_BITS;
    const ring r = PATH(make_ring)(shape);
    vec *power = r.u + size, *factor = power + size, *table = factor + size;
    for (size_t start = 0; start < shape->count; start += LANES) {
        for (size_t lane = 0; lane < LANES; lane++) {
            const double *given = batch->numbers + row_of(shape, start + lane) * GIVEN_NUMBERS * n;
            PATH(fill_lane)(r.w, lane, given, n);
            PATH(fill_lane)(table, lane, given + n, 2 * size);
        }
        for (size_t entry = 2; entry < TABLE_ENTRIES; entry++) {
            memcpy(table + entry * size, table + (entry - 1) * size, size * sizeof(vec));
            PATH(multiply)(&r, table + entry * size, table + size);
        }
        memcpy(power, table, size * sizeof(vec));
        for (size_t i = windows; i--;) {
            mask window = {0};
            for (size_t lane = 0; lane < LANES; lane++) {
                const uint8_t *exponent = batch->exponents + row_of(shape, start + lane) * batch->exponent_bytes;
                window[lane] = exponent[i * WINDOW_BITS / 8] >> i * WINDOW_BITS % 8 & (TABLE_ENTRIES - 1);
            }
            for (int bit = 0; bit < WINDOW_BITS; bit++) PATH(square)(&r, power);
            PATH(look_up)(table, size, window, factor);
            PATH(multiply)(&r, power, factor);
        }
        memset(factor, 0, size * sizeof(vec));
        factor[0] += 1;
        PATH(multiply)(&r, power, factor);
        PATH(give_results)(shape, start, power);
    }
}

TARGET static void PATH(products)(const batch_shape *shape, const product_batch *batch) {
    const size_t size = 2 * shape->digits;
    const ring r = PATH(make_ring)(shape);
    vec *product = r.u + size, *factor = product + size;
    for (size_t lane = 0; lane < LANES; lane++) PATH(fill_lane)(r.w, lane, batch->modulus, shape->digits);
    for (size_t start = 0; start < shape->count; start += LANES) {
        for (size_t step = 0; step < batch->steps; step++) {
            for (size_t lane = 0; lane < LANES; lane++) {
                const uint32_t *choice = batch->choices + row_of(shape, start + lane) * batch->steps + step;
                PATH(fill_lane)(step ? factor : product, lane, batch->table + choice[0] * size, size);
                if (step + 1 < batch->steps) prefetch_digits(batch->table + choice[1] * size, size);
            }
            if (step) PATH(multiply)(&r, product, factor);
            for (uint32_t i = 0; i < batch->squarings[step]; i++) PATH(square)(&r, product);
        }
        PATH(give_results)(shape, start, product);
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
