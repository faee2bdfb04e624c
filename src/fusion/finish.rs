//! Turns the model into a closed, coloured mesh.

use glam::Vec3A;
use rayon::prelude::*;

use super::Model;
use crate::geometry::Mesh;
use crate::surface::{self, OrientedPoint, Resolution};
use crate::texture::{self, View};

/// Voxels grow until the mesh has about this many vertices.
const MOST_VERTICES: f32 = 300e3;
/// The vertices of a preview, and the keyframes that colour it.
const PREVIEW_VERTICES: f32 = 25e3;
const PREVIEW_KEYFRAMES: usize = 8;

impl Model {
    /// The mesh at rest. By default its vertices are as dense as the colour image's pixels.
    pub fn mesh(&self, voxel: Option<f32>) -> Mesh {
        let voxel = voxel.unwrap_or_else(|| (0.8 * self.scale.detail).max(self.voxel_for(MOST_VERTICES)));
        self.mesh_at(Resolution { spacing: self.scale.resolution, voxel, closure_voxels: 500e3 }, 1)
    }

    /// A rough mesh, quickly.
    pub fn preview(&self) -> Mesh {
        let resolution = Resolution {
            spacing: self.scale.resolution,
            voxel: self.voxel_for(PREVIEW_VERTICES),
            closure_voxels: 40e3,
        };
        self.mesh_at(resolution, self.keyframes.len().div_ceil(PREVIEW_KEYFRAMES))
    }

    fn voxel_for(&self, vertices: f32) -> f32 {
        // Marching cubes makes about 1.5 vertices for each voxel face of area.
        self.scale.resolution * (1.5 * self.stable().count() as f32 / vertices).sqrt()
    }

    fn mesh_at(&self, resolution: Resolution, keyframe_stride: usize) -> Mesh {
        let oriented = |surfel: &super::Surfel| OrientedPoint {
            position: surfel.position,
            normal: surfel.normal,
            weight: (surfel.weight / 10.0).clamp(0.1, 1.0),
        };
        let points: Vec<OrientedPoint> = self.stable().map(oriented).collect();
        let mut mesh = surface::reconstruct(&points, resolution, self.empty_space(1.5 * self.tolerance()));
        let (skins, normals) = (self.bind(&mesh.vertices), mesh.normals());
        let keyframes: Vec<_> =
            self.keyframes.iter().filter(|key| key.frame.colour.is_some()).step_by(keyframe_stride).collect();
        let view = |key: &&super::keyframes::Keyframe| {
            let posed = (0..skins.len()).map(|at| key.pose.apply_oriented(&skins[at], mesh.vertices[at], normals[at]));
            let (vertices, normals): (Vec<Vec3A>, Vec<Vec3A>) = posed.unzip();
            View::of_frame(&key.frame, &vertices, &normals, &mesh.faces, self.tolerance())
        };
        let views: Vec<View> = keyframes.par_iter().map(view).collect();
        drop((skins, normals));
        mesh.colours = texture::blend(&mesh.adjacency(), views);
        mesh
    }
}
