//! The source and the scene as surfels, with what is known of the cameras that saw them.

use glam::{Affine3A, DAffine3, Vec3A};

use super::super::Shape;
use super::super::scaled_target::ScaledTarget;
use super::super::template::Template;
use super::planes;
use super::surfels::{self, Surfel, area};
use super::transport::TransportTarget;
use super::viewpoint::Viewpoint;
use crate::geometry::{Adjacency, Mesh, PointIndex};

/// The distance between surfels, in source diagonals, unless a cloud's points are further apart.
const CELL: f32 = 0.01;
/// A target is a scene from this many times the source's diagonal, and its area.
const WIDER: f32 = 1.25;
const LARGER: f32 = 1.6;
/// Fewer surfels than this are no surface.
const FEWEST: usize = 50;
/// In cells: a point lies on the target within the first distance, and has no counterpart beyond the second.
const TOLERANCE: f32 = 0.8;
const NEAR: f32 = 2.5;
/// How much further than the source the camera may have seen, as a share of the source's distance from it. Other units
/// make it nine or more.
const IN_VIEW: std::ops::Range<f32> = -0.5..4.0;

pub struct Scene {
    pub source: Vec<Surfel>,
    /// Their positions, and the edges between them.
    pub points: Vec<Vec3A>,
    pub surface: Adjacency,
    /// Without floor and walls.
    pub target: TransportTarget,
    pub cell: f32,
    /// Translates the source to its input position, in the target's working frame.
    pub given: Affine3A,
    /// The target's.
    pub viewpoint: Option<Viewpoint>,
    /// Whether the normals of both are known to point outward.
    pub is_oriented: bool,
    pub is_coloured: bool,
}

/// Whether the target is a depth frame that shows something where the source lies. Their units then agree.
pub fn lies_in_view(scaled: &ScaledTarget) -> bool {
    let clearance = Viewpoint::new(scaled.mesh, scaled.frame).and_then(|view| {
        let place = scaled.source_as_given();
        Some(view.clearance(place)? / place.distance(view.eye))
    });
    scaled.span > 1.0 && clearance.is_some_and(|share| IN_VIEW.contains(&share))
}

impl Scene {
    /// `None` unless the target holds much besides the source, and is a cloud, or a mesh of a room.
    pub fn new(template: &Template, scaled: &ScaledTarget, size: f32) -> Option<Self> {
        let (shape, is_mesh) = (template.shape(), !scaled.mesh.faces.is_empty());
        if scaled.span < WIDER * size || shape.is_whole() && is_mesh && scaled.shape.is_whole() {
            return None;
        }
        let cell = if shape.faces.is_empty() { CELL.max(shape.edge) } else { CELL };
        let ((source, own_view), (mut target, viewpoint)) = rayon::join(
            || oriented(&template.mesh, shape, template.frame, cell),
            || oriented(scaled.mesh, &scaled.shape, scaled.frame, cell),
        );
        if source.len() < FEWEST || area(&target) < LARGER * area(&source) {
            return None;
        }
        let is_room = planes::remove(&mut target, &source);
        // Any other mesh, and one whole shape beside another, is the subject alone at another size.
        let is_cluttered = is_room || viewpoint.is_some() || !(is_mesh || shape.is_whole() && scaled.shape.is_whole());
        if target.len() < FEWEST || !is_cluttered {
            return None;
        }
        let points: Vec<Vec3A> = source.iter().map(|surfel| surfel.position).collect();
        Some(Self {
            surface: surfels::connect(&points, cell),
            target: TransportTarget::new(target),
            given: Affine3A::from_translation(scaled.source_as_given().into()),
            is_oriented: viewpoint.is_some() && (own_view.is_some() || shape.is_whole()),
            is_coloured: template.mesh.colours.is_some() && scaled.mesh.colours.is_some(),
            source,
            points,
            cell,
            viewpoint,
        })
    }

    /// A point this near the target lies on it.
    pub fn tolerance(&self) -> f32 {
        TOLERANCE * self.cell
    }

    /// The distance from a point to the target, unless that has no surface near it.
    pub fn distance(&self, point: Vec3A) -> Option<f32> {
        let (nearest, distance) = self.target.index.nearest(point).filter(|found| found.1 < NEAR * self.cell)?;
        let Surfel { position, normal, .. } = self.target.surfels[nearest];
        Some(normal.dot(point - position).abs().max(distance - self.cell))
    }
}

/// A shape's surfels, facing its camera if that is known and otherwise as its own normals do.
fn oriented(mesh: &Mesh, shape: &Shape, frame: DAffine3, cell: f32) -> (Vec<Surfel>, Option<Viewpoint>) {
    let (mut surfels, viewpoint) = (surfels::sample(mesh, frame, cell), Viewpoint::new(mesh, frame));
    let index = PointIndex::new(shape.points.iter().copied().filter(|_| viewpoint.is_none()));
    for surfel in &mut surfels {
        let own = || index.nearest(surfel.position).map_or(Vec3A::ZERO, |(point, _)| shape.normals[point]);
        let outward = viewpoint.as_ref().map_or_else(own, |view| view.eye - surfel.position);
        surfel.normal *= surfel.normal.dot(outward).signum();
    }
    (surfels, viewpoint)
}
