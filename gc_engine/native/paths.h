/* Every path that this processor family can have, fastest first. Include it in one translation unit only. */
#ifndef GC_PATHS_H
#define GC_PATHS_H

#include "engine.h"
#include "transpose.h"

#if defined(__x86_64__)
#include <cpuid.h>
#include <immintrin.h>

/* Not every compiler's __builtin_cpu_supports knows VAES. */
static int cpu_has_vaes(void) {
    unsigned a, b, c, d;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (c >> 9 & 1) && __builtin_cpu_supports("aes");
}

#include "aesni.h"
#include "vaes256.h"
#include "vaes512.h"
#define HARDWARE_PATHS &vaes512_path, &vaes256_path, &aesni_avx2_path, &aesni_path,
#elif defined(__aarch64__)
#include "armv8.h"
#define HARDWARE_PATHS &armv8_path,
#else
#define HARDWARE_PATHS
#endif

#include "portable.h"

static const aes_path *const aes_paths[] = {HARDWARE_PATHS &portable_path, NULL};

#endif
