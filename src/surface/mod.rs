//! Turns oriented points into a closed, manifold, outward-facing mesh.
//!
//! Near the points, the surface is the zero set of their signed distance. Elsewhere that distance is
//! continued smoothly, as far as the space known to be empty and the ground allow.

mod base;
mod capping;
mod closure;
mod contour;
mod crossings;
mod crumbs;
mod decimate;
mod distance;
mod fairing;
mod footprint;
mod grid;
mod links;
mod regularisation;
mod topology;
mod union;

pub use capping::cut_and_cap;
pub use contour::contour;
pub use decimate::decimate;
pub use distance::OrientedPoint;
pub use grid::Grid;
pub use union::{union, union_voxel};

use glam::{FloatExt, Quat, Vec3, Vec3A};
use rayon::prelude::*;

use crate::geometry::{Adjacency, Bounds, Mesh, PointIndex};

/// Voxels grow until there are no more than this many.
const MOST_VOXELS: f32 = 14e6;
/// What was not seen needs no voxel below both these metres and these point spacings.
const FINEST_CLOSURE: f32 = 0.008;
const FINEST_CLOSURE_SPACINGS: f32 = 3.0;
/// The weight of the closure, as a share of a fully measured surface's: a surface outweighs it, and a few stray points
/// do not. The second holds outside the closure, where stray points would make specks.
const DOUBT: f32 = 0.05;
const DOUBT_OUTSIDE: f32 = 0.12;
/// Where the one gives way to the other, in the closure's voxels outside it.
const OUTSIDE: [f32; 2] = [0.1, 0.2];
/// The radius of a point's support, in point spacings.
const SPLAT: f32 = 1.8;
/// In a scene, a piece with less volume than a cube of this many point spacings is debris.
const SMALLEST_PIECE: f32 = 4.0;
/// Half the width of the strands that are cut and of the tunnels that are plugged, in point spacings.
const STRAND: f32 = 0.6;
const TUNNEL: f32 = 1.4;
/// Surface further than this from every point is made up, in point spacings.
const MEASURED: f32 = 1.5;
/// A floor and what stands on it run together in the depth, up to this many point spacings above its own scatter.
const FLOOR_GLARE: f32 = 2.0;
/// That is kept within these shares of the solid's height. The lower one is how far the views disagree on a foot.
const GLARE_SHARES: [f32; 2] = [0.02, 0.03];
/// The room around the points: this many point spacings, or this share of their size if that is more. A side that
/// was not seen at all gets the last share besides.
const ROOM: f32 = 4.0;
const ROOM_SHARE: f32 = 0.025;
const UNSEEN_SHARE: f32 = 0.15;

/// How finely a surface is given, and is to be built.
#[derive(Debug, Clone, Copy)]
pub struct Resolution {
    /// The distance between the points.
    pub spacing: f32,
    /// The distance between the vertices.
    pub voxel: f32,
    /// How many voxels the unseen parts are solved on.
    pub closure_voxels: f32,
}

/// What a solid stands on.
#[derive(Debug, Clone, Copy)]
pub struct Ground {
    pub up: Vec3A,
    /// The heights along `up` of the floor, if one was seen, and of the lowest points that can be told from it.
    pub floor: Option<[f32; 2]>,
}

/// What is known of the space that is far from every point.
#[derive(Clone, Copy)]
pub struct Unseen<'a> {
    pub is_empty: &'a (dyn Fn(Vec3A) -> bool + Sync),
    /// Surface that is known from other evidence than depth. It counts as made up.
    pub inferred: &'a [OrientedPoint],
    /// The signed distance to the shape that the subject is likely to have.
    pub likely: Option<&'a (dyn Fn(Vec3A) -> f32 + Sync)>,
}

impl<'a> Unseen<'a> {
    /// Without a likely shape.
    pub fn new(is_empty: &'a (dyn Fn(Vec3A) -> bool + Sync)) -> Self {
        Self { is_empty, inferred: &[], likely: None }
    }
}

