//! How the colour changes along the surface at each point.

use glam::{IVec2, Vec2, Vec3A, Vec4};

use super::filter::Depth;
use super::point::Point;

/// Colour this many pixels from an outline may be the background's.
const MARGIN: i32 = 3;
/// The surface goes on that far if its depth changes by less than this many point spacings a pixel.
const STEEPEST: f32 = 3.0;

/// The colour's derivative along the two tangents in which it changes most and least. An edge in
/// the colour fixes a place across it, and not along it.
#[derive(Debug, Clone, Copy)]
pub struct ColourGradient {
    pub tangents: [Vec3A; 2],
    /// Levels for each step of the cloud's resolution.
    pub gradients: [Vec3A; 2],
}

impl ColourGradient {
    /// An offset from the point, along the two tangents.
    #[inline]
    pub fn place(&self, offset: Vec3A) -> Vec2 {
        Vec2::new(offset.dot(self.tangents[0]), offset.dot(self.tangents[1]))
    }

    /// The change in colour from the point to a place.
    #[inline]
    pub fn change(&self, place: Vec2) -> Vec3A {
        self.gradients[0] * place.x + self.gradients[1] * place.y
    }

    /// The gradient among the points `at` the pixels around, which lie `resolution` apart.
    #[inline(always)]
    pub(super) fn of<'a>(
        point: &Point,
        at: impl Fn(IVec2) -> Option<&'a Point>,
        depth: &Depth,
        resolution: f32,
    ) -> Self {
        Self::measured(point, at, depth, resolution).unwrap_or_else(|| Self {
            tangents: point.normal.any_orthonormal_pair().into(),
            gradients: [Vec3A::ZERO; 2],
        })
    }

    #[inline(always)]
    fn measured<'a>(
        point: &Point,
        at: impl Fn(IVec2) -> Option<&'a Point>,
        depth: &Depth,
        resolution: f32,
    ) -> Option<Self> {
        let at = |offset| at(point.pixel + offset).filter(|other| point.interior && other.colour != Vec3A::ZERO);
        let (right, left, down, up) = (at(IVec2::X)?, at(-IVec2::X)?, at(IVec2::Y)?, at(-IVec2::Y)?);
        let z = |offset: IVec2| depth.z(point.pixel + offset * MARGIN);
        let changes = Vec4::new(z(IVec2::X), z(-IVec2::X), z(IVec2::Y), z(-IVec2::Y)) - point.position.z;
        if !changes.abs().cmplt(Vec4::splat(STEEPEST * MARGIN as f32 * resolution)).all() {
            return None;
        }
        let unit = resolution.recip();
        let across = (right.position - left.position) * unit;
        let along = (down.position - up.position) * unit;
        let u = across.reject_from_normalized(point.normal).try_normalize()?;
        let v = point.normal.cross(u);
        let by_u = (right.colour - left.colour) / across.dot(u);
        let by_v = (down.colour - up.colour - by_u * along.dot(u)) / along.dot(v);

        // The first eigenvector of the structure tensor.
        let uu = by_u.length_squared();
        let uv = by_u.dot(by_v);
        let vv = by_v.length_squared();
        let strongest = (uu + vv) / 2.0 + (((uu - vv) / 2.0).powi(2) + uv * uv).sqrt();
        let axis =
            if uu > vv { Vec2::new(strongest - vv, uv) } else { Vec2::new(uv, strongest - uu) }.try_normalize()?;
        let turned = |a: Vec3A, b: Vec3A| [a * axis.x + b * axis.y, b * axis.x - a * axis.y];
        Some(Self { tangents: turned(u, v), gradients: turned(by_u, by_v) })
    }
}
