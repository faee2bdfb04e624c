//! Rotates the source's limbs onto target surface that the fit left uncovered. Soft matches reach only a kernel width.

use glam::{Affine3A, Mat3A, Quat, Vec3A};
use ordered_float::OrderedFloat;

use super::level::{Hypothesis, SceneLevel};
use super::scene::Scene;
use crate::geometry::{Adjacency, PointIndex, Walk, centroid, mean, spread_out};
use crate::registration::{NodeTransforms, turn_about};

/// Head, hands and feet.
const TIPS: usize = 5;
/// The lengths at which a limb may be jointed, in source diagonals: at an elbow, a shoulder or a hip.
const LENGTHS: [f32; 5] = [0.15, 0.22, 0.3, 0.4, 0.5];
/// A joint is a ring of this width, whose surfels are no further than this from its middle, on the whole.
const RING: f32 = 0.03;
const THICKEST: f32 = 0.06;
/// A limb has at most this share of the surfels.
const LARGEST: f32 = 1.0 / 3.0;
/// One with less support than this is tried elsewhere. Pressed onto the trunk, it has nearly as much.
const DOUBTFUL: f32 = 0.85;
/// A target point is uncovered this far from the rest of the source, in diagonals.
const UNCOVERED: f32 = 0.03;
/// It gives a candidate direction if its distance from the joint exceeds this share of the distance to the limb's
/// middle. Directions are this many radians apart.
const LEAST_REACH: f32 = 0.8;
const DIRECTION_SPACING: f32 = 0.3;
/// A limb shows one side if its mean normal is this long. A twist of fewer radians than this is left to the matches.
const ONE_SIDED: f32 = 0.3;
const LEAST_TWIST: f32 = 0.5;

/// The part of the source within some distance of an extremity, along the surface.
pub struct Limb {
    /// For each surfel, whether it is in the limb.
    holds: Vec<bool>,
    tip: usize,
    ring: Vec<usize>,
}

/// For each extremity, its limbs of several lengths.
pub fn limbs(points: &[Vec3A], surface: &Adjacency) -> Vec<Vec<Limb>> {
    let from = |seeds: &[usize]| {
        let mut distances = vec![0.0; points.len()];
        let note = |at: usize, _, distance| distances[at] = distance;
        Walk::default().spread(surface, points, seeds.iter().copied(), f32::INFINITY, note);
        distances
    };
    let middle = centroid(points.iter().copied());
    let mut seeds = Vec::from_iter((0..points.len()).min_by_key(|&at| OrderedFloat(points[at].distance(middle))));
    for _ in 0..TIPS {
        let distances = from(&seeds);
        seeds.extend((0..points.len()).max_by_key(|&at| OrderedFloat(distances[at])));
    }
    let of_tip = |&tip: &usize| {
        let distances = from(&[tip]);
        let limb = |length: f32| {
            let ring: Vec<usize> =
                (0..points.len()).filter(|&at| (distances[at] - length).abs() < RING / 2.0).collect();
            let joint = centroid(ring.iter().map(|&at| points[at]));
            let holds: Vec<bool> = distances.iter().map(|&distance| distance < length).collect();
            let is_lesser = (holds.iter().filter(|&&holds| holds).count() as f32) < LARGEST * holds.len() as f32;
            let is_thin = mean(ring.iter().map(|&at| points[at].distance(joint)))? < THICKEST;
            (is_lesser && is_thin).then_some(Limb { holds, tip, ring })
        };
        LENGTHS.into_iter().filter_map(limb).collect()
    };
    seeds[1..].iter().map(of_tip).collect()
}

impl Limb {
    /// Whether its support on the target is low enough to try other poses.
    pub fn is_in_doubt(&self, level: &SceneLevel, support: &[f32]) -> bool {
        let own = level.chosen.iter().zip(support).filter(|(at, _)| self.holds[**at]).map(|(_, &support)| support);
        mean(own).is_some_and(|support| support < DOUBTFUL)
    }

    /// The hypothesis with the limb rotated about its joint, towards each uncovered target point within its reach.
    pub fn swings(&self, level: &SceneLevel, hypothesis: &Hypothesis) -> Vec<Hypothesis> {
        let Scene { points, viewpoint, .. } = level.task.scene;
        let place = |at: usize| level.transform(hypothesis, at).transform_point3a(points[at]);
        let joint = centroid(self.ring.iter().map(|&at| place(at)));
        let (own, rest): (Vec<_>, Vec<_>) =
            level.moved(hypothesis).into_iter().zip(&level.chosen).partition(|(_, at)| self.holds[**at]);
        let length = place(self.tip).distance(joint);
        let (axis, lever) = (centroid(own.iter().map(|own| own.0.position)) - joint).normalize_and_length();
        let facing = centroid(own.iter().map(|own| own.0.normal));
        let covering = PointIndex::new(rest.iter().map(|other| other.0.position));
        let is_uncovered = |place: &Vec3A| covering.nearest(*place).is_some_and(|found| found.1 > UNCOVERED);
        let mut within: Vec<usize> = level.target.index.within(joint, length).collect();
        within.sort_unstable();
        let places = within.iter().map(|&at| level.target.surfels[at].position).filter(is_uncovered);
        let directions = places.filter(|place| place.distance(joint) > LEAST_REACH * lever);
        let directions: Vec<Vec3A> = directions.filter_map(|place| (place - joint).try_normalize()).collect();
        let turns = |direction: Vec3A| {
            let swing = Quat::from_rotation_arc(axis.into(), direction.into());
            // One side of a round limb fits the side that the camera sees now.
            let twist = viewpoint.as_ref().filter(|_| facing.length() > ONE_SIDED).and_then(|view| {
                let [from, to] =
                    [swing * facing, view.eye - joint].map(|way| way.reject_from_normalized(direction).try_normalize());
                let angle = direction.dot(from?.cross(to?)).atan2(from?.dot(to?));
                (angle.abs() > LEAST_TWIST).then(|| Quat::from_axis_angle(direction.into(), angle) * swing)
            });
            [swing].into_iter().chain(twist)
        };
        let swung = |turn: Quat| {
            let swing = turn_about(joint, Mat3A::from_quat(turn));
            let moved = |(&own, &at): (&Affine3A, &usize)| if self.holds[at] { swing * own } else { own };
            Hypothesis {
                pose: NodeTransforms(hypothesis.pose.0.iter().zip(&level.node_points).map(moved).collect()),
                ..*hypothesis
            }
        };
        spread_out(&directions, DIRECTION_SPACING).into_iter().flat_map(turns).map(swung).collect()
    }
}
