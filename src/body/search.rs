//! Finds a lost limb again, by trying random poses for it against what the rest of the body leaves unexplained.

use glam::Vec3A;
use ordered_float::OrderedFloat;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::cone::Cone;
use super::equations::Prior;
use super::fit::{PoseFit, TRUNCATION};
use super::matching::Posed;
use super::observation::Observation;
use super::skeleton::{
    FOOT, LOWER_LEG, Limb, PARENTS, Pose, RIGHT, Skeleton, UPPER_LEG, limits, on_the_left, rotation,
};
use super::solver::{reach, solve};
use super::template::BodyTemplate;
use super::tracker::near;
use crate::geometry::evenly;

/// Every limb is searched for if this share of the points are outliers. Otherwise only a limb in doubt is.
const OUTLIER_SHARE: f32 = 0.007;
/// In heights: the rest of the body leaves a point this far off unexplained.
const UNEXPLAINED: f32 = 0.014;
/// The fewest such points that can be a limb, and the most that are looked at.
const FEWEST_POINTS: usize = 3;
const MOST_POINTS: usize = 48;
/// The poses drawn at first. Then some are drawn about each of the best, with these spreads in radians.
const DRAWS: usize = 400;
const BEST: usize = 10;
const SPREADS: [f32; 2] = [0.3, 0.12];
/// What each of a few places on the limb's axis costs in empty space, in metres of gap.
const EXPOSED: f32 = 0.5;
const PROBES: [f32; 4] = [0.25, 0.5, 0.75, 1.0];
/// The solver's steps from the best draw.
const STEPS: usize = 3;
/// The pose found is kept if the whole fit costs this share less, and this many metres besides.
const GAIN: [f32; 2] = [0.03, 0.0002];

/// The rotation vectors of a limb's two upper joints.
type Draw = [Vec3A; 2];

/// The pose with any lost limb found again, and its fit.
pub fn find_limbs(template: &BodyTemplate, frame: &Observation, mut pose: Pose, prior: &Prior) -> (Pose, PoseFit) {
    let mut fit = PoseFit::new(template, frame, &pose);
    let mut random = Pcg64Mcg::seed_from_u64(frame.cloud.frame.time.to_bits());
    for limb in Limb::ALL {
        if fit.whole().outliers < OUTLIER_SHARE && fit.limb(limb).doubt() < 1.0 {
            continue;
        }
        let Some(draw) = Search::new(template, frame, &pose, limb).map(|search| search.best(&mut random)) else {
            continue;
        };
        let (mut start, mut prior, joints) = (pose, *prior, limb.top()..limb.top() + 2);
        start.angles[joints.clone()].copy_from_slice(&draw);
        prior.angles[joints].copy_from_slice(&draw);
        let tried = solve(template, frame, &start, &prior, STEPS);
        let tried_fit = PoseFit::new(template, frame, &tried);
        if is_clearly_better(&tried_fit, &fit) {
            (pose, fit) = (tried, tried_fit);
        }
    }
    (pose, fit)
}

/// A guess with each leg where the other is, if they cross or do not fit. No search for one limb undoes that mistake.
pub fn with_legs_exchanged(skeleton: &Skeleton, (pose, fit): &(Pose, PoseFit)) -> Option<Pose> {
    let (joints, [.., left, right]) = (skeleton.posed(&skeleton.bones(pose)), Limb::ALL);
    let is_crossed = |joint: usize| (pose.orientation * Vec3A::X).dot(joints[joint] - joints[joint + RIGHT]) < 0.0;
    let is_in_doubt = [left, right].into_iter().any(|leg| fit.limb(leg).doubt() > 1.0);
    (is_in_doubt || is_crossed(LOWER_LEG) || is_crossed(FOOT)).then_some(())?;
    let pairs = || left.bones().zip(right.bones()).chain(right.bones().zip(left.bones()));
    let mut guess = *pose;
    pairs().for_each(|(own, other)| guess.angles[own] = pose.angles[other]);
    let below_hips = pairs().filter(|&(own, _)| on_the_left(own) != UPPER_LEG);
    let goals: Vec<_> = below_hips.map(|(own, other)| (own, skeleton.joints[own], joints[other])).collect();
    let reached = reach(skeleton, &guess, &near(&guess), &goals);
    pairs().for_each(|(own, _)| guess.angles[own] = reached.angles[own]);
    Some(guess)
}

