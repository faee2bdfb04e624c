//! Fits one build to all of a person's views, and a pose to each.

use glam::{Affine3A, Vec3A};
use rayon::prelude::*;

use crate::body::skeleton::{BONES, FOOT, HEAD, HIPS, RIGHT};
use crate::body::{
    self, Body, BodyTemplate, BoneFit, Calibration, Limb, Observation, Parting, Person, Pose, PoseFit, Rig, SPACING,
};
use crate::cloud::{Cloud, Plane};
use crate::geometry::mean;
use crate::refinement::deformable_view::DeformableView;
use crate::refinement::take::CanonicalPose;

/// Build and poses are fitted in turn, in so many rounds of so many steps, to so many points of each view.
const ROUNDS: usize = 3;
const STEPS: usize = 2;
const POINTS: usize = 1200;
/// Stills are of a person if the body has this share of their points.
const EXPLAINED: f32 = 0.85;
/// A view shows a foot if it has a point within this many heights of the ankle.
const SHOWN_FOOT: f32 = 0.08;

pub struct Fitted {
    pub rig: Rig,
    pub rest: Pose,
    /// For each view.
    pub poses: Vec<(Pose, PoseFit)>,
    pub floor: Option<Plane>,
}

impl Fitted {
    /// Starts from what the live pass has learnt, and from its pose in each view.
    pub fn new(person: &Person, clouds: &[&Cloud], mut poses: Vec<Pose>, parting: Parting) -> Self {
        let frames: Vec<Observation> =
            clouds.par_iter().with_max_len(1).map(|cloud| Observation::new(cloud, POINTS, person.floor)).collect();
        let (mut build, mut cones) = (person.build, person.cones.clone());
        let mut template = cones.clone();
        for round in 0..=ROUNDS {
            let prior = |pose: &Pose| body::usual(&person.first).of_posture().and(&body::near(pose));
            // The surface is as the first view has it, so only the cones say where the bones are in it.
            poses[0] = body::solve(&cones, &frames[0], &poses[0], &prior(&poses[0]), STEPS);
            template = person.surface.template(&cones, &poses[0]);
            let solve = |at: usize| body::solve(&template, &frames[at], &poses[at], &prior(&poses[at]), STEPS);
            poses = (0..poses.len())
                .into_par_iter()
                .with_max_len(1)
                .map(|at| if at == 0 { poses[0] } else { solve(at) })
                .collect::<Vec<_>>();
            if round < ROUNDS {
                let news = (0..poses.len())
                    .into_par_iter()
                    .with_max_len(1)
                    .map(|at| Calibration::of_frame(&build, &cones, &frames[at], &poses[at], &prior(&poses[at])))
                    .collect::<Vec<_>>();
                build = news.into_iter().fold(Calibration::default(), |all, one| all.and(one, 1.0)).solve(&build);
                cones = BodyTemplate::of_cones(build.body(), SPACING);
            }
        }
        let rest = body::apart(&template.body, &poses[0], parting);
        let poses = (0..poses.len())
            .into_par_iter()
            .with_max_len(1)
            .map(|at| (poses[at], PoseFit::new(&template, &frames[at], &poses[at])))
            .collect::<Vec<_>>();
        Self { rig: Rig::new(template.body, &rest), rest, poses, floor: person.floor }
    }

    /// The same for stills, which were bent onto each other without a body, unless it does not fit most of them.
    pub fn of_stills(
        views: &[DeformableView],
        canonical: CanonicalPose,
        up: Vec3A,
        floor: Option<Plane>,
    ) -> Option<Self> {
        let person = Person::find(&views[0].cloud, up, floor)?;
        let pose = |view: &DeformableView| person.first.moved(view.rigid_part().inverse());
        let clouds: Vec<&Cloud> = views.iter().map(|view| &view.cloud).collect();
        let mut fitted = Self::new(&person, &clouds, views.iter().map(pose).collect(), Parting::Hands);
        mean(fitted.poses.iter().map(|(_, fit)| fit.explained())).filter(|&explained| explained > EXPLAINED)?;
        if canonical == CanonicalPose::Mean {
            let in_figure =
                |(view, (pose, fit)): (&DeformableView, &(Pose, PoseFit))| (pose.moved(view.rigid_part()), *fit);
            fitted.poses[0].0 = mean_pose(views.iter().zip(&fitted.poses).map(in_figure));
            fitted = fitted.at_rest(&fitted.rig.body, Parting::Hands);
        }
        Some(fitted)
    }

    /// The same in the rest pose that an avatar needs, on a `body` whose joints may have been refitted.
    pub fn with_limbs_apart(&self, body: &Body) -> Self {
        self.at_rest(body, Parting::Arms)
    }

    pub fn has_limbs_apart(&self) -> bool {
        self.rest == body::apart(&self.rig.body, self.first(), Parting::Arms)
    }

    fn at_rest(&self, body: &Body, parting: Parting) -> Self {
        let rest = body::apart(body, self.first(), parting);
        Self { rig: Rig::new(body.clone(), &rest), rest, poses: self.poses.clone(), floor: self.floor }
    }

    /// What takes the head from the first view's pose to the rest pose.
    pub fn head_to_rest(&self) -> Affine3A {
        self.rig.bones(self.first()).0[HEAD].inverse()
    }

    /// Whether the person stands in the `first` view, and that shows a foot. The legs of a bust are a guess.
    pub fn stands_in(&self, first: &Cloud) -> bool {
        let body = self.rig.body.posed(self.first());
        let is_shown = |foot: usize| first.nearest(body.skeleton.joints[foot], SHOWN_FOOT * body.height).is_some();
        body.standing().is_some() && [FOOT, FOOT + RIGHT].into_iter().any(is_shown)
    }

    /// The pose in the first view.
    pub fn first(&self) -> &Pose {
        &self.poses[0].0
    }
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
    use crate::body::skeleton::UPPER_LEG;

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
