//! Turns the live model into a closed, coloured mesh.

use glam::Vec3A;

use super::model::Model;
use super::surfels::Surfel;
use crate::config::Config;
use crate::figure::{self, Figure, Painting, PosedFrame, Upright};
use crate::geometry::{Mesh, median};
use crate::registration::nearest_rotation;
use crate::surface::{self, OrientedPoint, Resolution, Unseen};

/// The vertices of a preview, the voxels that close it, and the keyframes that colour it.
const PREVIEW_VERTICES: f32 = 15e3;
const PREVIEW_CLOSURE: f32 = 30e3;
const PREVIEW_KEYFRAMES: usize = 6;
/// The weight from which a surfel counts in full, unless most have less, as after a few frames.
const FULL_WEIGHT: f32 = 10.0;
/// The share of that which even the least seen has.
const LEAST_SHARE: f32 = 0.1;
/// One surfel in so many is enough to find the way up.
const UPRIGHT_STRIDE: usize = 8;

/// The figure at full quality.
pub fn finish(model: &Model, config: &Config) -> (Figure, Upright) {
    let (posed_frames, upright, count) =
        (model.keyframes.posed_frames(), upright(model, config), model.surfels.stable().count());
    let resolution = figure::full_resolution(count, model.scale.resolution, &posed_frames, model.scale, config);
    (painted(model, resolution, &upright, posed_frames, 1).figure(config.faces), upright)
}

/// A rough mesh, quickly.
pub fn preview(model: &Model, config: &Config) -> (Mesh, Upright) {
    let (spacing, upright) = (model.scale.resolution, upright(model, config));
    let voxel = figure::voxel_for(model.surfels.stable().count(), spacing, PREVIEW_VERTICES);
    let resolution = Resolution { spacing, voxel, closure_voxels: PREVIEW_CLOSURE };
    let stride = model.keyframes.count().div_ceil(PREVIEW_KEYFRAMES);
    (painted(model, resolution, &upright, model.keyframes.posed_frames(), stride).mesh().clone(), upright)
}

pub fn upright(model: &Model, config: &Config) -> Upright {
    let points: Vec<Vec3A> = model.surfels.stable().step_by(UPRIGHT_STRIDE).map(|surfel| surfel.position).collect();
    let turns = model.keyframes.warps().map(|warp| nearest_rotation(model.warp_field.rigid_part(warp).matrix3));
    figure::upright(&model.planes, &points, &turns.filter(|_| !config.scene).collect::<Vec<_>>(), config.up, None)
}

fn painted(
    model: &Model,
    resolution: Resolution,
    upright: &Upright,
    posed_frames: Vec<PosedFrame>,
    frame_stride: usize,
) -> Painting {
    let usual = median(model.surfels.stable().map(|surfel| surfel.weight));
    let full = usual.unwrap_or(0.0).clamp(LEAST_SHARE, FULL_WEIGHT);
    let oriented = |&Surfel { position, normal, weight, .. }| OrientedPoint {
        position,
        normal,
        weight: (weight / full).clamp(LEAST_SHARE, 1.0),
    };
    let points: Vec<OrientedPoint> = model.surfels.stable().map(oriented).collect();
    let is_scene = model.hull.is_none();
    let is_empty =
        figure::empty_space(&model.graph().nodes, &posed_frames, upright.ground.up, model.tolerance(), is_scene);
    let solid =
        surface::reconstruct(&points, resolution, (!is_scene).then_some(upright.ground), Unseen::new(&is_empty));
    drop(is_empty);
    let skins = model.surfels.bind(model.graph(), &solid.mesh.vertices);
    let coloured = posed_frames.into_iter().filter(|posed_frame| posed_frame.frame.colour.is_some());
    Painting::new(solid, skins, coloured.step_by(frame_stride).collect(), model.scale, None)
}
