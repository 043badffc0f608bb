/* Runs every polynomial kernel once, for test_ntt.py to compare across compilers and processors. */
#include <stdio.h>

#include "ntt_paths.h"

enum { DEGREE = 256 };

int main(void) {
    struct {
        uint32_t p, roots[2][DEGREE], inverse_roots[2][DEGREE], constants[2][3], x[4][DEGREE];
    } in;
    if (fread(&in, sizeof in, 1, stdin) != 1) return 1;
    const prime_ring ring = {
        in.p, DEGREE, {in.roots[0], in.roots[1]}, {in.inverse_roots[0], in.inverse_roots[1]},
        {in.constants[0], in.constants[1]},
    };
    const ntt_path *path = find_ntt_path(0);
    uint32_t *x = (uint32_t *)in.x, *second = x + DEGREE, *weights = x + 2 * DEGREE, *out = x + 3 * DEGREE;
    uint32_t packed[DEGREE * PRIME_BITS / 32];
    int8_t small[DEGREE];
    path->errors(x, DEGREE, small);
    path->add_small(&ring, x, small, DEGREE);
    path->forward(&ring, x);
    path->forward(&ring, second);
    path->forward_columns(&ring, weights, 8, 32);
    path->mix(&ring, &(mixture){1, 2, DEGREE, DEGREE / 8, 32, weights, x, out});
    path->add_product(&ring, out, x, second);
    path->inverse(&ring, out);
    path->pack(out, DEGREE, packed);
    path->unpack(&ring, packed, DEGREE, second);
    fwrite(in.x, sizeof in.x, 1, stdout);
    fwrite(packed, sizeof packed, 1, stdout);
    return 0;
}
