//! How finely a figure is meshed and painted.

use super::posed_frame::PosedFrame;
use crate::cloud::Scale;
use crate::config::Config;
use crate::surface::Resolution;

/// Vertices and texels are this many pixels of the sharpest image apart.
const FINENESS: f32 = 0.8;
/// The face's texels are up to this many times as fine, down to so many metres, so that a viewer's filtering does not
/// blur it a second time.
const FACE_MAGNIFICATION: f32 = 2.5;
const FINEST_FACE_TEXEL: f32 = 0.0016;
/// A voxel below both these metres and these point spacings adds no shape. The texture has the finer detail.
const FINEST_VOXEL: f32 = 0.003;
const FINEST_SPACINGS: f32 = 1.1;
/// Voxels grow until the mesh has about this many vertices.
const MOST_VERTICES: f32 = 300e3;
/// The voxels on which the unseen parts are solved.
const CLOSURE_VOXELS: f32 = 700e3;

/// The distance between the texels for these posed frames.
pub fn texel(posed_frames: &[PosedFrame], scale: Scale) -> f32 {
    let cameras =
        |PosedFrame { frame, .. }: &PosedFrame| [Some(frame.camera), frame.colour.as_ref().map(|colour| colour.camera)];
    let footprints = posed_frames.iter().flat_map(cameras).flatten().map(|camera| camera.footprint(scale.distance));
    FINENESS * footprints.fold(f32::INFINITY, f32::min)
}

/// The same on the face.
pub fn face_texel(texel: f32) -> f32 {
    (texel / FACE_MAGNIFICATION).max(FINEST_FACE_TEXEL).min(texel)
}

/// The voxel at which `points` that lie `spacing` apart give a mesh of this many vertices.
pub fn voxel_for(points: usize, spacing: f32, vertices: f32) -> f32 {
    // Marching cubes makes about 1.5 vertices for each voxel face of area.
    spacing * (1.5 * points as f32 / vertices).sqrt()
}

/// The resolution of a finished mesh through `points` that lie `spacing` apart.
pub fn full_resolution(
    points: usize,
    spacing: f32,
    posed_frames: &[PosedFrame],
    scale: Scale,
    config: &Config,
) -> Resolution {
    let finest = texel(posed_frames, scale).max(FINEST_VOXEL.min(FINEST_SPACINGS * spacing)).max(voxel_for(
        points,
        spacing,
        MOST_VERTICES,
    ));
    Resolution { spacing, voxel: config.voxel.map_or(finest, |voxel| voxel as f32), closure_voxels: CLOSURE_VOXELS }
}
