//! A person who is tracked live, while their build and the surface of their trunk are estimated.

use glam::Vec3A;

use super::calibration::Calibration;
use super::constraints::POINTS;
use super::coverage::Coverage;
use super::detection::{Detection, detect};
use super::fit::PoseFit;
use super::observation::Observation;
use super::proportions::Build;
use super::search::find_limbs;
use super::skeleton::{BONES, Limb, Pose};
use super::solver::solve;
use super::surface::Surface;
use super::template::{BodyTemplate, SPACING};
use super::tracker::{PoseTracker, near, usual};
use crate::cloud::{Cloud, Plane};

/// The frames between updates of the surface and of the build, and the weight that the build's old equations keep.
const SURFACE_INTERVAL: usize = 2;
const BUILD_INTERVAL: usize = 6;
const FORGETTING_FACTOR: f64 = 0.97;
/// The solver's steps that bring a known surface onto the first frame.
const FIRST_STEPS: usize = 16;

#[derive(Clone)]
pub struct Person {
    pub build: Build,
    pub cones: BodyTemplate,
    pub surface: Surface,
    pub floor: Option<Plane>,
    /// The pose in the first frame.
    pub first: Pose,
    /// If their surface was known beforehand, the pose that it is given in. Nothing is learnt then.
    pub known: Option<Pose>,
    /// What the last frame shows of them, unless they were lost there.
    pub found: Option<Coverage>,
    /// The cones and the surface together.
    template: BodyTemplate,
    tracker: PoseTracker,
    calibration: Calibration,
    /// The frames in which every limb was found beyond doubt.
    sure_frames: usize,
}

impl Person {
    /// The person in a first cloud, if it shows one. `floor` is what they stand on.
    pub fn find(cloud: &Cloud, up: Vec3A, floor: Option<Plane>) -> Option<Self> {
        let Detection { build, pose, fit, .. } = detect(cloud, up, floor)?;
        let (cones, mut surface) = (BodyTemplate::of_cones(build.body(), SPACING), Surface::default());
        surface.learn(&cones, &pose, cloud, &pose);
        Some(Self {
            found: Some(Coverage::new(&cones.body, cloud, &(pose, fit), &pose, (&pose, 1.0))),
            template: surface.template(&cones, &pose),
            build,
            cones,
            surface,
            floor,
            first: pose,
            known: None,
            tracker: PoseTracker::new(pose, cloud.frame.time),
            calibration: Calibration::default(),
            sure_frames: 0,
        })
    }

    /// The same person in their first cloud, tracked from now on with a `template` that is given in the pose `rest`.
    /// Also returns the cost of its fit, relative to that of their own cones.
    pub fn with_template(self, template: BodyTemplate, rest: Pose, cloud: &Cloud) -> (Self, f32) {
        let (frame, mut start) = (Observation::new(cloud, POINTS, self.floor), self.first);
        (0..BONES).filter(|&bone| !Limb::is_upper(bone)).for_each(|bone| start.angles[bone] = rest.angles[bone]);
        let prior = usual(&rest).of_posture().and(&near(&start));
        let found = find_limbs(&template, &frame, solve(&template, &frame, &start, &prior, FIRST_STEPS), &prior);
        let (first, cost) = (found.0, found.1.cost / PoseFit::new(&self.cones, &frame, &self.first).cost);
        let person = Self {
            found: Some(Coverage::new(&template.body, cloud, &found, &first, (&first, 1.0))),
            cones: BodyTemplate::of_cones(template.body.clone(), SPACING),
            tracker: PoseTracker::new(first, cloud.frame.time),
            known: Some(rest),
            template,
            first,
            ..self
        };
        (person, cost)
    }

    /// Finds them in the next cloud. Gives their pose if that is sure enough to [`Self::learn`] from.
    pub fn follow(&mut self, cloud: &Cloud) -> Option<Pose> {
        let (frame, (before, then)) = (Observation::new(cloud, POINTS, self.floor), self.tracker.last());
        let before = (&before, ((cloud.frame.time - then) as f32).max(f32::EPSILON));
        let found = self.tracker.follow(&self.template, &frame, None);
        self.found = found.map(|found| Coverage::new(&self.cones.body, cloud, &found, &self.first, before));
        let (pose, fit) = found.filter(|_| self.known.is_none())?;
        Limb::ALL.iter().all(|&limb| fit.limb(limb).doubt() < 1.0).then_some(pose)
    }

    pub fn learn(&mut self, cloud: &Cloud, pose: &Pose) {
        self.sure_frames += 1;
        if self.sure_frames % BUILD_INTERVAL == 1 {
            let frame = &Observation::new(cloud, POINTS, self.floor);
            let update =
                Calibration::of_frame(&self.build, &self.cones, frame, pose, &usual(&self.first).and(&near(pose)));
            self.calibration = std::mem::take(&mut self.calibration).and(update, FORGETTING_FACTOR);
            self.build = self.calibration.solve(&self.build);
            self.cones = BodyTemplate::of_cones(self.build.body(), SPACING);
        }
        if self.sure_frames.is_multiple_of(SURFACE_INTERVAL) {
            self.surface.learn(&self.cones, &self.first, cloud, pose);
            self.template = self.surface.template(&self.cones, &self.first);
        }
    }
}
