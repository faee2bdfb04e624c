//! Turns the model into a closed, coloured mesh.

use glam::Vec3A;
use rayon::prelude::*;

use super::{Model, Surfel};
use crate::config::Config;
use crate::figure::{self, Figure, Painting, Shot, Upright};
use crate::geometry::{Mesh, PointIndex, median};
use crate::registration::{Skin, nearest_rotation};
use crate::surface::{self, OrientedPoint, Resolution};

/// The vertices of a preview, and the keyframes that colour it.
const PREVIEW_VERTICES: f32 = 15e3;
const PREVIEW_KEYFRAMES: usize = 6;
/// The weight from which a surfel counts in full, unless most have less, as after a few frames.
const FULL_WEIGHT: f32 = 10.0;

impl Model {
    /// The figure at full quality.
    pub fn finish(&self, config: &Config) -> (Figure, Upright) {
        let (shots, upright) = (self.shots(), self.upright(config));
        let resolution =
            figure::full_resolution(self.stable().count(), self.scale.resolution, &shots, self.scale, config);
        (self.painted(resolution, &upright, shots, 1).into_figure(config.faces), upright)
    }

    /// A rough mesh, quickly.
    pub fn preview(&self, config: &Config) -> (Mesh, Upright) {
        let (spacing, upright) = (self.scale.resolution, self.upright(config));
        let voxel = figure::voxel_for(self.stable().count(), spacing, PREVIEW_VERTICES);
        let resolution = Resolution { spacing, voxel, closure_voxels: 30e3 };
        let stride = self.keyframes.len().div_ceil(PREVIEW_KEYFRAMES);
        (self.painted(resolution, &upright, self.shots(), stride).mesh().clone(), upright)
    }

    pub fn upright(&self, config: &Config) -> Upright {
        let points: Vec<Vec3A> = self.stable().step_by(8).map(|surfel| surfel.position).collect();
        let turns = self.keyframes.iter().map(|key| nearest_rotation(self.rigid_part(&key.past.pose).matrix3));
        figure::upright(&self.planes, &points, &turns.filter(|_| !config.scene).collect::<Vec<_>>(), config.up)
    }

    fn shots(&self) -> Vec<Shot> {
        self.keyframes.iter().map(|key| Shot { frame: key.frame.clone(), pose: key.past.pose.clone() }).collect()
    }

    fn painted(&self, resolution: Resolution, upright: &Upright, shots: Vec<Shot>, shot_stride: usize) -> Painting {
        let full = median(self.stable().map(|surfel| surfel.weight)).unwrap_or(0.0).clamp(0.1, FULL_WEIGHT);
        let oriented = |&Surfel { position, normal, weight, .. }| OrientedPoint {
            position,
            normal,
            weight: (weight / full).clamp(0.1, 1.0),
        };
        let points: Vec<OrientedPoint> = self.stable().map(oriented).collect();
        let is_scene = self.hull.is_none();
        let is_empty = figure::empty_space(&self.graph.nodes, &shots, upright.ground.up, self.tolerance(), is_scene);
        let solid = surface::reconstruct(&points, resolution, (!is_scene).then_some(upright.ground), is_empty);
        let skins = self.bind_surface(&solid.mesh.vertices);
        let coloured = shots.into_iter().filter(|shot| shot.frame.colour.is_some());
        Painting::new(solid, skins, coloured.step_by(shot_stride).collect(), self.scale)
    }

    /// Ties vertices to the graph through the nearest surfel, which tells touching parts apart.
    pub fn bind_surface(&self, vertices: &[Vec3A]) -> Vec<Skin> {
        let guides: Vec<&Surfel> = self.stable().step_by(7).collect();
        let index = PointIndex::new(guides.iter().map(|surfel| surfel.position));
        vertices
            .par_iter()
            .map(|&vertex| self.graph.bind(vertex, index.nearest(vertex).map_or(0, |(at, _)| guides[at].skin.home())))
            .collect()
    }
}
