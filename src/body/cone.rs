//! The rounded cone, the primitive of the body model.

use std::f32::consts::{PI, TAU};

use glam::{Affine3A, FloatExt, Vec3A};

/// The angle between one point of an even spiral and the next.
const GOLDEN_ANGLE: f32 = 2.399_963;

/// Two balls and the cone between them, on a bone.
#[derive(Debug, Clone, Copy)]
pub struct Cone {
    pub bone: usize,
    pub ends: [Vec3A; 2],
    pub radii: [f32; 2],
    /// Whether it ends flat at its second end, with no surface there, as a skirt does.
    pub is_open: bool,
}

impl Cone {
    pub fn moved(&self, motion: &Affine3A) -> Self {
        Self { ends: self.ends.map(|end| motion.transform_point3a(end)), ..*self }
    }

    /// How far along the axis a place is, from 0 to 1.
    #[inline]
    pub fn along(&self, place: Vec3A) -> f32 {
        let axis = self.ends[1] - self.ends[0];
        ((place - self.ends[0]).dot(axis) / axis.length_squared()).clamp(0.0, 1.0)
    }

    #[inline]
    pub fn centre(&self, along: f32) -> Vec3A {
        self.ends[0].lerp(self.ends[1], along)
    }

    #[inline]
    pub fn radius(&self, along: f32) -> f32 {
        self.radii[0].lerp(self.radii[1], along)
    }

    /// The signed distance to its surface, which is negative inside.
    #[inline]
    pub fn distance(&self, place: Vec3A) -> f32 {
        let along = self.along(place);
        let rounded = place.distance(self.centre(along)) - self.radius(along);
        if self.is_open { rounded.max((place - self.ends[1]).dot(self.direction())) } else { rounded }
    }

    /// The direction from its axis to a place.
    #[inline]
    pub fn outward(&self, place: Vec3A) -> Vec3A {
        (place - self.centre(self.along(place))).normalize_or_zero()
    }

    pub fn direction(&self) -> Vec3A {
        (self.ends[1] - self.ends[0]).normalize_or(Vec3A::Y)
    }

    /// Points about `spacing` apart on its surface, each with its normal.
    pub fn surface(&self, spacing: f32) -> impl Iterator<Item = (Vec3A, Vec3A)> + use<> {
        let (cone, axis, length) = (*self, self.direction(), self.ends[0].distance(self.ends[1]));
        let ([first, last], (u, v)) = (self.radii, axis.any_orthonormal_pair());
        let around = move |n: usize| u * (GOLDEN_ANGLE * n as f32).cos() + v * (GOLDEN_ANGLE * n as f32).sin();
        let spiral = move |area: f32| {
            let count = (area / (spacing * spacing)).ceil() as usize;
            (0..count).map(move |n| ((n as f32 + 0.5) / count as f32, around(n)))
        };
        let side = spiral(PI * (first + last) * length).map(move |(along, outward)| {
            let normal = (outward + axis * (first - last) / length).normalize();
            (cone.centre(along) + outward * cone.radius(along), normal)
        });
        let cap = move |end: usize| {
            spiral(TAU * cone.radii[end].powi(2)).map(move |(rise, outward)| {
                let normal = outward * (1.0 - rise * rise).sqrt() + axis * [-rise, rise][end];
                (cone.ends[end] + normal * cone.radii[end], normal)
            })
        };
        side.chain((0..2 - usize::from(self.is_open)).flat_map(cap))
    }
}
