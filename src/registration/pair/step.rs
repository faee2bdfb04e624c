//! The progress that is sent to a viewer while a registration runs.

use glam::{DAffine3, Vec3A};

use super::frame::unit_length;
use crate::geometry::Mesh;

/// A mesh of more faces is shown as some of its points, since there is one for each matching.
const MOST_FACES: usize = 60_000;

/// An optional callback, called after each matching.
pub type Watch<'a> = Option<&'a (dyn Fn(Step) + Sync)>;

/// The state after one matching.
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
        unit_from_target: DAffine3,
    ) -> Self {
        let stride = faces.len() / MOST_FACES + 1;
        let mut mesh = Mesh { faces: if stride == 1 { faces.to_vec() } else { Vec::new() }, ..Mesh::default() };
        let target_from_unit = unit_from_target.inverse();
        let points = points.step_by(stride).map(|point| target_from_unit.transform_point3(point.as_dvec3()));
        mesh.place(&points.collect::<Vec<_>>());
        Self { mesh, residual: residual * unit_length(unit_from_target) as f32 }
    }
}
