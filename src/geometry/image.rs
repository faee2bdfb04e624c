//! A rectangle of values.

use std::ops::{Index, IndexMut};

use glam::{IVec2, Vec2, Vec3A};

/// Pixels in rows, top row first.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Image<T> {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<T>,
}

impl<T: Copy> Image<T> {
    pub fn filled(width: usize, height: usize, value: T) -> Self {
        Self { width, height, pixels: vec![value; width * height] }
    }

    pub fn from_fn(width: usize, height: usize, mut value: impl FnMut(IVec2) -> T) -> Self {
        let mut pixels = Vec::with_capacity(width * height);
        for y in 0..height as i32 {
            pixels.extend((0..width as i32).map(|x| value(IVec2::new(x, y))));
        }
        Self { width, height, pixels }
    }

    /// Flipped left to right.
    pub fn mirrored(&self) -> Self {
        Self { pixels: self.pixels.chunks(self.width).flat_map(|row| row.iter().rev()).copied().collect(), ..*self }
    }

    /// The pixels from `min` to `max`, inclusive.
    pub fn cropped(&self, min: IVec2, max: IVec2) -> Self {
        let (width, height) = ((max.x - min.x + 1) as usize, (max.y - min.y + 1) as usize);
        let mut pixels = Vec::with_capacity(width * height);
        (min.y..=max.y).for_each(|y| pixels.extend_from_slice(&self.row(y as usize)[min.x as usize..][..width]));
        Self { width, height, pixels }
    }

    /// With `margin` pixels of `value` on every side.
    pub fn padded(&self, margin: usize, value: T) -> Self {
        let mut padded = Self::filled(self.width + 2 * margin, self.height + 2 * margin, value);
        for (y, row) in padded.pixels.chunks_mut(padded.width).skip(margin).take(self.height).enumerate() {
            row[margin..][..self.width].copy_from_slice(self.row(y));
        }
        padded
    }

    #[inline]
    pub fn row(&self, y: usize) -> &[T] {
        &self.pixels[y * self.width..][..self.width]
    }

    /// Each pixel's sum over the square that reaches `radius` pixels from it.
    pub fn summed(self, radius: i32) -> Self
    where
        T: std::iter::Sum,
    {
        [IVec2::X, IVec2::Y].into_iter().fold(self, |image, axis| {
            let along = |at: IVec2| (-radius..=radius).filter_map(|step| image.get(at + axis * step)).sum();
            Self::from_fn(image.width, image.height, along)
        })
    }

    #[inline]
    pub fn contains(&self, at: IVec2) -> bool {
        (at.x as usize) < self.width && (at.y as usize) < self.height
    }

    /// A pixel's place in `pixels`.
    #[inline]
    pub fn offset(&self, at: IVec2) -> Option<usize> {
        self.contains(at).then(|| offset(self.width, at))
    }

    #[inline]
    pub fn get(&self, at: IVec2) -> Option<T> {
        self.contains(at).then(|| self[at])
    }

    /// Every `step`th position along both axes, row by row.
    pub fn positions(&self, step: usize) -> impl Iterator<Item = IVec2> + use<T> {
        let size = IVec2::new(self.width as i32, self.height as i32);
        let step = step as i32;
        let next = move |at: &IVec2| {
            Some(if at.x + step < size.x { IVec2::new(at.x + step, at.y) } else { IVec2::new(0, at.y + step) })
        };
        std::iter::successors(Some(IVec2::ZERO), next).take_while(move |at| at.cmplt(size).all())
    }

    /// Bilinear interpolation of `value`, or `None` outside the pixel centres.
    #[inline(always)]
    pub fn interpolate(&self, at: Vec2, value: impl Fn(T) -> Vec3A) -> Option<Vec3A> {
        let last = self.last_pixel_if_within(at)?;
        let low = at.as_ivec2();
        let (high, share) = ((low + 1).min(last), at - low.as_vec2());
        let row = |y| value(self[IVec2::new(low.x, y)]).lerp(value(self[IVec2::new(high.x, y)]), share.x);
        Some(row(low.y).lerp(row(high.y), share.y))
    }

    /// The same by Catmull and Rom's spline, which keeps more of the finest detail.
    pub fn interpolate_cubic(&self, at: Vec2, value: impl Fn(T) -> Vec3A) -> Option<Vec3A> {
        let last = self.last_pixel_if_within(at)?;
        let (low, share) = (at.as_ivec2(), at.fract());
        let spline = |[a, b, c, d]: [Vec3A; 4], t: f32| {
            b + t / 2.0 * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
        };
        let pixel = |x: i32, y: i32| value(self[(low + IVec2::new(x, y)).clamp(IVec2::ZERO, last)]);
        let row = |y: i32| spline([-1, 0, 1, 2].map(|x| pixel(x, y)), share.x);
        Some(spline([-1, 0, 1, 2].map(row), share.y))
    }

    #[inline(always)]
    fn last_pixel_if_within(&self, at: Vec2) -> Option<IVec2> {
        let last = IVec2::new(self.width as i32, self.height as i32) - 1;
        (at.cmpge(Vec2::ZERO) & at.cmple(last.as_vec2())).all().then_some(last)
    }
}

#[inline]
fn offset(width: usize, at: IVec2) -> usize {
    at.y as usize * width + at.x as usize
}

impl<T> Index<IVec2> for Image<T> {
    type Output = T;

    #[inline]
    fn index(&self, at: IVec2) -> &T {
        &self.pixels[offset(self.width, at)]
    }
}

impl<T> IndexMut<IVec2> for Image<T> {
    #[inline]
    fn index_mut(&mut self, at: IVec2) -> &mut T {
        &mut self.pixels[offset(self.width, at)]
    }
}
