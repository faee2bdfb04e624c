//! Aligns the head of every view on its own.
//!
//! People turn their heads between views, and a graph that is supple enough to follow that smears the face. So the
//! heads are placed rigidly, from the most frontal outward, and held there while the necks bend to them. A view
//! that was followed has its head's turn from the live pass, and one from behind shows nothing that could fix it.

use glam::{Affine3A, Mat3A, Quat, Vec3A};
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::may_be_head;
use crate::cloud::{Cloud, Point};
use crate::figure::Head;
use crate::fusion::Matcher;
use crate::geometry::{FreeSpace, evenly};
use crate::refinement::deformable_view::DeformableView;
use crate::refinement::placement::BoneLabel;
use crate::refinement::rigid_icp::HALF_TRUST;
use crate::refinement::take::CanonicalPose;
use crate::registration::{NodeTransforms, RigidEquations, fit_rigid, turn_about};

/// A view's head has about this many samples of at least this quality. With fewer than the last it is not aligned.
const SAMPLES: usize = 500;
const LEAST_QUALITY: f32 = 0.2;
const FEWEST_SAMPLES: usize = 60;
/// The turns of the head that are tried, in radians.
const TRIAL_YAWS: [f32; 7] = [0.0, -0.2, 0.2, -0.4, 0.4, -0.6, 0.6];
/// A view shows some of the face if it looks along the way that the head faces by less than this cosine.
const PROFILE: f32 = 0.3;
/// What a turn of one radian from the body's heading costs, where perfect agreement scores 1. Each view
/// has skin and hair a little too near, so views agree best when turned some degrees towards each other.
const TURN_COST: f32 = 0.3;
/// How far matches reach in turn, in metres, with so many steps at each.
const REACHES: [f32; 3] = [0.04, 0.02, 0.012];
const STEPS: usize = 4;
/// A head is compared with the so many that face most as it does, within this cosine.
const PARTNERS: usize = 4;
const FACING_ALIKE: f32 = 0.1;
/// The least cosine between a normal and the way to a camera that should see it.
const FACING: f32 = 0.3;
/// Surface agrees within this many tolerances, and colour within this many levels.
const AGREEING: f32 = 0.5;
const SAME_COLOUR: f32 = 30.0;
/// The resistance that holds a head that nothing matches, beside a match's weight.
const DAMPING: f64 = 0.02;

/// The head, and where each view's belongs.
pub struct RigidHead {
    pub head: Head,
    /// From each view's camera, if that is held.
    places: Vec<Option<Affine3A>>,
}

/// The head as one view has measured it.
struct HeadScan<'a> {
    number: usize,
    cloud: &'a Cloud,
    samples: Vec<&'a Point>,
    /// From the camera into the figure.
    place: Affine3A,
}

impl RigidHead {
    pub fn align(head: Head, views: &[DeformableView]) -> Self {
        let is_needed = views.iter().any(|view| !view.is_guided);
        let mut waiting: Vec<HeadScan> = (0..views.len())
            .filter(|&number| is_needed && (number == 0 || !views[number].is_guided))
            .filter_map(|number| HeadScan::new(number, &views[number], &head))
            .filter(|scan| scan.view_direction(&head).dot(head.axes.z_axis) < PROFILE)
            .collect();
        waiting.sort_by_key(|scan| OrderedFloat(scan.view_direction(&head).dot(head.axes.z_axis)));
        let mut scans: Vec<HeadScan> = Vec::new();
        for scan in waiting {
            let partners: Vec<&HeadScan> = scan.partners(&scans, &head);
            let mut trials: Vec<Affine3A> =
                TRIAL_YAWS.par_iter().map(|&yaw| scan.trial(&partners, &head, yaw)).collect();
            trials.push(scan.place);
            let trials: Vec<_> = trials.into_iter().map(|place| (place, scan.score(place, &partners))).collect();
            let best = trials.into_iter().min_by_key(|trial| OrderedFloat(-trial.1));
            let place = best.map_or(scan.place, |trial| trial.0);
            scans.push(HeadScan { place, ..scan });
        }
        let mut places = vec![None; views.len()];
        scans.iter().for_each(|scan| places[scan.number] = Some(scan.place));
        Self { head, places }
    }

    /// Puts the nodes of each view's head in their place, after moving that to where the views now have it.
    pub fn constrain(&mut self, views: &mut [DeformableView], canonical: CanonicalPose) {
        let shares = |view: &DeformableView, place: Affine3A| -> Vec<f32> {
            let share = |&(node, label): &(Vec3A, BoneLabel)| {
                self.head.share(place.transform_point3a(node)) * f32::from(may_be_head(label))
            };
            view.nodes.iter().map(share).collect()
        };
        let (mut pairs, mut held) = (Vec::new(), Vec::new());
        for (number, (view, &place)) in views.iter().zip(&self.places).enumerate() {
            let Some(place) = place else { continue };
            let shares = shares(view, place);
            if canonical == CanonicalPose::Mean || pairs.is_empty() {
                let own = view.samples.iter().zip(&view.labels).filter(|(_, label)| may_be_head(**label));
                let both =
                    own.map(|(it, _)| (place.transform_point3a(it.position), view.warp().apply(&it.skin, it.position)));
                pairs.extend(both.filter(|pair| self.head.share(pair.0) == 1.0));
            }
            held.push((number, place, shares));
        }
        let motion = fit_rigid(&pairs);
        for (number, place, shares) in held {
            let (place, view) = (motion * place, &mut views[number]);
            let blend = |(own, share): (&Affine3A, f32)| Affine3A {
                matrix3: own.matrix3 * (1.0 - share) + place.matrix3 * share,
                translation: own.translation.lerp(place.translation, share),
            };
            view.placement.move_to(NodeTransforms(view.warp().0.iter().zip(shares).map(blend).collect()));
            self.places[number] = Some(place);
        }
        if !pairs.is_empty() {
            self.head = self.head.moved(motion);
        }
    }
}

