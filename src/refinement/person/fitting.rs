//! Fits one build to all of a person's views, and a pose to each.

use glam::Affine3A;
use rayon::prelude::*;

use crate::body::skeleton::{FOOT, HEAD, RIGHT};
use crate::body::{self, Body, BodyTemplate, Calibration, Observation, Parting, Person, Pose, PoseFit, Rig, SPACING};
use crate::cloud::{Cloud, Plane};

/// Build and poses are fitted in turn, in so many rounds of so many steps, to so many points of each view.
const ROUNDS: usize = 3;
pub(super) const STEPS: usize = 2;
pub(super) const POINTS: usize = 1200;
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
    /// Starts from the `person`'s build and surface, which are those of the first cloud, and from a rough pose in each.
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

    /// The same in the rest pose that an avatar needs, on a `body` whose joints may have been refitted.
    pub fn with_limbs_apart(&self, body: &Body) -> Self {
        self.at_rest(body, Parting::Arms)
    }

    pub fn has_limbs_apart(&self) -> bool {
        self.rest == body::apart(&self.rig.body, self.first(), Parting::Arms)
    }

    pub(super) fn at_rest(&self, body: &Body, parting: Parting) -> Self {
        let rest = body::apart(body, self.first(), parting);
        Self { rig: Rig::new(body.clone(), &rest), rest, poses: self.poses.clone(), floor: self.floor }
    }

    /// What takes the head from the first view's pose to the rest pose.
    pub fn head_to_rest(&self) -> Affine3A {
        self.rig.bones(self.first()).0[HEAD].inverse()
    }

    pub fn stands_in(&self, first: &Cloud) -> bool {
        stands_in(&self.rig.body.posed(self.first()), first)
    }

    /// The pose in the first view.
    pub fn first(&self) -> &Pose {
        &self.poses[0].0
    }
}

/// Whether a posed body stands, and the cloud shows a foot. The legs of a bust are a guess.
pub(super) fn stands_in(body: &Body, cloud: &Cloud) -> bool {
    let is_shown = |foot: usize| cloud.nearest(body.skeleton.joints[foot], SHOWN_FOOT * body.height).is_some();
    body.standing().is_some() && [FOOT, FOOT + RIGHT].into_iter().any(is_shown)
}
