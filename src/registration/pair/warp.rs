//! The deformation, for any point.

use std::fmt;

use glam::{Affine3A, DAffine3, DVec3, Vec3A};
use rayon::prelude::*;

use super::frame::into_frame;
use crate::geometry::{Mesh, PointIndex};

/// The vertices that a point between them follows: the corners of its face, and one to spare.
const FOLLOWED: usize = 4;

/// A deformation of space: an affine transform at each vertex of the source.
pub struct Warp {
    unit_from_source: DAffine3,
    target_from_unit: DAffine3,
    index: PointIndex,
    transforms: Vec<Affine3A>,
}

impl fmt::Debug for Warp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Warp").field("transforms", &self.transforms.len()).finish_non_exhaustive()
    }
}

impl Warp {
    /// `frames` lead from the source and from the target to where the points and transforms are.
    pub(super) fn new(frames: [DAffine3; 2], points: impl Iterator<Item = Vec3A>, transforms: Vec<Affine3A>) -> Self {
        let index = PointIndex::new(points);
        Self { unit_from_source: frames[0], target_from_unit: frames[1].inverse(), index, transforms }
    }

    /// Which of its points stands for a vertex of the source.
    pub(super) fn point_at(&self, position: DVec3) -> Option<usize> {
        self.index.nearest(into_frame(self.unit_from_source, position)).map(|(point, _)| point)
    }

    /// Makes a vertex of the source stay where it is.
    pub(super) fn pin(&mut self, position: DVec3) {
        let at = into_frame(self.unit_from_source, position);
        if let Some(point) = self.point_at(position) {
            let transform = &mut self.transforms[point];
            transform.translation = into_frame(self.target_from_unit.inverse(), position) - transform.matrix3 * at;
        }
    }

    /// Where a point goes. It follows the source's vertices nearest to it.
    pub fn apply(&self, point: [f64; 3]) -> [f64; 3] {
        self.apply_oriented(point.into(), Vec3A::ZERO).0.to_array()
    }

    fn apply_oriented(&self, point: DVec3, normal: Vec3A) -> (DVec3, Vec3A) {
        let at = into_frame(self.unit_from_source, point);
        let direction = self.unit_from_source.transform_vector3(normal.as_dvec3()).normalize_or_zero().as_vec3a();
        let mut moved = DVec3::ZERO;
        let mut turned = DVec3::ZERO;
        let mut total = 0.0;
        let mut add = |(vertex, distance): (usize, f32)| {
            let transform = self.transforms[vertex];
            let weight = (f64::from(distance) + 1e-12).powi(-2);
            moved += transform.transform_point3a(at).as_dvec3() * weight;
            turned += (transform.matrix3 * direction).as_dvec3() * weight;
            total += weight;
        };
        match self.index.nearest(at) {
            Some(own @ (_, 0.0)) => add(own),
            _ => self.index.nearest_few(at, FOLLOWED).for_each(add),
        }
        (
            self.target_from_unit.transform_point3(moved / total),
            self.target_from_unit.transform_vector3(turned).normalize_or_zero().as_vec3a(),
        )
    }

    /// A mesh or cloud in the source's coordinates, with its vertices moved and all else as it was.
    pub fn carry(&self, mesh: &Mesh) -> Mesh {
        let normal = |vertex: usize| mesh.cloud_normals.as_ref().map_or(Vec3A::ZERO, |normals| normals[vertex]);
        let carried = (0..mesh.vertices.len())
            .into_par_iter()
            .map(|at| self.apply_oriented(mesh.position(at), normal(at)))
            .collect::<Vec<_>>();
        let (points, normals): (Vec<DVec3>, Vec<Vec3A>) = carried.into_iter().unzip();
        let mut moved = Mesh { cloud_normals: mesh.cloud_normals.as_ref().and(Some(normals)), ..mesh.clone() };
        moved.place(&points);
        moved
    }
}