impl<'a> HeadScan<'a> {
    fn new(number: usize, view: &'a DeformableView, head: &Head) -> Option<Self> {
        let placed = |at: usize| {
            let point = &view.cloud.points[at];
            let skin =
                view.skins[at].filter(|_| point.quality > LEAST_QUALITY && may_be_head(view.point_labels[at]))?;
            Some((point, view.warp().apply(&skin, point.position))).filter(|(_, place)| head.share(*place) == 1.0)
        };
        let all: Vec<(&Point, Vec3A)> = (0..view.skins.len()).filter_map(placed).collect();
        let (samples, pairs): (Vec<&Point>, Vec<(Vec3A, Vec3A)>) =
            evenly(&all, SAMPLES).map(|&(point, place)| (point, (point.position, place))).unzip();
        (samples.len() >= FEWEST_SAMPLES).then(|| Self {
            number,
            cloud: &view.cloud,
            samples,
            place: fit_rigid(&pairs),
        })
    }

    /// The direction from which it sees the head.
    fn view_direction(&self, head: &Head) -> Vec3A {
        (head.centre - self.place.translation).normalize_or_zero()
    }

    fn partners<'b>(&self, placed: &'b [Self], head: &Head) -> Vec<&'b Self> {
        let cosine = |other: &&Self| other.view_direction(head).dot(self.view_direction(head));
        let mut others: Vec<&Self> = placed.iter().filter(|other| cosine(other) > FACING_ALIKE).collect();
        others.sort_by_key(|other| OrderedFloat(-cosine(other)));
        others.truncate(PARTNERS);
        others
    }

    /// Its place on some others from a turn of the head.
    fn trial(&self, partners: &[&Self], head: &Head, yaw: f32) -> Affine3A {
        let mut place = turn_about(head.centre, Mat3A::from_axis_angle(head.axes.y_axis.into(), yaw)) * self.place;
        for reach in REACHES.into_iter().flat_map(|reach| [reach; STEPS]) {
            let mut sums = RigidEquations::default();
            partners.iter().for_each(|other| self.match_onto(place, other, (head, reach), &mut sums));
            let Some(step) = sums.solve(DAMPING) else { break };
            place = RigidEquations::motion(&step, head.centre) * place;
        }
        place
    }

    /// How well it agrees with some others in a place, less the cost of the turn to there.
    fn score(&self, place: Affine3A, partners: &[&Self]) -> f32 {
        let tallies = partners.iter().flat_map(|other| {
            let motion = other.place.inverse() * place;
            [self.agreement(other, motion), other.agreement(self, motion.inverse())]
        });
        let [agreeing, expected] = tallies.fold([0.0, 1.0], |sum, tally| [sum[0] + tally[0], sum[1] + tally[1]]);
        agreeing / expected - TURN_COST * self.turn_to(place)
    }

    /// In radians.
    fn turn_to(&self, place: Affine3A) -> f32 {
        Quat::from_mat3a(&place.matrix3).angle_between(Quat::from_mat3a(&self.place.matrix3))
    }

    /// Adds the equations for moving it from `place` onto another, by depth and by colour.
    fn match_onto(&self, place: Affine3A, other: &Self, (head, reach): (&Head, f32), sums: &mut RigidEquations) {
        let (motion, cloud) = (other.place.inverse() * place, other.cloud);
        let matcher = Matcher::new(cloud, reach + cloud.scale.resolution);
        for sample in &self.samples {
            let (position, normal) = (motion.transform_point3a(sample.position), motion.matrix3 * sample.normal);
            let Some(index) = matcher.index_on_ray(&(position, normal).into()) else { continue };
            let point = &cloud.points[index];
            let normal = (point.normal + normal).normalize();
            let gap = normal.dot(point.position - position);
            let weight = point.quality * sample.quality / (1.0 + (gap / (HALF_TRUST * reach)).powi(2));
            let arm = other.place.transform_point3a(position) - head.centre;
            sums.add(arm, other.place.matrix3 * normal, gap, weight);
            let found = matcher.on_surface(position, index, Some(sample.colour).filter(|&own| own != Vec3A::ZERO));
            let tangent = found.axes.y_axis;
            sums.add(
                arm,
                other.place.matrix3 * tangent,
                tangent.dot(found.target - position),
                weight * found.weights.y,
            );
        }
    }

    /// Of its moved samples: those that lie on another in the same colour, less those in its empty space, and those
    /// that it should have seen.
    fn agreement(&self, other: &Self, motion: Affine3A) -> [f32; 2] {
        let (cloud, mut tally) = (other.cloud, [0.0; 2]);
        for sample in &self.samples {
            let (position, normal) = (motion.transform_point3a(sample.position), motion.matrix3 * sample.normal);
            if cloud.frame.free_space(position, cloud.scale.tolerance()) == FreeSpace::SeenThrough {
                tally = [tally[0] - 1.0, tally[1] + 1.0];
            } else if normal.dot(position.normalize()) < -FACING {
                let agreeing = cloud.at(cloud.camera.pixel(position)).map_or(0.0, |point| {
                    let gap = point.normal.dot(point.position - position) / (AGREEING * cloud.scale.tolerance());
                    let colours = self.cloud.frame.colour_at(sample.position).zip(cloud.frame.colour_at(position));
                    let change = colours.map_or(0.0, |(own, other)| own.distance(other) / SAME_COLOUR);
                    ((1.0 + gap * gap) * (1.0 + change * change)).recip()
                });
                tally = [tally[0] + agreeing, tally[1] + 1.0];
            }
        }
        tally
    }
}
