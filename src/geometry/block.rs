//! The entries of a sparse matrix: scalars, or 4x4 blocks.

use std::ops::{AddAssign, Mul};

use glam::{Mat4, Vec4};

use super::lanes::Lanes;

pub trait Block: Copy + AddAssign + Mul<Output = Self> {
    /// The unknown that multiplies it from the left.
    type Value: Copy + Default + Mul<Self, Output = Self::Value>;
    const ZERO: Self;
    fn transposed(self) -> Self;
    /// The inverse of a symmetric block.
    fn inverted(self) -> Self;
    /// `self - a b`.
    fn less_product(&self, a: &Self, b: &Self, lanes: Lanes) -> Self;
    /// `from - value self`.
    fn less_scaled(&self, from: &Self::Value, value: &Self::Value, lanes: Lanes) -> Self::Value;
    /// `from - value selfᵀ`.
    fn less_scaled_transposed(&self, from: &Self::Value, value: &Self::Value, lanes: Lanes) -> Self::Value;
}

impl Block for Mat4 {
    type Value = Self;
    const ZERO: Self = Self::ZERO;

    #[inline(always)]
    fn transposed(self) -> Self {
        self.transpose()
    }

    fn inverted(self) -> Self {
        ((self + self.transpose()) * 0.5).as_dmat4().inverse().as_mat4()
    }

    #[inline(always)]
    fn less_product(&self, a: &Self, b: &Self, lanes: Lanes) -> Self {
        lanes.less_product::<false>(self, a, b)
    }

    #[inline(always)]
    fn less_scaled(&self, from: &Self, value: &Self, lanes: Lanes) -> Self {
        lanes.less_product::<false>(from, value, self)
    }

    #[inline(always)]
    fn less_scaled_transposed(&self, from: &Self, value: &Self, lanes: Lanes) -> Self {
        lanes.less_product::<true>(from, value, self)
    }
}

impl Block for f32 {
    type Value = Vec4;
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn transposed(self) -> Self {
        self
    }

    fn inverted(self) -> Self {
        self.recip()
    }

    #[inline(always)]
    fn less_product(&self, a: &Self, b: &Self, _: Lanes) -> Self {
        self - a * b
    }

    #[inline(always)]
    fn less_scaled(&self, from: &Vec4, value: &Vec4, _: Lanes) -> Vec4 {
        from - value * self
    }

    #[inline(always)]
    fn less_scaled_transposed(&self, from: &Vec4, value: &Vec4, lanes: Lanes) -> Vec4 {
        self.less_scaled(from, value, lanes)
    }
}