pub fn is_clearly_better(fit: &PoseFit, than: &PoseFit) -> bool {
    fit.cost < (1.0 - GAIN[0]) * than.cost - GAIN[1]
}

struct Search<'a> {
    frame: &'a Observation<'a>,
    top: usize,
    present: Draw,
    /// The place of the limb's first joint, and the rotation of the bone that carries it.
    root: (Vec3A, glam::Mat3A),
    /// The upper bone, and the lower with the hand, in the T pose.
    cones: [Cone; 2],
    /// The unexplained points within the limb's reach, each with its gap, and how many each stands for.
    points: Vec<(Vec3A, f32)>,
    share: f32,
}

impl<'a> Search<'a> {
    fn new(template: &BodyTemplate, frame: &'a Observation, pose: &Pose, limb: Limb) -> Option<Self> {
        let (body, top) = (&template.body, limb.top());
        let parent = body.skeleton.bones(pose).0[PARENTS[top]];
        let mut cones = [top, top + 1].map(|bone| *body.cone_of(bone));
        if limb.is_arm() {
            cones[1].ends[1] = body.cone_of(top + 2).ends[1];
        }
        let root = parent.transform_point3a(cones[0].ends[0]);
        let reach = cones[0].ends[0].distance(cones[1].ends[1]) + TRUNCATION * body.height;
        let others = Posed::of_some(template, pose, |bone| !limb.bones().contains(&bone));
        let near = frame.points.iter().filter(|point| point.position.distance(root) < reach);
        let gaps =
            near.filter_map(|point| Some((point.position, others.pair(point)?.gap.min(TRUNCATION * body.height))));
        let all: Vec<(Vec3A, f32)> = gaps.filter(|point| point.1 > UNEXPLAINED * body.height).collect();
        let points: Vec<(Vec3A, f32)> = evenly(&all, MOST_POINTS).copied().collect();
        let (present, share) = ([pose.angles[top], pose.angles[top + 1]], all.len() as f32 / points.len() as f32);
        let root = (root, parent.matrix3);
        (points.len() >= FEWEST_POINTS).then_some(Self { frame, top, present, root, cones, points, share })
    }

    fn best(&self, random: &mut Pcg64Mcg) -> Draw {
        let limits = [self.top, self.top + 1].map(limits);
        let mut any = || limits.map(|[low, high]| low + (high - low) * Vec3A::from([(); 3].map(|()| random.random())));
        let scored = |draw: Draw| (self.cost(&draw), draw);
        let mut draws: Vec<(f32, Draw)> = (0..DRAWS).map(|_| any()).chain([self.present]).map(scored).collect();
        for spread in SPREADS {
            draws.sort_by_key(|draw| OrderedFloat(draw.0));
            draws.truncate(BEST);
            for n in 0..BEST * BEST {
                let near = [0, 1].map(|joint| {
                    let noise = Vec3A::from([(); 3].map(|()| random.sample::<f32, _>(StandardNormal)));
                    (draws[n % BEST].1[joint] + spread * noise).clamp(limits[joint][0], limits[joint][1])
                });
                draws.push(scored(near));
            }
        }
        draws.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(self.present, |draw| draw.1)
    }

    fn cost(&self, draw: &Draw) -> f32 {
        let (mut joint, mut turn) = self.root;
        let cones = [0, 1].map(|bone| {
            let cone = self.cones[bone];
            turn *= rotation(draw[bone]);
            let ends = [joint, joint + turn * (cone.ends[1] - cone.ends[0])];
            joint = ends[1];
            Cone { ends, ..cone }
        });
        let gap =
            |&(place, most): &(Vec3A, f32)| cones.iter().fold(most, |gap, cone| gap.min(cone.distance(place).abs()));
        let probes = cones.iter().flat_map(|cone| PROBES.map(|along| cone.centre(along)));
        self.share * self.points.iter().map(gap).sum::<f32>()
            + EXPOSED * probes.filter(|&place| self.frame.is_empty(place)).count() as f32
    }
}
