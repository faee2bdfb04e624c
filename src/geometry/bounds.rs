//! Axis-aligned boxes.

use glam::Vec3A;

/// An axis-aligned box.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    pub min: Vec3A,
    pub max: Vec3A,
}

impl Bounds {
    /// The smallest box around `points`. It contains nothing if there are none.
    pub fn around(points: impl IntoIterator<Item = Vec3A>) -> Self {
        let empty = Self { min: Vec3A::INFINITY, max: Vec3A::NEG_INFINITY };
        points.into_iter().fold(empty, |b, p| Self { min: b.min.min(p), max: b.max.max(p) })
    }

    pub fn size(&self) -> Vec3A {
        (self.max - self.min).max(Vec3A::ZERO)
    }

    pub fn diagonal(&self) -> f32 {
        self.size().length()
    }

    pub fn centre(&self) -> Vec3A {
        (self.min + self.max) / 2.0
    }

    pub fn grown(&self, margin: f32) -> Self {
        Self { min: self.min - margin, max: self.max + margin }
    }

    pub fn contains(&self, point: Vec3A) -> bool {
        (point.cmpge(self.min) & point.cmple(self.max)).all()
    }
}
