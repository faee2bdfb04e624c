//! What either pass ends with: a closed mesh, painted from shots of it, stood upright, and judged.

mod distortion;
mod judge;
mod painting;
mod space;
mod upright;
mod verdict;

pub use judge::{Exhibit, judge};
pub use painting::Painting;
pub use space::empty_space;
pub use upright::{Upright, upright};
pub use verdict::{Part, Quality, Verdict};

use std::sync::Arc;

use crate::cloud::Scale;
use crate::config::Config;
use crate::geometry::{Frame, Mesh};
use crate::registration::Pose;
use crate::surface::Resolution;
use crate::texture::Atlas;

/// Vertices and texels are this many pixels of the sharpest image apart.
const FINENESS: f32 = 0.8;
/// Voxels grow until the mesh has about this many vertices.
const MOST_VERTICES: f32 = 300e3;
/// The voxels on which the unseen parts are solved.
const CLOSURE_VOXELS: f32 = 700e3;

/// The subject at rest.
pub struct Figure {
    pub mesh: Mesh,
    /// For each vertex, whether nothing was measured there.
    pub made_up: Vec<bool>,
    pub atlas: Option<Atlas>,
    /// The share of the volume that lay in other pieces, and is not in the mesh.
    pub left_out: f32,
}

/// A frame, and the pose that takes the subject from rest into it.
#[derive(Clone)]
pub struct Shot {
    pub frame: Arc<Frame>,
    pub pose: Pose,
}

/// The distance between the texels for these shots.
fn texel(shots: &[Shot], scale: Scale) -> f32 {
    let cameras = |Shot { frame, .. }: &Shot| [Some(frame.camera), frame.colour.as_ref().map(|colour| colour.camera)];
    let footprints = shots.iter().flat_map(cameras).flatten().map(|camera| camera.footprint(scale.distance));
    FINENESS * footprints.fold(f32::INFINITY, f32::min)
}

/// The voxel at which `points` that lie `spacing` apart give a mesh of this many vertices.
pub fn voxel_for(points: usize, spacing: f32, vertices: f32) -> f32 {
    // Marching cubes makes about 1.5 vertices for each voxel face of area.
    spacing * (1.5 * points as f32 / vertices).sqrt()
}

/// The resolution of a finished mesh through `points` that lie `spacing` apart.
pub fn full_resolution(points: usize, spacing: f32, shots: &[Shot], scale: Scale, config: &Config) -> Resolution {
    let finest = texel(shots, scale).max(voxel_for(points, spacing, MOST_VERTICES));
    Resolution { spacing, voxel: config.voxel.map_or(finest, |voxel| voxel as f32), closure_voxels: CLOSURE_VOXELS }
}
