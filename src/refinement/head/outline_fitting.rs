//! Fits a head to its silhouettes.
//!
//! A time-of-flight sensor sees a beard and hair too near, and the tip of a nose too far, by up to 2 cm. That flattens
//! a profile and swells the back of the head. A silhouette has no such error, since it does not rest on depth.

use std::collections::BTreeMap;

use glam::{Affine3A, FloatExt, Mat2, Vec2, Vec3A};
use rayon::prelude::*;

use super::silhouette::{Gap, RAYS, Silhouette, is_hair_black};
use crate::figure::Head;
use crate::geometry::{PointIndex, median};

/// Each round spreads the residuals over so many radians from the head's centre. The finest are for the face alone.
const RADII: [f32; 6] = [0.7, 0.7, 0.45, 0.25, 0.2, 0.2];
const FINEST_OFF_FACE: f32 = 0.4;
/// Residuals are summed in cells of this share of the round's radius.
const CELL: f32 = 0.45;
/// The sensor loses up to so many metres along an outline, where it sees the surface at a slant: of hair, and of skin.
const LOST: [f32; 2] = [0.015, 0.006];
/// The nose is drawn out by up to this many metres, to where the outline's depth is within the second number of its own.
const LONGEST_PULL: f32 = 0.008;
const SAME_RANGE: f32 = 0.05;
/// A residual of this many metres counts half, and a greater one than the second is another thing's outline.
const HALF_TRUST: f32 = 0.012;
const GREATEST_RESIDUAL: f32 = 0.03;
/// What the measured depth weighs beside one residual, at a vertex and in the shift of a view.
const DEPTH_WEIGHT: f32 = 1.0;
const SHIFT_DAMPING: f32 = 3.0;
/// Contours are looked for among about this many vertices.
const CONTOUR_VERTICES: usize = 12_000;

/// How far a vertex on a contour would have to move out to meet the silhouette.
struct Residual {
    vertex: usize,
    /// The way out, across the view.
    outward: Vec2,
    metres: f32,
    weight: f32,
}

struct HeadVertex {
    /// In the mesh.
    number: usize,
    position: Vec3A,
    /// How far it has moved away from the centre, in metres.
    moved: f32,
    /// How far it belongs to the head, the face and the nose, from 0 to 1.
    share: f32,
    face: f32,
    nose: f32,
}

/// Moves the head's `vertices` until its contours meet the silhouettes. `to_mesh` takes the head to them.
/// Gives the function that moves a place on the head in the same way.
pub fn fit_to_silhouettes(
    head: Head,
    vertices: &mut [Vec3A],
    to_mesh: Affine3A,
    silhouettes: &[Silhouette],
) -> impl Fn(Vec3A) -> Vec3A + Sync + use<> {
    let from_mesh = to_mesh.inverse();
    let own = |(number, &vertex): (usize, &Vec3A)| {
        let position = from_mesh.transform_point3a(vertex);
        let share = Some(head.share(position)).filter(|&share| share > 0.0)?;
        Some(HeadVertex { number, position, moved: 0.0, share, face: head.face(position), nose: head.nose(position) })
    };
    let mut own: Vec<HeadVertex> = vertices.par_iter().enumerate().filter_map(own).collect();
    let before: Vec<Vec3A> = own.iter().map(|own| own.position).collect();
    let is_black = is_hair_black(silhouettes);
    // How much further across each view the head lies than its pose says.
    let mut shifts = vec![Vec2::ZERO; silhouettes.len()];
    for radius in RADII {
        let mut residuals: Vec<Vec<Residual>> = silhouettes
            .par_iter()
            .zip(&shifts)
            .map(|(silhouette, &shift)| residuals(silhouette, shift, &own, is_black))
            .collect();
        for (total, residuals) in shifts.iter_mut().zip(&mut residuals) {
            let shift = best_shift(residuals);
            *total += shift;
            residuals.iter_mut().for_each(|residual| residual.metres -= shift.dot(residual.outward));
        }
        displace(&head, &mut own, &residuals.into_iter().flatten().collect::<Vec<_>>(), radius);
    }
    own.iter().for_each(|own| vertices[own.number] = to_mesh.transform_point3a(own.position));
    let index = PointIndex::new(before.iter().copied());
    move |place| {
        let nearest = (head.share(place) > 0.0).then(|| index.nearest(place)).flatten();
        nearest.map_or(place, |(at, _)| place + own[at].position - before[at])
    }
}

