//! Makes a mesh lighter by collapsing edges, least change of shape first (Garland and Heckbert).

use glam::{DMat4, DVec4};
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use rustc_hash::FxHashSet;

use super::crossings::crossed;
use crate::geometry::Mesh;

/// A collapse may not turn a triangle by more than this cosine.
const LEAST_AGREEMENT: f32 = 0.2;
/// The pull towards short edges, which keeps flat parts from filling with slivers.
const EVENNESS: f64 = 1e-3;

/// The mesh with at most `budget` triangles, as far as its topology allows, and the old index of
/// each vertex. Vertices stay where they are, borders are kept, a manifold stays one, and no
/// triangles come to cross.
pub fn decimate(mesh: &Mesh, budget: usize) -> (Mesh, Vec<usize>) {
    let mut quadrics = vec![DMat4::ZERO; mesh.vertices.len()];
    for &face in &mesh.faces {
        let [a, b, c] = mesh.corners(face).map(|corner| corner.as_dvec3());
        let normal = (b - a).cross(c - a);
        let plane = normal.extend(-normal.dot(a)) / normal.length().sqrt().max(1e-30);
        let quadric = DMat4::from_cols(plane * plane.x, plane * plane.y, plane * plane.z, plane * plane.w);
        face.iter().for_each(|&corner| quadrics[corner as usize] += quadric);
    }
    let mut light = Mesh { extras: Default::default(), ..mesh.clone() };
    let mut banned = FxHashSet::default();
    while light.faces.len() > budget && collapse_some(&mut light, &mut quadrics, &mut banned, budget) {}
    let mut used = vec![false; mesh.vertices.len()];
    light.faces.iter().flatten().for_each(|&corner| used[corner as usize] = true);
    (light.select(|vertex| used[vertex]), (0..used.len()).filter(|&vertex| used[vertex]).collect())
}

/// One pass of collapses that do not touch each other. Gives whether there were any.
fn collapse_some(mesh: &mut Mesh, quadrics: &mut [DMat4], banned: &mut FxHashSet<[u32; 2]>, budget: usize) -> bool {
    // Each vertex's triangles, as the edges opposite it.
    let mut fans: Vec<[u32; 3]> = mesh.faces.iter().flat_map(|&[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]]).collect();
    fans.sort_unstable_by_key(|fan| fan[0]);
    let mut fan_of = vec![&fans[..0]; mesh.vertices.len()];
    fans.chunk_by(|a, b| a[0] == b[0]).for_each(|fan| fan_of[fan[0][0] as usize] = fan);

    let cost = |from: usize, to: usize| {
        let at: DVec4 = mesh.vertices[to].as_dvec3().extend(1.0);
        (at.dot((quadrics[from] + quadrics[to]) * at)
            + EVENNESS * f64::from(mesh.vertices[from].distance_squared(mesh.vertices[to])).powi(2)) as f32
    };
    let cheapest = |fan: &&[[u32; 3]]| {
        let allowed = fan
            .iter()
            .filter(|&&[from, to, _]| !banned.contains(&[from, to]) && is_allowed(mesh, fan, fan_of[to as usize], to));
        allowed.map(|&[from, to, _]| (cost(from as usize, to as usize), from, to)).min_by(|a, b| a.0.total_cmp(&b.0))
    };
    let mut candidates: Vec<(f32, u32, u32)> = fan_of.par_iter().filter_map(cheapest).collect();
    candidates.sort_by_key(|candidate| OrderedFloat(candidate.0));
    candidates.truncate(candidates.len().div_ceil(2));

    let mut locked = vec![false; fan_of.len()];
    let mut collapses = Vec::new();
    for (_, from, to) in candidates {
        if mesh.faces.len() > budget + 2 * collapses.len() && !locked[from as usize] && !locked[to as usize] {
            fan_of[from as usize].iter().flatten().for_each(|&corner| locked[corner as usize] = true);
            collapses.push([from, to]);
        }
    }
    let (whole, any) = (std::mem::take(&mut mesh.faces), !collapses.is_empty());
    loop {
        mesh.faces = collapsed(&whole, &collapses, fan_of.len());
        // Every triangle that a collapse changes has the vertex that stays for a corner.
        let (crossed, before) = (crossed(mesh), collapses.len());
        banned.extend(collapses.extract_if(.., |&mut [_, to]| crossed[to as usize]));
        if collapses.len() == before {
            break;
        }
    }
    collapses.iter().for_each(|&[from, to]| quadrics[to as usize] += quadrics[from as usize]);
    any
}

fn collapsed(faces: &[[u32; 3]], collapses: &[[u32; 2]], vertices: usize) -> Vec<[u32; 3]> {
    let mut names = Vec::from_iter(0..vertices as u32);
    collapses.iter().for_each(|&[from, to]| names[from as usize] = to);
    let renamed = faces.iter().map(|face| face.map(|corner| names[corner as usize]));
    renamed.filter(|[a, b, c]| a != b && b != c && c != a).collect()
}

/// Whether the centre of `fan` can move to its neighbour `to`, whose own triangles are `other`.
fn is_allowed(mesh: &Mesh, fan: &[[u32; 3]], other: &[[u32; 3]], to: u32) -> bool {
    let is_closed = fan.iter().all(|corner| fan.iter().any(|next| next[1] == corner[2]));
    let shared = fan
        .iter()
        .filter(|corner| other.iter().any(|theirs| theirs[1] == corner[1] || theirs[2] == corner[1]) && corner[1] != to)
        .count();
    let keeps_facing = |&face: &[u32; 3]| {
        let [from, b, c] = mesh.corners(face);
        let moved = mesh.vertices[to as usize];
        let (before, after) = ((b - from).cross(c - from), (b - moved).cross(c - moved));
        face.contains(&to) || before.dot(after) > LEAST_AGREEMENT * before.length() * after.length()
    };
    is_closed && shared == 2 && fan.len() + other.len() > 6 && fan.iter().all(keeps_facing)
}
