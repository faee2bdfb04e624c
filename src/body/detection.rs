//! Finds a person in a first frame: tries bodies of several sizes, poses and headings, and keeps one that explains it.

use std::f32::consts::TAU;

use glam::{Mat3A, Quat, Vec3A};
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::calibration::Calibration;
use super::constraints::POINTS;
use super::fit::PoseFit;
use super::observation::Observation;
use super::proportions::Build;
use super::search::find_limbs;
use super::skeleton::{CHEST, HEAD, LOWER_ARM, LOWER_LEG, Limb, Pose, UPPER_ARM, UPPER_LEG};
use super::solver::solve;
use super::template::{BodyTemplate, SPACING};
use super::tracker::{near, usual};
use crate::cloud::{Cloud, Plane};
use crate::geometry::{centroid, dense, quantile};

/// The heights of people, in metres, and those that are tried for someone whom the picture cuts off.
const HEIGHTS: std::ops::Range<f32> = 0.8..2.25;
const CUT_OFF: [f32; 3] = [1.2, 1.5, 1.78];
/// The share of their height that someone shows when seated.
const SEATED: f32 = 0.76;
/// The share of their height that must be in the picture, unless their legs show.
const LEAST_SHOWN: f32 = 0.45;
/// A cloud shorter than this many metres is a bust, which could be mistaken for most of a stout child.
const BUST: f32 = 0.68;
const HEADINGS: usize = 8;
/// The heights of the hems that are tried. A skirt must bring the cost down to this share.
const HEMS: [f32; 4] = [0.38, 0.31, 0.22, 0.1];
const SKIRT_GAIN: f32 = 0.85;
/// Every guess takes so many steps, on so many points, with samples so many heights apart.
const ROUGH_STEPS: usize = 8;
const ROUGH_POINTS: usize = 200;
const ROUGH_SPACING: f32 = 0.035;
/// The best few then have their build fitted, in so many rounds of so many steps.
const REFINED_CANDIDATES: usize = 4;
const ROUNDS: usize = 4;
const STEPS: usize = 3;
/// The relative cost added to a guess that faces away from the camera. People mostly start facing it.
const FACING_AWAY_COST: f32 = 0.15;
/// A person has at least this share of their points on the body, and at most this share of it in empty space.
const EXPLAINED: f32 = 0.88;
const EXPOSED: f32 = 0.06;
/// The least shares of the points that lie on the head, on the chest, and on the limbs.
const SHOWN: [f32; 3] = [0.01, 0.02, 0.15];
/// The share of the points that may lie beyond the crown or the soles, and the cosine within which an axis is up.
const OUTLIER_SHARE: f32 = 0.002;
const UPRIGHT: f32 = 0.7;
/// The spine lies this many heights behind the middle of what is seen.
const DEPTH: f32 = 0.04;

const ARMS_OUT: [(usize, [f32; 3]); 2] = [(UPPER_ARM, [0.0, 0.0, -45.0]), (LOWER_ARM, [0.0, -12.0, 0.0])];
const ARMS_DOWN: [(usize, [f32; 3]); 2] = [(UPPER_ARM, [0.0, 0.0, -80.0]), (LOWER_ARM, [0.0, -12.0, 0.0])];
const ARMS_IN_LAP: [(usize, [f32; 3]); 2] = [(UPPER_ARM, [16.0, -35.0, -75.0]), (LOWER_ARM, [0.0, -55.0, 0.0])];
const STANDING: [(usize, [f32; 3]); 2] = [(UPPER_LEG, [0.0, 0.0, 3.0]), (LOWER_LEG, [3.0, 0.0, 0.0])];
const SITTING: [(usize, [f32; 3]); 2] = [(UPPER_LEG, [-85.0, 0.0, 5.0]), (LOWER_LEG, [85.0, 0.0, 0.0])];

/// A body that has been fitted to a frame.
#[derive(Clone, Copy)]
pub struct Detection {
    pub build: Build,
    pub pose: Pose,
    pub fit: PoseFit,
    /// The initial pose of the fit.
    guess: Pose,
}

/// The person that a cloud shows, if it shows one. They stand along `up` or, failing that, along their own length.
pub fn detect(cloud: &Cloud, up: Vec3A, floor: Option<Plane>) -> Option<Detection> {
    let centre = cloud.centre();
    let [.., longest] = dense::principal_axes(cloud.sparse.positions.iter().map(|&point| point - centre));
    let along = |way: Vec3A| detect_along(cloud, way, floor, way == up);
    along(up).or_else(|| {
        let ways =
            [longest, -longest].into_iter().filter(|way| way.dot(up) < UPRIGHT && longest.dot(up).abs() < UPRIGHT);
        ways.filter_map(along).min_by(|a, b| a.cost().total_cmp(&b.cost()))
    })
}

