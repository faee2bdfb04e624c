//! Fits one build to all of a person's views, and a pose to each.

use crate::body::{self, Calibration, Observation, Person, Pose, PoseFit, Rig, SPACING, Template};
use crate::cloud::{Cloud, Plane};
use crate::parallel;

/// Build and poses are fitted in turn, in so many rounds of so many steps, to so many points of each view.
const ROUNDS: usize = 3;
const STEPS: usize = 2;
const POINTS: usize = 1200;

pub struct Fitted {
    pub rig: Rig,
    pub rest: Pose,
    /// For each view.
    pub poses: Vec<(Pose, PoseFit)>,
    pub floor: Option<Plane>,
}

impl Fitted {
    /// Starts from what the live pass has learnt, and from its pose in each view.
    pub fn new(person: &Person, clouds: &[Cloud], mut poses: Vec<Pose>) -> Self {
        let frames: Vec<Observation> = parallel::map(clouds, |cloud| Observation::new(cloud, POINTS, person.floor));
        let (mut build, mut cones) = (person.build, person.cones.clone());
        let mut template = cones.clone();
        for round in 0..=ROUNDS {
            let prior = |pose: &Pose| body::usual(&person.first).of_posture().and(&body::near(pose));
            // The surface is as the first view has it, so only the cones say where the bones are in it.
            poses[0] = body::solve(&cones, &frames[0], &poses[0], &prior(&poses[0]), STEPS);
            template = person.surface.template(&cones, &poses[0]);
            let solve = |at: usize| body::solve(&template, &frames[at], &poses[at], &prior(&poses[at]), STEPS);
            poses = parallel::up_to(poses.len(), |at| if at == 0 { poses[0] } else { solve(at) });
            if round < ROUNDS {
                let news = parallel::up_to(poses.len(), |at| {
                    Calibration::of_frame(&build, &cones, &frames[at], &poses[at], &prior(&poses[at]))
                });
                build = news.into_iter().fold(Calibration::default(), |all, one| all.and(one, 1.0)).solve(&build);
                cones = Template::of_cones(build.body(), SPACING);
            }
        }
        let rest = body::apart(&template.body, &poses[0]);
        let poses = parallel::up_to(poses.len(), |at| (poses[at], PoseFit::new(&template, &frames[at], &poses[at])));
        Self { rig: Rig::new(template.body, &rest), rest, poses, floor: person.floor }
    }

    /// The pose in the first view.
    pub fn first(&self) -> &Pose {
        &self.poses[0].0
    }
}
