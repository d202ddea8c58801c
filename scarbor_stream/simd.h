/* Portable vector types, and functions compiled once per instruction set and chosen at run time.
 * Lane counts are fixed, so every variant adds in the same order and gives the same bits. */
#ifndef SCARBOR_SIMD_H
#define SCARBOR_SIMD_H
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

/* Defines `name` from an INLINE function `name##_body`. ARM64 always has NEON and needs no choice. */
#if defined(__x86_64__)
#define DISPATCHED(type, name, parameters, arguments)                                                  \
    __attribute__((target("avx2"))) static type name##_avx2 parameters { return name##_body arguments; } \
    static inline type name parameters {                                                               \
        return __builtin_cpu_supports("avx2") ? name##_avx2 arguments : name##_body arguments;         \
    }
#else
#define DISPATCHED(type, name, parameters, arguments) \
    static inline type name parameters { return name##_body arguments; }
#endif

typedef float f32x8 __attribute__((vector_size(32), aligned(4), may_alias));
typedef int32_t i32x8 __attribute__((vector_size(32), aligned(4), may_alias));
#define F8(pointer) (*(f32x8 *)(pointer))

INLINE f32x8 splat(float x) { return (f32x8){x, x, x, x, x, x, x, x}; }

INLINE f32x8 max8(f32x8 a, f32x8 b) {
    i32x8 greater = a > b;
    return (f32x8)((greater & (i32x8)a) | (~greater & (i32x8)b));
}

INLINE double sum8(f32x8 x) {
    double sum = 0;
    for (int i = 0; i < 8; i++) sum += x[i];
    return sum;
}

/* exp(x) for x clamped to [-70, 70], to about 3e-7: a power of two times a Taylor series. */
INLINE f32x8 exp8(f32x8 x) {
    x = -max8(-max8(x, splat(-70.f)), splat(-70.f));
    const f32x8 shifted = x * 1.44269504f + 12582912.f; /* 1.5 * 2^23: the sum is rounded to a whole number */
    const f32x8 r = x - (shifted - 12582912.f) * 0.693147181f;
    f32x8 p = r * (1.f / 720) + 1.f / 120;
    p = (((((p * r + 1.f / 24) * r + 1.f / 6) * r + 0.5f) * r + 1.f) * r) + 1.f;
    return (f32x8)((i32x8)p + (((i32x8)shifted - 0x4b400000) << 23));
}

/* log(x) for normal positive x: the exponent plus a series in (m - 1) / (m + 1), for m near 1. */
INLINE f32x8 log8(f32x8 x) {
    const i32x8 exponent = ((i32x8)x - 0x3f3504f3) >> 23;
    const f32x8 m = (f32x8)((i32x8)x - (exponent << 23));
    const f32x8 s = (m - 1.f) / (m + 1.f), t = s * s;
    const f32x8 series = ((t * (2.f / 7) + 2.f / 5) * t + 2.f / 3) * t + 2.f;
    return __builtin_convertvector(exponent, f32x8) * 0.693147181f + s * series;
}
#endif
