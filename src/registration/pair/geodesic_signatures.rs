//! Finds where every part of a shape went, from a few pairs of points that are known.
//!
//! A point's signature is its geodesic distances to those points. Its mirror image has the same distances, but the
//! directions to the points come in the opposite order round its normal.

use glam::{Vec3A, Vec4};

use super::Shape;
use super::anchor::{Anchor, Trust};
use crate::geometry::centroid;

/// The weight of a fully reversed order, relative to differences in the square roots of distances.
const ORDER_WEIGHT: f32 = 0.06;
/// Places whose signatures differ by less than this cannot be told apart, since a change of pose does as much.
const BLUR: f32 = 0.05;
/// A place whose best match is further off than this has none.
const UNLIKE: f32 = 0.08;
/// About this many places of the source become anchors.
const ANCHORS: usize = 250;
/// Another piece counts as this far away, in diagonals.
const FURTHEST: f32 = 4.0;

/// For each node of a shape's geodesic graph, its distances to the seeds and the orientation of each two.
struct GeodesicSignatures<'a> {
    nodes: &'a [Vec3A],
    rows: Vec<f32>,
    width: usize,
}

impl<'a> GeodesicSignatures<'a> {
    fn new(shape: &'a Shape, seeds: impl Iterator<Item = usize>) -> Self {
        let geodesics = shape.geodesics();
        let field = |seed| geodesics.reach(&shape.points, seed).iter().map(|distance| distance.min(FURTHEST)).collect();
        let fields: Vec<Vec<f32>> = seeds.map(field).collect();
        let count = fields.len();
        let turns = count * (count - 1) / 2;
        let mut rows = Vec::new();
        for (node, &point) in geodesics.points.iter().enumerate() {
            let slope = |field: &Vec<f32>| {
                2.0 * centroid(geodesics.steps.of(node).iter().map(|&next| {
                    let step = geodesics.nodes[next as usize] - geodesics.nodes[node];
                    step * (field[next as usize] - field[node]) / step.length_squared().max(f32::MIN_POSITIVE)
                }))
            };
            let slopes: Vec<Vec3A> = fields.iter().map(slope).collect();
            rows.extend(fields.iter().map(|field| (field[node] / count as f32).sqrt()));
            let turn = |a: usize, b: usize| shape.normals[point].dot(slopes[a].cross(slopes[b]));
            let weight = ORDER_WEIGHT / (turns as f32).sqrt();
            rows.extend((0..count).flat_map(|a| (0..a).map(move |b| weight * turn(a, b))));
        }
        Self { nodes: &geodesics.nodes, rows, width: count + turns }
    }

    /// The middle of the places most like `row`, and how unlike it the best of them is.
    fn find(&self, row: &[f32]) -> (Vec3A, f32) {
        let gap = |other: &[f32]| row.iter().zip(other).map(|(a, b)| (a - b).powi(2)).sum();
        let gaps: Vec<f32> = self.rows.chunks(self.width).map(gap).collect();
        let least = gaps.iter().copied().fold(f32::INFINITY, f32::min);
        let share = |gap: f32| (1.0 - (gap - least) / BLUR.powi(2)).max(0.0).powi(2);
        let sum: Vec4 = self.nodes.iter().zip(gaps).map(|(node, gap)| node.extend(1.0) * share(gap)).sum();
        (Vec3A::from_vec4(sum / sum.w), least.sqrt())
    }
}

/// Pairs the middles of like places, given at least two `seeds`. All round a limb the signatures are
/// alike, so there the anchors lie on its axis and leave its twist open.
pub fn guess(source: &Shape, target: &Shape, seeds: &[[usize; 2]]) -> Vec<Anchor> {
    let ours = GeodesicSignatures::new(source, seeds.iter().map(|pair| pair[0]));
    let theirs = GeodesicSignatures::new(target, seeds.iter().map(|pair| pair[1]));
    let places = ours.rows.chunks(ours.width).zip(&source.geodesics().points).step_by(ours.nodes.len() / ANCHORS + 1);
    let pair = |(row, &point): (&[f32], &usize)| {
        let (to, gap) = theirs.find(row);
        (gap < UNLIKE).then(|| Anchor { point, rest: ours.find(row).0, to, trust: Trust::Hint })
    };
    places.filter_map(pair).collect()
}
