//! The rigid motion that lays one shape on another: iterative closest points, from many starts.

use glam::{Affine3A, DAffine3, Mat3A, Vec3A};
use rayon::prelude::*;

use crate::geometry::sampling::samples;
use crate::geometry::triangles::TriangleIndex;
use crate::geometry::{Mesh, centroid, dense, mean, median, some_of};
use crate::registration::RigidEquations;

/// The points that stand for a shape while the starts are tried, those that are moved then, and those moved at the end.
const ROUGH_SAMPLES: usize = 5000;
const FEW: usize = 200;
const MANY: usize = 3000;
const ITERATIONS: usize = 30;
/// A match of this many times the median distance counts half, so that what only one shape has does not pull.
const OUTLIER: f32 = 3.0;
/// A later start wins only with this share of the distance, so that a symmetric shape is not turned for nothing.
const CLEARLY_BETTER: f32 = 0.9;
/// Added to the diagonal of the normal equations for each point. It holds a motion that the shape leaves free.
const DAMPING: f64 = 1e-4;

/// `second_from_first`. The smaller shape is the one that is matched, since it may be a part of the other.
pub fn align(first: &Mesh, second: &Mesh) -> DAffine3 {
    let [a, b] = [first, second].map(|mesh| Vec::from_iter(samples(mesh, ROUGH_SAMPLES).into_iter().map(|it| it.0)));
    if spread(&a) <= spread(&b) { fit((first, &a), (second, b)) } else { fit((second, &b), (first, a)).inverse() }
}

fn fit((source, points): (&Mesh, &[Vec3A]), (target, rough_samples): (&Mesh, Vec<Vec3A>)) -> DAffine3 {
    let in_place = Affine3A::from_translation((source.origin - target.origin).as_vec3());
    let (own, other) = (principal_frame(points), principal_frame(&rough_samples));
    let centred = Affine3A::from_translation((other.translation - own.translation).into());
    let starts: Vec<Affine3A> =
        [in_place, centred].into_iter().chain(quarter_turns().map(|turn| other * turn * own.inverse())).collect();
    let rough = TriangleIndex::new(&Mesh { vertices: rough_samples, ..Mesh::default() });
    let [few, many] = [FEW, MANY].map(|count| Vec::from_iter(some_of(points, count, 0).copied()));
    let tried: Vec<_> = starts.par_iter().map(|&start| converge(&few, &rough, start)).collect();
    let best = tried.into_iter().reduce(|best, next| if next.1 < CLEARLY_BETTER * best.1 { next } else { best });
    let (motion, _) = converge(&many, &TriangleIndex::new(target), best.map_or(in_place, |best| best.0));
    DAffine3::from_translation(target.origin) * motion.as_daffine3() * DAffine3::from_translation(-source.origin)
}

/// The motion, and the mean distance that is left.
fn converge(points: &[Vec3A], target: &TriangleIndex, mut motion: Affine3A) -> (Affine3A, f32) {
    // Lengths count in the shape's own size, so that turns and shifts are damped alike.
    let (size, mut left) = (spread(points).max(f32::MIN_POSITIVE), f32::INFINITY);
    for _ in 0..ITERATIONS {
        let moved: Vec<Vec3A> = points.iter().map(|&point| motion.transform_point3a(point)).collect();
        let gap = |&point: &Vec3A| target.nearest(point).map_or(Vec3A::ZERO, |it| (it.position - point) / size);
        let gaps: Vec<Vec3A> = moved.par_iter().map(gap).collect();
        let lengths = || gaps.iter().map(|gap| gap.length());
        left = mean(lengths()).unwrap_or(0.0);
        let tolerance = (OUTLIER * median(lengths()).unwrap_or(0.0)).max(f32::EPSILON);
        let (centre, mut sums) = (centroid(moved.iter().copied()), RigidEquations::default());
        for (point, gap) in moved.iter().zip(&gaps) {
            let weight = (1.0 + (gap.length() / tolerance).powi(2)).recip();
            sums.add((point - centre) / size, gap.normalize_or_zero(), gap.length(), weight);
        }
        let Some(mut step) = sums.solve(DAMPING * gaps.len() as f64) else { break };
        step[3..].iter_mut().for_each(|shift| *shift *= f64::from(size));
        motion = RigidEquations::motion(&step, centre) * motion;
    }
    (motion, left)
}

/// The mean distance from the centroid.
fn spread(points: &[Vec3A]) -> f32 {
    let centre = centroid(points.iter().copied());
    mean(points.iter().map(|point| point.distance(centre))).unwrap_or(0.0)
}

/// Leads from the principal axes at the centroid to the points' coordinates.
fn principal_frame(points: &[Vec3A]) -> Affine3A {
    let (centre, size) = (centroid(points.iter().copied()), spread(points).max(f32::MIN_POSITIVE));
    let [x, y, _] = dense::principal_axes(points.iter().map(|point| (point - centre) / size));
    Affine3A::from_cols(x, y, x.cross(y), centre)
}

/// The 24 rotations that take axes to axes.
fn quarter_turns() -> impl Iterator<Item = Affine3A> {
    let axes = || Vec3A::AXES.into_iter().flat_map(|axis| [axis, -axis]);
    let pairs = axes().flat_map(move |x| axes().map(move |y| (x, y))).filter(|(x, y)| x.dot(*y) == 0.0);
    pairs.map(|(x, y)| Affine3A { matrix3: Mat3A::from_cols(x, y, x.cross(y)), translation: Vec3A::ZERO })
}