/// Those of the outermost vertex along each ray. Only the nose is drawn out: elsewhere, loose hairs or
/// glasses may make the outline.
fn residuals(silhouette: &Silhouette, shift: Vec2, vertices: &[HeadVertex], is_black: bool) -> Vec<Residual> {
    let mut outermost: [Option<(usize, Gap)>; RAYS] = [None; RAYS];
    for (vertex, own) in vertices.iter().enumerate().step_by(vertices.len() / CONTOUR_VERTICES + 1) {
        let is_further = |gap: &Gap| outermost[gap.ray].is_none_or(|(_, other)| gap.inner < other.inner);
        if let Some(gap) = silhouette.gap(own.position, shift).filter(is_further) {
            outermost[gap.ray] = Some((vertex, gap));
        }
    }
    // Mixed pixels widen a silhouette, the more so before a bright wall.
    let on_face = outermost.iter().flatten().filter(|(vertex, _)| vertices[*vertex].face == 1.0);
    let widening = median(on_face.map(|(_, gap)| gap.inner)).unwrap_or(0.0).max(0.0);
    let residual = |(vertex, gap): (usize, Gap)| {
        let HeadVertex { share, face, nose, .. } = vertices[vertex];
        let outward = if nose > 0.0 { (gap.inner - widening).max(0.0) } else { 0.0 };
        let metres = outward + (gap.outer + LOST[0].lerp(LOST[1], face)).min(0.0);
        // Black hair goes on beyond its depth.
        let trust = if is_black && !gap.is_sure { face } else { 1.0 };
        let weight = trust * share / (1.0 + (metres / HALF_TRUST).powi(2));
        let is_near = gap.inner < GREATEST_RESIDUAL && gap.outer > -GREATEST_RESIDUAL;
        let is_own = is_near && (gap.inner < 0.0 || gap.behind.abs() < SAME_RANGE);
        is_own.then_some(Residual { vertex, outward: gap.outward, metres, weight })
    };
    outermost.into_iter().flatten().filter_map(residual).collect()
}

/// The shift of the head across a view that leaves the least residuals.
fn best_shift(residuals: &[Residual]) -> Vec2 {
    let (mut matrix, mut rhs) = (Mat2::IDENTITY * SHIFT_DAMPING, Vec2::ZERO);
    for &Residual { outward, metres, weight, .. } in residuals {
        matrix += Mat2::from_cols(outward * outward.x, outward * outward.y) * weight;
        rhs += outward * weight * metres;
    }
    matrix.inverse() * rhs
}

/// Moves each vertex away from the centre by the weighted mean of the residuals within `radius`.
fn displace(head: &Head, vertices: &mut [HeadVertex], residuals: &[Residual], radius: f32) {
    let direction = |own: &HeadVertex| (own.position - head.centre).normalize_or_zero();
    // Residuals that lie close together act as one, which bounds the work for each vertex.
    let mut cells = BTreeMap::<[i32; 3], (Vec3A, Vec2)>::new();
    for &Residual { vertex, metres, weight, .. } in residuals {
        let direction = direction(&vertices[vertex]);
        let (directions, sums) = cells.entry((direction / (CELL * radius)).floor().as_ivec3().into()).or_default();
        (*directions, *sums) = (*directions + direction, *sums + weight * Vec2::new(metres, 1.0));
    }
    let cells = cells.into_values().map(|(directions, sums)| (directions.normalize_or_zero(), sums));
    let is_face_only = radius < FINEST_OFF_FACE;
    let cells: Vec<(Vec3A, Vec2)> = cells.filter(|cell| !is_face_only || head.axes.z_axis.dot(cell.0) > 0.0).collect();
    let share = |own: &HeadVertex| own.share * if is_face_only { own.face } else { 1.0 };
    vertices.par_iter_mut().filter(|own| share(own) > 0.0).for_each(|own| {
        let (outward, scale) = (direction(own), 2.0 / (radius * radius));
        let weighted =
            |&(direction, sums): &(Vec3A, Vec2)| sums * (1.0 - (1.0 - direction.dot(outward)) * scale).max(0.0).powi(2);
        let sums: Vec2 = cells.iter().map(weighted).sum();
        let mean = sums.x / (sums.y + DEPTH_WEIGHT);
        let step = (mean * if mean > 0.0 { own.nose } else { share(own) }).min(own.nose * LONGEST_PULL - own.moved);
        own.moved += step;
        own.position += outward * step;
    });
}