fn detect_along(cloud: &Cloud, up: Vec3A, floor: Option<Plane>, is_vertical: bool) -> Option<Detection> {
    let (rough, frame) = (Observation::new(cloud, ROUGH_POINTS, floor), Observation::new(cloud, POINTS, floor));
    let mut heights: Vec<f32> = cloud.sparse.positions.iter().map(|point| point.dot(up)).collect();
    let [bottom, top] = [OUTLIER_SHARE, 1.0 - OUTLIER_SHARE].map(|share| quantile(&mut heights, share).unwrap_or(0.0));
    let mut tried = guesses(cloud, up, [bottom, top], is_vertical)
        .par_iter()
        .with_max_len(1)
        .map(|&(build, guess)| {
            let template = BodyTemplate::of_cones(build.body(), ROUGH_SPACING);
            let pose = solve(&template, &rough, &guess, &usual(&guess).and(&near(&guess)), ROUGH_STEPS);
            Detection { build, pose, fit: PoseFit::new(&template, &rough, &pose), guess }
        })
        .collect::<Vec<_>>();
    tried.retain(|tried| top - bottom > LEAST_SHOWN * tried.build.height || tried.fit.shows_legs());
    tried.sort_by_key(|item| OrderedFloat(Detection::cost(item)));
    tried.truncate(REFINED_CANDIDATES);
    let cheapest = |found: Vec<Detection>| found.into_iter().min_by(|a, b| a.cost().total_cmp(&b.cost()));
    let refined = tried.clone().into_par_iter().with_max_len(1).map(|rough| rough.refined(&frame)).collect::<Vec<_>>();
    let plain = cheapest(refined)?;
    let in_skirt = |hem: f32| {
        let start = Detection { build: Build { hem: Some(hem), ..Build::average(plain.build.height) }, ..plain };
        Detection { pose: plain.guess, ..start }.refined(&frame)
    };
    let dressed = cheapest(HEMS.into_par_iter().with_max_len(1).map(in_skirt).collect::<Vec<_>>())
        .filter(|found| found.cost() < SKIRT_GAIN * plain.cost());
    Some(dressed.unwrap_or(plain)).filter(Detection::is_person)
}

/// Bodies whose crown is at the top of the cloud, or whose soles are at its bottom.
fn guesses(cloud: &Cloud, up: Vec3A, [bottom, top]: [f32; 2], is_vertical: bool) -> Vec<(Build, Pose)> {
    let (points, centre) = (&cloud.sparse.positions, cloud.centre());
    let (extent, away) = (top - bottom, centre.reject_from(up).normalize_or(up.any_orthonormal_vector()));
    let mut sizes = vec![(extent, top, STANDING), (extent / SEATED, top, SITTING)];
    for height in CUT_OFF.into_iter().filter(|&height| extent < height) {
        sizes.extend([(height, top, STANDING), (height, bottom + height, STANDING)]);
        // Seated, cut off and on its side, a body fits too many things.
        sizes.extend((is_vertical && extent < SEATED * height).then_some((height, top, SITTING)));
    }
    sizes.retain(|&(height, _, legs)| {
        let whole = height * if legs == SITTING { SEATED } else { 1.0 };
        HEIGHTS.contains(&height) && extent > BUST.max(LEAST_SHOWN * whole)
    });
    let upper = centroid(points.iter().copied().filter(|point| point.dot(up) >= centre.dot(up)));
    let facing = Quat::from_mat3a(&Mat3A::from_cols(up.cross(-away), up, -away));
    let mut guesses = Vec::new();
    for (height, crown, legs) in sizes {
        let build = Build::average(height);
        let hips = crown - height + build.body().skeleton.joints[0].y;
        let position = upper + DEPTH * height * away + up * (hips - upper.dot(up));
        let arms = [ARMS_OUT, ARMS_DOWN].into_iter().chain((legs == SITTING).then_some(ARMS_IN_LAP));
        for (heading, arms) in (0..HEADINGS).flat_map(|heading| arms.clone().map(move |arms| (heading, arms))) {
            let orientation = facing * Quat::from_rotation_y(TAU * heading as f32 / HEADINGS as f32);
            guesses.push((build, Pose { position, orientation, ..Pose::symmetric(&[arms, legs].concat()) }));
        }
    }
    guesses
}

impl Detection {
    fn cost(&self) -> f32 {
        let facing_away = (self.pose.orientation * Vec3A::Z).dot(self.pose.position.normalize_or_zero());
        self.fit.cost * (1.0 + FACING_AWAY_COST * (1.0 + facing_away) / 2.0)
    }

    /// Fits the build, and searches for any limb that the initial pose misplaced.
    fn refined(mut self, frame: &Observation) -> Self {
        for round in 0..=ROUNDS {
            let template = BodyTemplate::of_cones(self.build.body(), SPACING);
            let prior = usual(&self.guess).and(&near(&self.pose));
            self.pose = solve(&template, frame, &self.pose, &prior, STEPS);
            if round % 2 == 0 && round > 0 {
                (self.pose, self.fit) = find_limbs(&template, frame, self.pose, &prior);
            }
            if round < ROUNDS {
                self.build =
                    Calibration::of_frame(&self.build, &template, frame, &self.pose, &prior).solve(&self.build);
            }
        }
        self
    }

    fn is_person(&self) -> bool {
        let (whole, bones) = (self.fit.whole(), &self.fit.bones);
        let shown =
            [bones[HEAD].points, bones[CHEST].points, Limb::ALL.map(|limb| self.fit.limb(limb).points).iter().sum()];
        let is_head_shown = shown[0] > SHOWN[0] || bones[HEAD].samples < SHOWN[0];
        HEIGHTS.contains(&self.build.body().height)
            && self.fit.explained() > EXPLAINED
            && whole.exposed < EXPOSED * whole.samples
            && is_head_shown
            && shown[1] > SHOWN[1]
            && shown[2] > SHOWN[2]
    }
}
