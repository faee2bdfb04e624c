//! Cuts a surface into overlapping patches, each small enough to be solved in one core's cache.

use rustc_hash::FxHashMap;

use super::shape::Shape;
use crate::geometry::{Adjacency, Bounds};
use crate::registration::Graph;

/// The most points of a patch, before its margin. A factor fills in faster than its points grow.
const MOST_POINTS: usize = 6000;
/// The rings of points by which a patch reaches into its neighbours, so that its cut does not show.
const MARGIN: usize = 4;

pub struct Patch {
    /// Some points of the surface.
    pub points: Vec<usize>,
    /// The patch's blending weight at each, which falls from 1 across its margin.
    pub weights: Vec<f32>,
    /// A node at each.
    pub graph: Graph,
    nodes: FxHashMap<u32, u32>,
}

/// The points of each of the patches that cover a shape, without their margins.
pub fn cores(shape: &Shape) -> Vec<Vec<usize>> {
    split(shape, (0..shape.points.len()).collect(), shape.points.len().div_ceil(MOST_POINTS))
}

/// `count` equal parts, by cuts across the longest side.
fn split(shape: &Shape, mut points: Vec<usize>, count: usize) -> Vec<Vec<usize>> {
    if count <= 1 {
        points.sort_unstable();
        return vec![points];
    }
    let axis = Bounds::around(points.iter().map(|&point| shape.points[point])).size().max_position();
    let cut = points.len() * (count / 2) / count;
    points.select_nth_unstable_by(cut, |&a, &b| shape.points[a][axis].total_cmp(&shape.points[b][axis]));
    let rest = points.split_off(cut);
    let halves = rayon::join(|| split(shape, points, count / 2), || split(shape, rest, count - count / 2));
    halves.0.into_iter().chain(halves.1).collect()
}

impl Patch {
    pub fn around(shape: &Shape, mut points: Vec<usize>) -> Self {
        let mut nodes: FxHashMap<u32, u32> = points.iter().map(|&point| point as u32).zip(0..).collect();
        let (mut weights, mut edges, mut done) = (vec![1.0; points.len()], Vec::new(), 0);
        for ring in 1..=MARGIN {
            for node in std::mem::replace(&mut done, points.len())..points.len() {
                for &next in shape.graph.of(points[node]) {
                    let other = *nodes.entry(next).or_insert_with(|| {
                        points.push(next as usize);
                        points.len() as u32 - 1
                    });
                    edges.extend((other > node as u32).then_some([node as u32, other]));
                }
            }
            weights.resize(points.len(), (1.0 - ring as f32 / MARGIN as f32).powi(2));
        }
        let places: Vec<_> = points.iter().map(|&point| shape.points[point]).collect();
        let graph = Graph::dense(&places, &Adjacency::from_edges(points.len(), edges.iter().copied()), shape.edge);
        Self { points, weights, graph, nodes }
    }

    /// The node at one of the surface's points, if the patch has it.
    pub fn node_at(&self, point: usize) -> Option<usize> {
        self.nodes.get(&(point as u32)).map(|&node| node as usize)
    }
}

#[cfg(test)]
mod tests {
    use glam::DAffine3;

    use super::*;
    use crate::testing::sphere;

    #[test]
    fn each_point_is_in_one_core_and_keeps_its_edges_wherever_it_has_weight() {
        let shape = Shape::new(&sphere(0.03), DAffine3::IDENTITY).unwrap();
        let patches: Vec<Patch> = cores(&shape).into_iter().map(|core| Patch::around(&shape, core)).collect();
        assert!(patches.len() > 2);
        let mut homes = vec![0; shape.points.len()];
        for Patch { points, weights, graph, .. } in &patches {
            for node in (0..points.len()).filter(|&node| weights[node] > 0.0) {
                homes[points[node]] += usize::from(weights[node] == 1.0);
                let mut around: Vec<u32> =
                    graph.neighbours(node).iter().map(|&next| points[next as usize] as u32).collect();
                around.sort_unstable();
                assert_eq!(around, shape.graph.of(points[node]));
            }
        }
        assert!(homes.iter().all(|&count| count == 1));
    }
}
