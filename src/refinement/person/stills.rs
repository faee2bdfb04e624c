//! Finds the body in stills, which are bent onto each other without one.

use std::cmp::Reverse;

use glam::Vec3A;
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::fitting::{Fitted, POINTS, STEPS, stands_in};
use crate::body::skeleton::{BONES, HIPS};
use crate::body::{self, BoneFit, Limb, Observation, Parting, Person, Pose, PoseFit};
use crate::cloud::{Cloud, Plane};
use crate::figure::Head;
use crate::geometry::{evenly, mean};
use crate::refinement::deformable_view::DeformableView;
use crate::refinement::feet::Feet;
use crate::refinement::take::CanonicalPose;

/// The body is looked for in the first view and in up to so many others, whose directions differ by this cosine.
const OTHER_VIEWS: usize = 3;
const APART: f32 = 0.5;
/// Each body is tried on about so many views. Another than the first view's must bring the cost down to this share.
const JUDGING_VIEWS: usize = 10;
const GAIN: f32 = 0.95;
/// Stills are of a person if the body has this share of their points.
const EXPLAINED: f32 = 0.85;

/// A person as one of the views shows them.
pub struct PersonInStills {
    person: Person,
    view: usize,
}

impl PersonInStills {
    /// The body that fits all `views` best, once they are roughly in place. The first may hide a limb, or not tell
    /// front from back, so those that show the most are tried too. `is_expected` if the live pass found someone.
    pub fn find(
        views: &[DeformableView],
        (up, floor): (Vec3A, Option<Plane>),
        canonical: CanonicalPose,
        is_expected: bool,
    ) -> Option<Self> {
        let trial = |view: usize| {
            let found = Self { person: Person::find(&views[view].cloud, up, floor)?, view };
            let fits = found.fits(views);
            // A trunk alone fits either way round, and from some side a bust passes for someone seated.
            let is_credible = match is_expected {
                true => view == 0 || 2 * fits.iter().filter(|fit| fit.shows_legs()).count() > fits.len(),
                false => {
                    stands_in(&found.person.cones.body.posed(&found.person.first), &views[view].cloud)
                        && explains(&fits)
                }
            };
            let cost = mean(fits.iter().map(|fit| fit.cost)).filter(|_| is_credible)?;
            Some((cost * if view == 0 { GAIN } else { 1.0 }, found))
        };
        // Only stills share a pose. Otherwise the figure has the first view's.
        let candidates = if canonical == CanonicalPose::Mean { candidates(views) } else { vec![0] };
        let trials: Vec<_> = candidates.into_par_iter().with_max_len(1).filter_map(trial).collect();
        trials.into_iter().min_by_key(|trial| OrderedFloat(trial.0)).map(|(_, found)| found)
    }

    /// The way that they face in the figure.
    pub fn forward(&self, views: &[DeformableView]) -> Vec3A {
        self.in_figure(views).orientation * Vec3A::Z
    }

    pub fn head(&self, views: &[DeformableView]) -> Head {
        Head::of_body(&self.person.cones.body, &self.in_figure(views))
    }

    pub fn feet(&self, views: &[DeformableView], up: Vec3A) -> Option<Feet> {
        Feet::of(&self.person.cones.body.posed(&self.in_figure(views)), up, self.forward(views))
    }

    /// One build and a pose for each of the aligned `views`, unless the body does not fit most of them.
    pub fn fit(&self, views: &[DeformableView], canonical: CanonicalPose) -> Option<Fitted> {
        // The surface was learnt from the view in which they were found, so the fit starts there.
        let (mut order, pose) = (Vec::from_iter(views), self.in_figure(views));
        order.swap(0, self.view);
        let clouds: Vec<&Cloud> = order.iter().map(|view| &view.cloud).collect();
        let poses = order.iter().map(|view| pose.moved(view.rigid_part().inverse())).collect();
        let mut fitted = Fitted::new(&self.person, &clouds, poses, Parting::Hands);
        fitted.poses.swap(0, self.view);
        explains(fitted.poses.iter().map(|(_, fit)| fit)).then_some(())?;
        if canonical == CanonicalPose::Mean {
            let in_figure =
                |(view, (pose, fit)): (&DeformableView, &(Pose, PoseFit))| (pose.moved(view.rigid_part()), *fit);
            fitted.poses[0].0 = mean_pose(views.iter().zip(&fitted.poses).map(in_figure));
        }
        Some(fitted.at_rest(&fitted.rig.body, Parting::Hands))
    }

