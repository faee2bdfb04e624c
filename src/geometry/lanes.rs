//! The product of two 4x4 blocks, two columns at a time where the processor can. The solver spends most of its time
//! here, and the compiler does not find this form by itself.

#![allow(unsafe_code, reason = "a vector kernel")]

use glam::Mat4;

/// What the processor was found to have.
#[derive(Clone, Copy)]
pub struct Lanes {
    #[cfg(target_arch = "x86_64")]
    has_avx2_and_fma: bool,
}

impl Lanes {
    #[inline(always)]
    pub fn detect() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            has_avx2_and_fma: is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
        }
    }

    /// `from - a b`, or `from - a bᵀ`.
    #[inline(always)]
    pub fn less_product<const TRANSPOSED: bool>(self, from: &Mat4, a: &Mat4, b: &Mat4) -> Mat4 {
        #[cfg(target_arch = "x86_64")]
        if self.has_avx2_and_fma {
            // SAFETY: only `detect` sets the flag, and it has found both features.
            return unsafe { wide::less_product::<TRANSPOSED>(from, a, b) };
        }
        *from - *a * if TRANSPOSED { b.transpose() } else { *b }
    }
}

#[cfg(target_arch = "x86_64")]
mod wide {
    use std::arch::x86_64::{
        __m128, __m256, _mm256_fmadd_ps, _mm256_mul_ps, _mm256_permutevar_ps, _mm256_set_m128, _mm256_setr_epi32,
        _mm256_sub_ps,
    };
    use std::mem::transmute;

    use glam::Mat4;

    #[target_feature(enable = "avx2,fma")]
    #[inline]
    pub fn less_product<const TRANSPOSED: bool>(from: &Mat4, a: &Mat4, b: &Mat4) -> Mat4 {
        // SAFETY: each of these types is sixteen floats, and any bits are valid in all of them.
        let ([from, b_halves], [a, b]) = unsafe {
            (transmute::<[Mat4; 2], [[__m256; 2]; 2]>([*from, *b]), transmute::<[Mat4; 2], [[__m128; 4]; 2]>([*a, *b]))
        };
        let twice = |column: __m128| _mm256_set_m128(column, column);
        let half = |half: usize| {
            // Row k of the right factor, with each of its entries spread over one of this half's two columns.
            // No entry moves from one column to the other, which would take twice as long.
            let row = |k: usize| {
                let (first, k_th) = (2 * half as i32, k as i32);
                let (source, i, j) =
                    if TRANSPOSED { (twice(b[k]), first, first + 1) } else { (b_halves[half], k_th, k_th) };
                _mm256_permutevar_ps(source, _mm256_setr_epi32(i, i, i, i, j, j, j, j))
            };
            let add = |k: usize, sum: __m256| _mm256_fmadd_ps(twice(a[k]), row(k), sum);
            // Subtracting last lets the next product start before this one is done.
            _mm256_sub_ps(from[half], add(3, add(2, add(1, _mm256_mul_ps(twice(a[0]), row(0))))))
        };
        // SAFETY: as above.
        unsafe { transmute::<[__m256; 2], Mat4>([half(0), half(1)]) }
    }
}
