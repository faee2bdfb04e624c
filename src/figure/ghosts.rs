//! Finds ghosts: second copies of a part, which are left where views did not come to lie on each other.
//!
//! Some views measured a ghost and others saw through it. That alone is also true of a muscle that bulges, so a ghost
//! must be creased or thin as well, as it is where two copies cross.

use glam::Vec3A;
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::posed_frame::PosedFrame;
use crate::geometry::{FreeSpace, Mesh, PointIndex, area, centroid};
use crate::registration::{Sample, Skin};
use crate::surface::Solid;

/// About this many vertices stand for the mesh.
const SAMPLES: usize = 40_000;
/// A place is contested if the views that see past it, by this many tolerances, are two at least, this share of all, and
/// this share of those that measured it.
const MARGIN: f32 = 0.5;
const SHARE_OF_ALL: f32 = 0.1;
const SHARE_OF_MEASURED: f32 = 0.5;
/// It is creased if the mean of the normals within so many tolerances is shorter than the first, and thin below the second.
const NEIGHBOURHOOD: f32 = 1.5;
const CREASED: f32 = 0.7;
const THIN: f32 = 0.45;
/// A ghost has at least this many square metres of contested and creased surface within so many metres.
const LEAST_AREA: f32 = 20e-4;
const RADIUS: f32 = 0.06;

pub struct Ghost {
    /// Its middle, on the mesh at rest.
    pub place: Vec3A,
    pub skin: Skin,
    /// Of its creased surface, in square metres.
    pub area: f32,
    /// Places all over it.
    pub extent: Vec<Vec3A>,
}

/// The ghosts on a person's solid, largest first. `skins` tie it to the graph that the frames' warps move.
pub fn find_ghosts(solid: &Solid, skins: &[Skin], posed_frames: &[PosedFrame], tolerance: f32) -> Vec<Ghost> {
    let (mesh, normals, stride) = (&solid.mesh, solid.mesh.normals(), skins.len() / SAMPLES + 1);
    let sample = |at: usize| Sample { position: mesh.vertices[at], normal: normals[at], skin: skins[at] };
    let samples: Vec<Sample> = (0..skins.len()).step_by(stride).map(sample).collect();
    let measured = (0..samples.len()).into_par_iter().filter(|&at| !solid.made_up[at * stride]);
    let contested: Vec<usize> = measured.filter(|&at| is_contested(&samples[at], posed_frames, tolerance)).collect();

    let surface = Surface::new(&samples, NEIGHBOURHOOD * tolerance);
    let creased: Vec<usize> = contested.iter().copied().filter(|&at| surface.flatness(at) < CREASED).collect();
    let (creases, areas) = (PointIndex::new(creased.iter().map(|&at| samples[at].position)), vertex_areas(mesh));
    let area = |at: usize| -> f32 {
        creases.within(samples[at].position, RADIUS).map(|near| stride as f32 * areas[creased[near] * stride]).sum()
    };
    let mut candidates: Vec<(f32, usize)> = creased.iter().map(|&at| (area(at), at)).collect();
    candidates.retain(|&(area, _)| area > LEAST_AREA);
    candidates.sort_by_key(|&(area, _)| OrderedFloat(-area));
    let mut ghosts: Vec<Ghost> = Vec::new();
    for (area, at) in candidates {
        let Sample { position: place, skin, .. } = samples[at];
        if ghosts.iter().all(|ghost| ghost.place.distance(place) > RADIUS) {
            let own = contested.iter().copied().filter(|&at| samples[at].position.distance(place) < RADIUS);
            ghosts.push(Ghost { place, skin, area, extent: surface.with_thin_parts(own.collect()) });
        }
    }
    ghosts
}

/// Samples of a mesh, whose neighbours lie within `radius`.
struct Surface<'a> {
    samples: &'a [Sample],
    index: PointIndex,
    radius: f32,
}

impl<'a> Surface<'a> {
    fn new(samples: &'a [Sample], radius: f32) -> Self {
        Self { samples, index: PointIndex::new(samples.iter().map(|sample| sample.position)), radius }
    }

    fn neighbours(&self, at: usize) -> impl Iterator<Item = usize> {
        self.index.within(self.samples[at].position, self.radius)
    }

    /// 1 on a plane, and 0 on a sheet whose two sides cancel.
    fn flatness(&self, at: usize) -> f32 {
        centroid(self.neighbours(at).map(|near| self.samples[near].normal)).length()
    }

