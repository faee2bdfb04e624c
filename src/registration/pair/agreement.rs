//! Whether correspondences agree with each other, and on what ratio of sizes.

use super::Shape;
use super::pruning::prune;
use super::shot::Oriented;
use crate::geometry::{median, some_of};

/// More candidates than this are thinned first, since every two are compared.
const MOST_CANDIDATES: usize = 1500;
/// The ratio of sizes is judged by this many correspondences, and by pairs at least this far apart, in diagonals.
const SIZE_SAMPLES: usize = 60;
const BASELINE: f32 = 0.05;
/// The fewest such pairs whose median is robust to one outlier.
const FEWEST_PAIRS: usize = 3;
/// A different body shape changes a distance along the surface by up to this much of the diagonal, plus this share of
/// it.
const BUILD_SLACK: f32 = 0.04;
const BUILD_STRETCH: f32 = 0.25;
/// A plausible correspondence fits this share of the others. The rest may lie past a joint that has bent.
const MAJORITY: f32 = 0.66;

/// The ends of some correspondences on one shape, and the distances between them along it.
struct Ends {
    points: Vec<Oriented>,
    distances: Vec<Vec<f32>>,
}

/// Correspondences, measured on both shapes. Each `size` is the target's, as a multiple of the source's.
pub struct Agreement {
    ends: [Ends; 2],
    stride: usize,
}

impl Agreement {
    pub fn new(source: &Shape, target: &Shape, candidates: &[[usize; 2]]) -> Self {
        let stride = candidates.len().div_ceil(MOST_CANDIDATES).max(1);
        let ends = |shape: &Shape, side: usize| {
            let points: Vec<usize> = candidates.iter().step_by(stride).map(|pair| pair[side]).collect();
            Ends { points: shape.oriented(&points), distances: shape.distances_from(&points) }
        };
        Self { ends: rayon::join(|| ends(source, 0), || ends(target, 1)).into(), stride }
    }

    /// The indices of the correspondences that agree on distances along both surfaces.
    pub fn consistent(&self, size: f32) -> Vec<usize> {
        let [here, there] = &self.ends;
        let points: Vec<Oriented> = there.points.iter().map(|&(point, normal)| (point / size, normal)).collect();
        let distances: Vec<Vec<f32>> =
            there.distances.iter().map(|row| row.iter().map(|distance| distance / size).collect()).collect();
        let kept = prune([&here.points, &points], [&here.distances, &distances]);
        kept.into_iter().map(|kept| kept * self.stride).collect()
    }

    /// Whether a correspondence is as far from most of `others` on both shapes, up to a difference in body shape.
    pub fn is_plausible(&self, candidate: usize, others: &[usize], size: f32) -> bool {
        let fits = |&&other: &&usize| {
            let [here, there] = self.along(candidate, other);
            (here - there / size).abs() < BUILD_SLACK + BUILD_STRETCH * here
        };
        let others = || others.iter().filter(|&&other| self.is_measured(other));
        self.is_measured(candidate) && others().filter(fits).count() as f32 >= MAJORITY * others().count() as f32
    }

    /// Of very many correspondences, only an even share is.
    pub fn is_measured(&self, candidate: usize) -> bool {
        candidate.is_multiple_of(self.stride)
    }

    fn along(&self, a: usize, b: usize) -> [f32; 2] {
        self.ends.each_ref().map(|ends| ends.distances[a / self.stride][b / self.stride])
    }

    fn straight(&self, a: usize, b: usize) -> [f32; 2] {
        self.ends.each_ref().map(|ends| ends.points[a / self.stride].0.distance(ends.points[b / self.stride].0))
    }

    /// The size that these correspondences imply. Bending changes straight distances, and holes those along
    /// the surface, so the kind that agrees better decides.
    pub fn size(&self, chosen: &[usize]) -> Option<f32> {
        let measured: Vec<usize> = chosen.iter().copied().filter(|&at| self.is_measured(at)).collect();
        let chosen: Vec<usize> = some_of(&measured, SIZE_SAMPLES, 0).copied().collect();
        let estimate = |measure: fn(&Self, usize, usize) -> [f32; 2]| {
            let pairs = chosen.iter().enumerate().flat_map(|(at, &a)| chosen[..at].iter().map(move |&b| (a, b)));
            let lengths = pairs.map(|(a, b)| measure(self, a, b)).filter(|[here, _]| *here > BASELINE);
            let logs: Vec<f32> = lengths.map(|[here, there]| (there / here).ln()).filter(|x| x.is_finite()).collect();
            let middle = median(logs.iter().copied()).filter(|_| logs.len() >= FEWEST_PAIRS)?;
            Some((median(logs.iter().map(|log| (log - middle).abs()))?, middle.exp()))
        };
        [Self::along, Self::straight]
            .into_iter()
            .filter_map(estimate)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|best| best.1)
    }
}

/// The indices of the candidates that agree, between shapes of one size.
pub fn consistent(source: &Shape, target: &Shape, candidates: &[[usize; 2]]) -> Vec<usize> {
    Agreement::new(source, target, candidates).consistent(1.0)
}
