/* Integers modulo 2^(64 n), as n limbs at any address. With a constant n they live in registers. */
#ifndef GC_LIMBS_H
#define GC_LIMBS_H

#include "engine.h"

enum { LIMB_BITS = 64, MAX_LIMBS = 64 };

typedef unsigned long long limb __attribute__((aligned(1), may_alias));

#if defined(__x86_64__)
#include <immintrin.h>
#define add_carry _addcarry_u64
#define subtract_borrow _subborrow_u64
#else
INLINE unsigned char add_carry(unsigned char carry, limb a, limb b, unsigned long long *sum) {
    unsigned char first = __builtin_add_overflow(a, b, sum);
    return first | __builtin_add_overflow(*sum, carry, sum);
}

INLINE unsigned char subtract_borrow(unsigned char borrow, limb a, limb b, unsigned long long *difference) {
    unsigned char first = __builtin_sub_overflow(a, b, difference);
    return first | __builtin_sub_overflow(*difference, borrow, difference);
}
#endif

INLINE void mask_limbs(size_t n, limb *to, const limb *from, limb mask) {
    for (size_t i = 0; i < n; i++) to[i] = from[i] & mask;
}

INLINE void copy_limbs(size_t n, limb *to, const limb *from) { mask_limbs(n, to, from, ~0ull); }

INLINE void add_limbs(size_t n, limb *to, const limb *from) {
    unsigned char carry = 0;
    for (size_t i = 0; i < n; i++) {
        unsigned long long sum;
        carry = add_carry(carry, to[i], from[i], &sum);
        to[i] = sum;
    }
}

INLINE void subtract_limbs(size_t n, limb *to, const limb *from) {
    unsigned char borrow = 0;
    for (size_t i = 0; i < n; i++) {
        unsigned long long difference;
        borrow = subtract_borrow(borrow, to[i], from[i], &difference);
        to[i] = difference;
    }
}

INLINE void negate_limbs(size_t n, limb *number) {
    limb value[MAX_LIMBS];
    copy_limbs(n, value, number);
    mask_limbs(n, number, number, 0);
    subtract_limbs(n, number, value);
}

#endif
