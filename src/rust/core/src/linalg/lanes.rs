//! One number for each of several problems that are solved side by side.

use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

use pulp::{Arch, Simd, WithSimd};

pub const WIDTH: usize = 16;

/// Its arithmetic becomes SIMD within [`super::vectorised`].
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; WIDTH]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; WIDTH])
    }

    /// The `block`-th run of the numbers that `of` gives.
    pub fn of_block(block: usize, mut of: impl FnMut(usize) -> f64) -> Self {
        Self(std::array::from_fn(|lane| of(block * WIDTH + lane)))
    }

    #[inline(always)]
    pub fn map(mut self, f: impl Fn(f64) -> f64) -> Self {
        for value in &mut self.0 {
            *value = f(*value);
        }
        self
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let (mut sums, mut width) = (self.0, WIDTH);
        while width > 1 {
            width /= 2;
            for lane in 0..width {
                sums[lane] += sums[lane + width];
            }
        }
        sums[0]
    }

    #[inline(always)]
    pub fn flat(lanes: &[Self]) -> &[f64] {
        bytemuck::cast_slice(lanes)
    }

    #[inline(always)]
    pub fn flat_mut(lanes: &mut [Self]) -> &mut [f64] {
        bytemuck::cast_slice_mut(lanes)
    }

    /// The inner product in each lane.
    #[inline(always)]
    pub fn dot(a: &[Self], b: &[Self]) -> Self {
        let mut sum = Self::ZERO;
        for (a, b) in a.iter().zip(b) {
            sum += *a * *b;
        }
        sum
    }

    /// The inner product over all lanes. Left to itself, the compiler makes it of short vectors.
    #[inline(always)]
    pub fn inner(a: &[Self], b: &[Self]) -> f64 {
        Arch::new().dispatch(Inner(a, b))
    }

    /// `target += scale * source`.
    #[inline(always)]
    pub fn add_scaled(target: &mut [Self], scale: Self, source: &[Self]) {
        for (target, source) in target.iter_mut().zip(source) {
            *target += scale * *source;
        }
    }
}

struct Inner<'a>(&'a [Lanes], &'a [Lanes]);

impl WithSimd for Inner<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let [a, b] = [self.0, self.1].map(|own| {
            S::as_simd_f64s(bytemuck::cast_slice(own))
                .0
                .as_chunks::<2>()
                .0
        });
        let mut sums = [simd.splat_f64s(0.0); 2];
        for (a, b) in a.iter().zip(b) {
            sums[0] = simd.mul_add_e_f64s(a[0], b[0], sums[0]);
            sums[1] = simd.mul_add_e_f64s(a[1], b[1], sums[1]);
        }
        simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]))
    }
}

/// Keeps the compiler from vectorising a loop over [`Lanes`] across its iterations. With AVX-512 it
/// would, by gathering single lanes, which is ten times slower than taking them as they lie.
#[inline(always)]
fn keep_lanes_together() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: The assembly is empty, so it reads and changes nothing.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

macro_rules! by_lane {
    ($operation:ident, $method:ident, $sign:tt) => {
        impl $operation for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..WIDTH {
                    self.0[lane] $sign other.0[lane];
                }
                keep_lanes_together();
                self
            }
        }
    };
}

by_lane!(Add, add, +=);
by_lane!(Sub, sub, -=);
by_lane!(Mul, mul, *=);

impl Mul<f64> for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, scale: f64) -> Self {
        self * Self::all(scale)
    }
}

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
