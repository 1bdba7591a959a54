/* vector_loops.h once for each instruction set, and the choice among them. Needs no Python. */

#include <math.h>

#include "vector.h"

#if PC_GNU_C && defined(__x86_64__)
#define PC_X86_VECTORS 1
#include <cpuid.h>
#include <immintrin.h>
#if defined(_MSC_VER) /* clang-cl may leave out the sets that the command line does not enable */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx512fintrin.h>
#endif
#else
#define PC_X86_VECTORS 0
#endif

/* The weights of large groups outgrow the cache. Asking for memory past their end does no harm. */
#if PC_GNU_C
#define PC_FETCH_AHEAD(at, doubles) __builtin_prefetch((void *)((uintptr_t)(at) + 8 * (doubles)))
#else
#define PC_FETCH_AHEAD(at, doubles) ((void)0)
#endif

static inline double pc_sum_of_eight(const double *v)
{
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

#define PC_WIDTH 1
#define PC_NAME(name) pc_##name##_portable
#define PC_LABEL "portable"
#define PC_TARGET
#include "vector_loops.h"

#if PC_GNU_C
#define PC_WIDTH 2
#define PC_NAME(name) pc_##name##_simd128
#define PC_LABEL "simd128"
#define PC_TARGET
#include "vector_loops.h"
#endif

#if PC_X86_VECTORS
#define PC_WIDTH 4
#define PC_NAME(name) pc_##name##_avx2
#define PC_LABEL "avx2"
#define PC_TARGET __attribute__((target("avx2")))
#include "vector_loops.h"

#define PC_WIDTH 8
#define PC_NAME(name) pc_##name##_avx512
#define PC_LABEL "avx512"
#define PC_TARGET __attribute__((target("avx512f,avx512dq")))
#include "vector_loops.h"

/* Has the processor these features, and does the system save these registers?
 * __builtin_cpu_supports would need a library that Microsoft's linker is not given. */
static int pc_runs(unsigned features, unsigned registers)
{
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & registers) != registers) return 0;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & features) == features;
}
#endif

const pc_vector_loops *pc_available_loops(int index)
{
    if (index == 0) return &pc_loops_portable;
#if PC_GNU_C
    if (index == 1) return &pc_loops_simd128;
#endif
#if PC_X86_VECTORS
    enum { YMM = 0x06, ZMM = 0xe6 };
    if (index == 2 && pc_runs(bit_AVX2, YMM)) return &pc_loops_avx2;
    if (index == 3 && pc_runs(bit_AVX512F | bit_AVX512DQ, ZMM)) return &pc_loops_avx512;
#endif
    return NULL;
}