/// A closed surface.
#[derive(Default)]
pub struct Solid {
    pub mesh: Mesh,
    pub graph: Adjacency,
    /// For each vertex, whether no point was measured there.
    pub made_up: Vec<bool>,
    /// For each vertex, whether the frames cannot be trusted for its colour.
    pub obscure: Vec<bool>,
    /// The share of the solid's volume that lay in other pieces, and was left out.
    pub left_out: f32,
}

/// The closed surface through `points`, which stays out of empty space. With a
/// `ground` it is one piece and ends in a flat cut: on the floor, or else under its lowest points.
pub fn reconstruct(points: &[OrientedPoint], resolution: Resolution, ground: Option<Ground>, unseen: Unseen) -> Solid {
    if points.is_empty() {
        return Solid::default();
    }
    // With y down, the cut is a plane of the grid.
    let level = ground.map_or(Quat::IDENTITY, |ground| Quat::from_rotation_arc(ground.up.into(), -Vec3::Y));
    let levelled = |point: &OrientedPoint| OrientedPoint {
        position: level * point.position,
        normal: level * point.normal,
        ..*point
    };
    let measured = points.len();
    let points: Vec<OrientedPoint> = points.iter().chain(unseen.inferred).map(levelled).collect();
    let is_seen_empty = |place: Vec3A| (unseen.is_empty)(level.inverse() * place);
    let cut = ground.map(|ground| base::level(&points, ground.floor, resolution.spacing, is_seen_empty));

    let index = PointIndex::new(points.iter().map(|point| point.position));
    let beside_sole = cut.map(|floor| footprint::beside_sole(&points, floor, resolution.spacing));
    let is_empty =
        |place: Vec3A| beside_sole.as_ref().is_some_and(|is_beside| is_beside(place)) || is_seen_empty(place);
    let likely = unseen.likely.map(|likely| move |place: Vec3A| likely(level.inverse() * place));
    let unseen = Unseen { is_empty: &is_empty, likely: likely.as_ref().map(|likely| likely as _), ..unseen };
    let field = signed_distance(&points, &index, resolution, cut, unseen);
    let (rough, spacing, voxel) = (contour(&field), resolution.spacing.max(field.voxel), field.voxel);
    drop(field);
    let mut solid = without_debris(&rough, cut.is_some(), spacing);
    let is_made_up = |&vertex: &Vec3A| {
        index.nearest(vertex).is_none_or(|(at, distance)| at >= measured || distance > MEASURED * spacing)
    };
    solid.made_up = solid.mesh.vertices.par_iter().map(is_made_up).collect::<Vec<_>>();
    let mut is_doubtful = crumbs::find(&solid, (&points, &index), resolution.spacing, likely.is_some());
    is_doubtful.iter_mut().zip(&solid.made_up).for_each(|(is_doubtful, is_made_up)| *is_doubtful |= is_made_up);
    fairing::fair(&mut solid.mesh, &solid.graph, &is_doubtful, spacing / voxel, cut);
    solid.mesh.vertices.iter_mut().for_each(|vertex| *vertex = level.inverse() * *vertex);
    solid.obscure = obscure(&solid, ground, spacing);
    solid
}

/// What was made up may have anything behind it, and what is beside the floor takes on the floor's colour.
fn obscure(solid: &Solid, ground: Option<Ground>, spacing: f32) -> Vec<bool> {
    let Some(Ground { up, floor: Some([floor, clear]) }) = ground else { return solid.made_up.clone() };
    let heights = solid.mesh.vertices.iter().map(|vertex| vertex.dot(up));
    let top = heights.clone().fold(floor, f32::max);
    let [least, most] = GLARE_SHARES.map(|share| floor.lerp(top, share));
    let lowest = (clear + FLOOR_GLARE * spacing).max(least).min(most);
    heights.zip(&solid.made_up).map(|(height, &is_made_up)| is_made_up || height < lowest).collect()
}