    /// The places of some samples, and of the thin surface that joins them. Part of a flap may be hidden in every view.
    fn with_thin_parts(&self, mut chosen: Vec<usize>) -> Vec<Vec3A> {
        let (mut is_tried, mut next) = (vec![false; self.samples.len()], 0);
        chosen.iter().for_each(|&at| is_tried[at] = true);
        while let Some(&at) = chosen.get(next) {
            let untried = self.neighbours(at).filter(|&near| !std::mem::replace(&mut is_tried[near], true));
            chosen.extend(untried.filter(|&near| self.flatness(near) < THIN));
            next += 1;
        }
        chosen.into_iter().map(|at| self.samples[at].position).collect()
    }
}

fn vertex_areas(mesh: &Mesh) -> Vec<f32> {
    let mut areas = vec![0.0; mesh.vertices.len()];
    for face in &mesh.faces {
        let third = area(&mesh.vertices, &[*face]) / 3.0;
        face.iter().for_each(|&corner| areas[corner as usize] += third);
    }
    areas
}

/// Pixels without depth say nothing: black cloth and hair give none.
fn is_contested(sample: &Sample, posed_frames: &[PosedFrame], tolerance: f32) -> bool {
    let (mut measured, mut seen_through) = (0.0, 0.0);
    for PosedFrame { frame, warp } in posed_frames {
        let (place, normal) = warp.apply_oriented(&sample.skin, sample.position, sample.normal);
        measured += f32::from(frame.shows(place, normal, tolerance));
        seen_through += f32::from(frame.free_space(place, MARGIN * tolerance) == FreeSpace::SeenThrough);
    }
    seen_through > (SHARE_OF_ALL * posed_frames.len() as f32).max(SHARE_OF_MEASURED * measured).max(1.0)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::geometry::{Bounds, Camera, Frame, raster};
    use crate::registration::NodeTransforms;
    use crate::surface::{Grid, contour};

    const CENTRE: Vec3A = Vec3A::new(0.0, 0.0, 1.5);

    /// A ball of this radius, with a fin that stands out by so much from its side.
    fn ball(radius: f32, fin: f32) -> Mesh {
        let mut grid = Grid::covering(Bounds::around([CENTRE]).grown(0.2), 0.004);
        let distance = |at: Vec3A| {
            (at.length() - radius).min((at.abs() - Vec3A::new(radius + fin, 0.05, 0.004)).max_element().max(-at.x))
        };
        grid.values = (0..grid.values.len()).map(|at| distance(grid.place(at) - CENTRE)).collect();
        contour(&grid)
    }

    /// Those of a mesh that half of the views show, while the others show `other`.
    fn ghosts(mesh: &Mesh, other: &Mesh) -> Vec<Ghost> {
        let camera = Camera::new(200, 200, [500.0, 500.0, 99.5, 99.5]).unwrap();
        let frames = [mesh, mesh, mesh, other, other, other].map(|shown| {
            let hits = raster::render(&camera, &shown.vertices, &shown.faces).pixels;
            let frame = Frame::new(0.0, camera, hits.into_iter().map(|hit| hit.map_or(2.5, |hit| hit.z)).collect());
            PosedFrame { frame: Arc::new(frame.unwrap()), warp: NodeTransforms::rest(1) }
        });
        let solid = Solid { mesh: mesh.clone(), made_up: vec![false; mesh.vertices.len()], ..Solid::default() };
        find_ghosts(&solid, &vec![Skin::single(0); mesh.vertices.len()], &frames, 0.01)
    }

    #[test]
    fn a_fin_that_half_of_the_views_lack_is_a_ghost_of_its_own_size() {
        let ghosts = ghosts(&ball(0.1, 0.04), &ball(0.1, 0.0));
        // Each of its sides has about 40 cm².
        assert!((40e-4..100e-4).contains(&ghosts[0].area), "{}", ghosts[0].area);
        assert!(
            ghosts.iter().flat_map(|ghost| &ghost.extent).all(|place| place.distance(CENTRE) > 0.1 && place.x > 0.08)
        );
    }

    #[test]
    fn a_fin_that_all_views_show_is_no_ghost_and_nor_is_a_smooth_swelling() {
        assert!(ghosts(&ball(0.1, 0.04), &ball(0.1, 0.04)).is_empty());
        assert!(ghosts(&ball(0.12, 0.0), &ball(0.1, 0.0)).is_empty());
    }
}
