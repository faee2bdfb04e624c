//! The connected components of a surface, and the bridges between them.

use glam::Vec3A;

use crate::geometry::{Adjacency, Mesh, PointIndex, knn_graph, median};

/// The neighbours of a cloud's point in the graph, as in the paper.
const NEIGHBOURS: usize = 6;
/// The widest gap that is bridged, in usual distances to the last neighbour, and the points that measure those.
const WIDEST_GAP: f32 = 5.0;
const SPACING_SAMPLES: usize = 1000;
/// A piece with less than this share of the largest one's points is debris, and takes no part in the fit.
const DEBRIS: f32 = 0.02;
/// One with less than this share may have no counterpart.
const MINOR: f32 = 0.25;

/// A cloud's KNN graph or a mesh's `own` edges, with more across the gaps between its pieces.
pub fn connect(mesh: &Mesh, own: &Adjacency) -> Option<Adjacency> {
    let (points, (pieces, count)) = (&mesh.vertices, own.components());
    if count <= 1 {
        return None;
    }
    let index = PointIndex::new(points.iter().copied());
    let reach = |&point: &Vec3A| index.nearest_few(point, NEIGHBOURS + 1).last().map(|(_, distance)| distance);
    let usual = median(points.iter().step_by(points.len() / SPACING_SAMPLES + 1).filter_map(reach)).unwrap_or(0.0);
    let is_used = |point: usize| mesh.faces.is_empty() || !own.of(point).is_empty();
    let bridges = knn_graph(points, &index, NEIGHBOURS, |a, b| {
        pieces[a] != pieces[b] && is_used(a) && is_used(b) && points[a].distance(points[b]) < WIDEST_GAP * usual
    });
    Some(Adjacency::from_edges(points.len(), own.edges().chain(bridges.edges())))
}

/// The points of each piece that is too small to be fitted.
pub fn debris(graph: &Adjacency) -> Vec<Vec<usize>> {
    smaller_than(graph, |largest| (DEBRIS * largest).max(2.0))
}

/// The points of each small piece that only lies near the rest. Pieces whose borders meet are one, with a crack.
pub fn loose(own: &Adjacency, connected: &Adjacency, is_seam: impl Fn(usize) -> bool + Copy) -> Vec<Vec<usize>> {
    let seams = connected.edges().filter(move |ends| ends.iter().all(|&end| is_seam(end as usize)));
    smaller_than(&Adjacency::from_edges(own.len(), own.edges().chain(seams)), |largest| MINOR * largest)
}

fn smaller_than(graph: &Adjacency, limit: impl Fn(f32) -> f32) -> Vec<Vec<usize>> {
    let (labels, count) = graph.components();
    let mut pieces = vec![Vec::new(); count];
    labels.iter().enumerate().for_each(|(point, &label)| pieces[label as usize].push(point));
    let limit = limit(pieces.iter().map(Vec::len).max().unwrap_or(0) as f32);
    pieces.retain(|piece| (piece.len() as f32) < limit);
    pieces
}
