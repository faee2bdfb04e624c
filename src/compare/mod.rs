//! The distances between two meshes or clouds.

mod alignment;

pub use alignment::align;

use glam::Vec3A;
use rayon::prelude::*;
use serde::Serialize;

use crate::geometry::sampling::samples;
use crate::geometry::triangles::TriangleIndex;
use crate::geometry::{Mesh, mean, quantile};

/// A surface is measured at this many points, besides its vertices.
const SAMPLES: usize = 100_000;

/// How far one shape lies from the surface of another, in their units.
#[derive(Serialize)]
pub struct Distances {
    /// These two are over the area, so that they do not depend on the sizes of the triangles.
    pub mean: f32,
    pub p95: f32,
    pub worst: f32,
    #[serde(skip)]
    pub of_vertices: Vec<f32>,
}

impl Distances {
    pub fn between(from: &Mesh, to: &Mesh) -> Self {
        let (index, offset) = (TriangleIndex::new(to), from.origin - to.origin);
        let distance = |point: Vec3A| {
            let point = (point.as_dvec3() + offset).as_vec3a();
            index.nearest(point).map_or(f32::INFINITY, |nearest| nearest.position.distance(point))
        };
        let of_vertices: Vec<f32> = from.vertices.par_iter().map(|&vertex| distance(vertex)).collect();
        let mut even: Vec<f32> = match from.faces.is_empty() {
            true => of_vertices.clone(),
            false => samples(from, SAMPLES).par_iter().map(|&(point, _)| distance(point)).collect(),
        };
        // A vertex that no triangle uses is not part of the surface.
        let corners = from.faces.iter().flatten().map(|&vertex| of_vertices[vertex as usize]);
        Self {
            mean: mean(even.iter().copied()).unwrap_or(0.0),
            p95: quantile(&mut even, 0.95).unwrap_or(0.0),
            worst: even.into_iter().chain(corners).fold(0.0, f32::max),
            of_vertices,
        }
    }
}