fn signed_distance(
    points: &[OrientedPoint],
    index: &PointIndex,
    Resolution { spacing, voxel, closure_voxels }: Resolution,
    cut: Option<f32>,
    unseen: Unseen,
) -> Grid {
    let mut bounds = room_to_close(points, spacing.max(voxel));
    bounds.max.y = cut.unwrap_or(bounds.max.y);
    let voxel_for = |count: f32| (bounds.size().element_product() / count).cbrt();
    let voxel = voxel.max(voxel_for(MOST_VOXELS));
    let coarse =
        voxel_for(closure_voxels).max(voxel).max(spacing).max(FINEST_CLOSURE.min(FINEST_CLOSURE_SPACINGS * spacing));
    let closure = closure::solve(points, bounds, coarse, spacing, cut.is_some(), unseen);

    // The cut lies halfway between two layers of the grid, with one more below for the border.
    bounds.min.y = bounds.max.y - ((bounds.size().y / voxel).ceil() + 0.5) * voxel;
    bounds.max.y += voxel;
    let mut field = Grid::covering(bounds, voxel);
    let radius = SPLAT * spacing.max(voxel);
    let whole = distance::whole_weight(radius, spacing);
    let mut values = std::mem::take(&mut field.values);
    distance::splat(points, radius, &field, &mut values, |_, place, sums| {
        let closed = closure.interpolate(place);
        if sums.weight == 0.0 {
            return closed;
        }
        let outside = ((closed / coarse - OUTSIDE[0]) / (OUTSIDE[1] - OUTSIDE[0])).clamp(0.0, 1.0);
        let doubt = (whole * DOUBT.lerp(DOUBT_OUTSIDE, outside)).powi(2);
        (sums.weight * sums.distance + doubt * closed) / (sums.weight * sums.weight + doubt)
    });
    field.values = values;
    regularisation::regularise(&mut field, points, index, spacing);
    if let Some(y) = cut {
        cut_off(&mut field, y);
    }
    let spacing = spacing.max(voxel);
    field.fill_border(TUNNEL * spacing);
    topology::tidy(&mut field, STRAND * spacing, TUNNEL * spacing);
    // A tunnel that ends in the cut may have been plugged from below.
    if let Some(y) = cut {
        cut_off(&mut field, y);
    }
    field
}

/// Ends the solid in a plane at `y`.
fn cut_off(field: &mut Grid, y: f32) {
    let Grid { origin, voxel, size, .. } = *field;
    for (number, row) in field.values.chunks_mut(size.x).enumerate() {
        let below = origin.y + (number % size.y) as f32 * voxel - y;
        if below > -voxel {
            row.iter_mut().filter(|distance| below >= 0.0 || **distance < 0.0).for_each(|distance| *distance = below);
        }
    }
}

/// The points' box, made deeper on the side that a one-sided scan has not seen.
fn room_to_close(points: &[OrientedPoint], unit: f32) -> Bounds {
    let mut bounds = Bounds::around(points.iter().map(|point| point.position));
    bounds = bounds.grown((ROOM * unit).max(ROOM_SHARE * bounds.diagonal()));
    let behind = -crate::geometry::centroid(points.iter().map(|point| point.normal));
    let extra = behind * UNSEEN_SHARE * bounds.diagonal();
    bounds.min += extra.min(Vec3A::ZERO);
    bounds.max += extra.max(Vec3A::ZERO);
    bounds
}

/// Drops cavities and specks, or all but the largest piece.
fn without_debris(mesh: &Mesh, is_one_piece: bool, spacing: f32) -> Solid {
    let graph = mesh.adjacency();
    let (labels, volumes) = mesh.piece_volumes(&graph);
    let largest = volumes.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let least = if is_one_piece { largest } else { largest.min(f64::from(SMALLEST_PIECE * spacing).powi(3)) };
    let is_kept = |vertex: usize| volumes[labels[vertex] as usize] >= least;
    let total = |range: std::ops::Range<f64>| volumes.iter().filter(|&volume| range.contains(volume)).sum::<f64>();
    let left_out = (total(0.0..least) / total(0.0..f64::INFINITY)) as f32;
    Solid { mesh: mesh.select(is_kept), graph: graph.select(is_kept), left_out, ..Solid::default() }
}

#[cfg(test)]
mod tests;
