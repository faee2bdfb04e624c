//! Tells which pieces of a cloud belong together.

use super::Cloud;
use super::scale::largest_gap;
use crate::geometry::{Adjacency, PointIndex};

/// The widest gap between two pieces of one subject, in subject sizes. A body hides the root of its
/// far arm, and a skirt that of both legs.
const WIDEST_GAP: f32 = 0.17;

impl Cloud {
    /// The largest piece that the edges accepted by `keeps_edge` make of the sparse points, with a bridge to
    /// each piece near it: the bridged graph, and whether each point is part of the whole.
    pub fn main_surface(&self, keeps_edge: impl Fn([u32; 2]) -> bool) -> Option<(Adjacency, Vec<bool>)> {
        let kept: Vec<[u32; 2]> = self.sparse.graph.edges().filter(|&edge| keeps_edge(edge)).collect();
        let (labels, count) = Adjacency::from_edges(self.sparse.positions.len(), kept.iter().copied()).components();
        let mut pieces = vec![Vec::new(); count];
        (0_u32..).zip(&labels).for_each(|(point, &label)| pieces[label as usize].push(point));
        pieces.sort_by_key(|piece| piece.len());
        let (mut main, mut bridges) = (pieces.pop()?, Vec::new());
        // Short bridges first, so that a hand is tied to its arm and not to the hip.
        for gap in [largest_gap(self.scale.size), WIDEST_GAP * self.scale.size] {
            while self.bridge(&mut pieces, &mut main, gap, &mut bridges) {}
        }
        let mut belongs = vec![false; labels.len()];
        main.iter().for_each(|&point| belongs[point as usize] = true);
        Some((Adjacency::from_edges(labels.len(), kept.iter().chain(&bridges).copied()), belongs))
    }

    /// The graph of the edges that `keeps_edge` accepts, and whether each sparse point is in a piece of `fewest` or more.
    pub fn pieces(&self, keeps_edge: impl Fn([u32; 2]) -> bool, fewest: usize) -> (Adjacency, Vec<bool>) {
        let kept: Vec<[u32; 2]> = self.sparse.graph.edges().filter(|&edge| keeps_edge(edge)).collect();
        let graph = Adjacency::from_edges(self.sparse.positions.len(), kept.iter().copied());
        let (labels, count) = graph.components();
        let mut sizes = vec![0; count];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        (graph, labels.iter().map(|&label| sizes[label as usize] >= fewest).collect())
    }

    /// Moves the pieces within `gap` of `main` into it, and says whether there were any.
    fn bridge(&self, pieces: &mut Vec<Vec<u32>>, main: &mut Vec<u32>, gap: f32, bridges: &mut Vec<[u32; 2]>) -> bool {
        let position = |point: u32| self.sparse.positions[point as usize];
        let index = PointIndex::new(main.iter().copied().map(position).filter(|_| !pieces.is_empty()));
        let before = pieces.len();
        pieces.retain(|piece| {
            let spans = piece.iter().filter_map(|&point| Some((point, index.nearest(position(point))?)));
            let shortest = spans.min_by(|a, b| a.1.1.total_cmp(&b.1.1)).filter(|(_, (_, length))| *length < gap);
            let Some((point, (other, _))) = shortest else { return true };
            bridges.push([point, main[other]]);
            main.extend(piece);
            false
        });
        pieces.len() < before
    }
}
