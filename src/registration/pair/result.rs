//! What a registration gives.

use std::fmt;

use glam::{Affine3A, DAffine3, DVec3, Vec3A};
use rayon::prelude::*;

use super::Shape;
use super::shape::into_frame;
use crate::geometry::{Mesh, PointIndex};
use crate::registration::Pose;

/// The transform of each point of a shape, and how well they fit.
pub(super) struct Outcome {
    pub pose: Pose,
    pub distances: Vec<Option<f32>>,
    pub tolerance: f32,
    pub landmarks_kept: usize,
    pub matchings: usize,
    pub warnings: Vec<String>,
}

/// The state after one matching, for a viewer.
#[cfg_attr(not(feature = "viewer"), expect(dead_code, reason = "only Rerun reads the contents"))]
pub struct Step {
    pub mesh: Mesh,
    /// The mean distance of the matches.
    pub residual: f32,
}

impl Step {
    pub(super) fn new(
        points: impl Iterator<Item = Vec3A>,
        faces: &[[u32; 3]],
        residual: f32,
        world_from_unit: DAffine3,
    ) -> Self {
        // A large mesh is shown as some of its points, since there is one of these for each matching.
        let stride = faces.len() / 60_000 + 1;
        let mut mesh = Mesh { faces: if stride == 1 { faces.to_vec() } else { Vec::new() }, ..Mesh::default() };
        mesh.place(
            &points.step_by(stride).map(|point| world_from_unit.transform_point3(point.as_dvec3())).collect::<Vec<_>>(),
        );
        Self { mesh, residual: residual * world_from_unit.matrix3.x_axis.length() as f32 }
    }
}

/// A deformation of space: an affine transform at each vertex of the source.
pub struct Warp {
    unit_from_world: DAffine3,
    world_from_unit: DAffine3,
    index: PointIndex,
    transforms: Vec<Affine3A>,
}

impl fmt::Debug for Warp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Warp").field("transforms", &self.transforms.len()).finish_non_exhaustive()
    }
}

impl Warp {
    /// Where a point goes. It follows the source's vertices nearest to it.
    pub fn apply(&self, point: [f64; 3]) -> [f64; 3] {
        self.apply_oriented(point.into(), Vec3A::ZERO).0.to_array()
    }

    fn apply_oriented(&self, point: DVec3, normal: Vec3A) -> (DVec3, Vec3A) {
        let at = into_frame(self.unit_from_world, point);
        let direction = self.unit_from_world.transform_vector3(normal.as_dvec3()).normalize_or_zero().as_vec3a();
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
            _ => self.index.nearest_few(at, 4).for_each(add),
        }
        (
            self.world_from_unit.transform_point3(moved / total),
            self.world_from_unit.transform_vector3(turned).normalize_or_zero().as_vec3a(),
        )
    }

    /// The mesh with its vertices moved, and all else as it was.
    fn deform(&self, mesh: &Mesh) -> Mesh {
        let normal = |vertex: usize| mesh.cloud_normals.as_ref().map_or(Vec3A::ZERO, |normals| normals[vertex]);
        let (points, normals): (Vec<DVec3>, Vec<Vec3A>) = (0..mesh.vertices.len())
            .into_par_iter()
            .map(|at| self.apply_oriented(mesh.position(at), normal(at)))
            .unzip();
        let mut moved = Mesh { cloud_normals: mesh.cloud_normals.as_ref().and(Some(normals)), ..mesh.clone() };
        moved.place(&points);
        moved
    }
}

/// The deformed source, the warp that made it, and how well it fits. Lengths are in the shapes' units.
pub struct Registration {
    mesh: Mesh,
    warp: Warp,
    distances: Vec<Option<f64>>,
    matched: f64,
    landmarks_kept: usize,
    matchings: usize,
    warnings: Vec<String>,
}

impl fmt::Debug for Registration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Registration")
            .field("residual", &self.residual())
            .field("matched", &self.matched)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}

impl Registration {
    pub(super) fn new(source: &Mesh, unit_from_world: DAffine3, shape: &Shape, outcome: Outcome) -> Self {
        let Outcome { pose, distances, tolerance, landmarks_kept, matchings, warnings } = outcome;
        let world_from_unit = unit_from_world.inverse();
        let index = PointIndex::new(shape.points.iter().copied());
        let close = distances.iter().flatten().filter(|&&distance| distance < 2.0 * tolerance).count();
        let of_vertex = |vertex: usize| {
            let (point, _) = index.nearest(into_frame(unit_from_world, source.position(vertex)))?;
            Some(f64::from(distances[point]?) * world_from_unit.matrix3.x_axis.length())
        };
        let matched = close as f64 / distances.len() as f64;
        let distances = (0..source.vertices.len()).into_par_iter().map(of_vertex).collect();
        let warp = Warp { unit_from_world, world_from_unit, index, transforms: pose.0 };
        Self { mesh: warp.deform(source), warp, distances, matched, landmarks_kept, matchings, warnings }
    }

    /// The source in the target's pose, with its vertex order, faces and colours.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The deformation, for other points.
    pub fn warp(&self) -> &Warp {
        &self.warp
    }

    /// Each vertex's distance from the target; `None` where the target has no counterpart.
    pub fn distances(&self) -> &[Option<f64>] {
        &self.distances
    }

    /// The root mean square of the distances.
    pub fn residual(&self) -> f64 {
        let squares = || self.distances.iter().flatten().map(|distance| distance * distance);
        (squares().sum::<f64>() / squares().count().max(1) as f64).sqrt()
    }

    /// The share of the source that lies on the target.
    pub fn matched(&self) -> f64 {
        self.matched
    }

    /// How many of the given landmarks were consistent with each other, and used.
    pub fn landmarks_kept(&self) -> usize {
        self.landmarks_kept
    }

    /// How many times correspondences were sought.
    pub fn matchings(&self) -> usize {
        self.matchings
    }

    /// Reasons to doubt the result.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