    fn in_figure(&self, views: &[DeformableView]) -> Pose {
        self.person.first.moved(views[self.view].rigid_part())
    }

    fn fits(&self, views: &[DeformableView]) -> Vec<PoseFit> {
        let (Person { cones, first, floor, .. }, pose) = (&self.person, self.in_figure(views));
        let fit = |view: &DeformableView| {
            let (start, frame) =
                (pose.moved(view.rigid_part().inverse()), Observation::new(&view.cloud, POINTS, *floor));
            let prior = body::usual(first).and(&body::near(&start));
            PoseFit::new(cones, &frame, &body::solve(cones, &frame, &start, &prior, STEPS))
        };
        evenly(views, JUDGING_VIEWS).map(fit).collect()
    }
}

fn explains<'a>(fits: impl IntoIterator<Item = &'a PoseFit>) -> bool {
    mean(fits.into_iter().map(PoseFit::explained)).is_some_and(|explained| explained > EXPLAINED)
}

/// The first view, and the largest of the others from different sides.
fn candidates(views: &[DeformableView]) -> Vec<usize> {
    let mut others: Vec<usize> = (1..views.len()).collect();
    others.sort_by_key(|&at| Reverse(views[at].samples.len()));
    let mut chosen = vec![0];
    for at in others {
        let is_apart = |&other: &usize| views[other].view_direction.dot(views[at].view_direction) < APART;
        if chosen.len() <= OTHER_VIEWS && chosen[1..].iter().all(is_apart) {
            chosen.push(at);
        }
    }
    chosen
}

/// The mean of some poses. A limb counts by how much of it a view shows, and hardly at all where it does not fit.
fn mean_pose(poses: impl Iterator<Item = (Pose, PoseFit)>) -> Pose {
    let weight = |fit: BoneFit| (fit.points / (1.0 + fit.doubt().powi(4))).max(f32::EPSILON);
    let (mut mean, mut totals) = (Pose::symmetric(&[]), [0.0; BONES]);
    for (pose, fit) in poses {
        let shares: [f32; BONES] = std::array::from_fn(|bone| {
            let weight = weight(Limb::of(bone).map_or(fit.whole(), |limb| fit.limb(limb)));
            totals[bone] += weight;
            weight / totals[bone]
        });
        let angles = std::array::from_fn(|bone| mean.angles[bone].lerp(pose.angles[bone], shares[bone]));
        mean = Pose { angles, ..mean.towards(&pose, shares[HIPS]) };
    }
    mean
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::body::skeleton::{RIGHT, UPPER_LEG};

    #[test]
    fn the_mean_pose_has_a_leg_where_the_views_that_fit_it_do_and_the_hips_between_all() {
        let view = |aside: f32, spread: f32, missed: f32| {
            let pose = Pose { position: Vec3A::X * aside, ..Pose::symmetric(&[(UPPER_LEG, [0.0, 0.0, spread])]) };
            let mut bones = [BoneFit { points: 1.0 / BONES as f32, ..BoneFit::default() }; BONES];
            bones[UPPER_LEG].missed = missed;
            (pose, PoseFit { cost: 0.0, bones })
        };
        let mean = mean_pose([view(0.06, -10.0, 0.05), view(0.0, 8.0, 0.0), view(0.0, 12.0, 0.0)].into_iter());
        let [true_leg, other_leg] = [10.0, 10.0 / 3.0].map(|spread| view(0.0, spread, 0.0).0.angles);
        assert!(mean.angles[UPPER_LEG].distance(true_leg[UPPER_LEG]) < 0.015, "{mean:?}");
        assert!(mean.angles[UPPER_LEG + RIGHT].distance(other_leg[UPPER_LEG + RIGHT]) < 1e-4, "{mean:?}");
        assert!((mean.position.x - 0.02).abs() < 0.001, "{mean:?}");
    }
}
