//! Aligns the views to each other non-rigidly.
//!
//! Each view is registered to the mean of the others with the paper's energy, and all move at once. Rounds go from
//! stiff with a long reach to flexible with a short one, with momentum.

use rayon::prelude::*;

use super::correspondences::{self, MeanMatch};
use super::deformable_view::{DeformableView, Overlap};
use super::head::RigidHead;
use super::loop_closure::close_loop;
use super::progress::{Step, Watcher};
use super::relaxation::relax;
use super::rigid_icp::HALF_TRUST;
use super::take::CanonicalPose;
use crate::config::Config;
use crate::error::Result;
use crate::figure::Head;
use crate::fusion::energy;
use crate::geometry::some_of;
use crate::registration::{Match, NodeTransforms, Sample, Solver, rigid_step};

/// The setting of a few rounds.
#[derive(Clone, Copy)]
struct Stage {
    /// Relative to the live pass's.
    stiffness: f32,
    /// The furthest that a match may be, in metres for a person.
    reach: f32,
    /// Of all views together. A stiff view needs few.
    samples: usize,
}

const STAGES: [Stage; 4] = [
    Stage { stiffness: 1.2, reach: 0.1, samples: 15_000 },
    Stage { stiffness: 0.6, reach: 0.055, samples: 20_000 },
    Stage { stiffness: 0.3, reach: 0.027, samples: 30_000 },
    Stage { stiffness: 0.18, reach: 0.012, samples: 45_000 },
];
/// The matchings in each stage, and the solver's steps after each. Matches change, so no solve runs to convergence.
const ROUNDS: usize = 4;
const ITERATIONS: usize = 12;
/// The head is aligned in the first of these rounds, and held rigid through them. The last rounds then even out the
/// sensor's errors, which differ from side to side.
const HEAD_ROUNDS: std::ops::Range<usize> = 2 * ROUNDS - 1..3 * ROUNDS - 1;
/// The share of a round's motion that is carried into the next. Without it, the live pass's drift would take many
/// times the rounds to leave a loop of views. Stills have no drift, and the last rounds must come to rest.
const MOMENTUM: f32 = 0.75;
const CARRIED_ROUNDS: std::ops::Range<usize> = 2..STAGES.len() * ROUNDS - 2;
/// A person's joints have done the large bending, and their loop is closed in each round.
const JOINTED_STIFFNESS: f32 = 2.0;
const JOINTED_MOMENTUM: f32 = 0.4;
/// Stills are stiffer, by this over their number: few views do little to even out each other's errors.
const STILLS_STIFFNESS: f32 = 110.0;
/// Fewer views than this are no stiffer, or they could not bend at all.
const FEWEST_STILLS: usize = 8;
/// The live pass has brought a view that it followed within this many metres.
const GUIDED_REACH: f32 = 0.055;
/// Views whose directions differ by more than this cosine share no surface.
const OPPOSITE: f32 = -0.25;
/// The other views that one is matched to in a round. They are different ones in the next.
const PARTNERS: usize = 9;
/// Fewer will do for a view that the live pass followed, since it starts near the others.
const GUIDED_PARTNERS: usize = 6;

/// `find_head` is asked once the views are roughly in place. Gives that head, where it ends up.
pub fn align(
    views: &mut [DeformableView],
    canonical: CanonicalPose,
    find_head: impl Fn(&[DeformableView]) -> Option<Head>,
    config: &Config,
    watch: Watcher,
) -> Result<Option<Head>> {
    let all_samples: usize = views.iter().map(|view| view.samples.len()).sum();
    let stills = STILLS_STIFFNESS / views.len().max(FEWEST_STILLS) as f32;
    let is_jointed = views[0].labels[0].is_some();
    let (stiffer, momentum) = match canonical {
        CanonicalPose::Mean => (stills, None),
        CanonicalPose::FirstView if is_jointed => (JOINTED_STIFFNESS, Some(JOINTED_MOMENTUM)),
        CanonicalPose::FirstView => (1.0, Some(MOMENTUM)),
    };
    let firmness = stiffer * config.stiffness as f32;
    let stages = STAGES.into_iter().flat_map(|stage| [stage; ROUNDS]);
    let (mut earlier, mut head): (Vec<NodeTransforms>, Option<RigidHead>) = (Vec::new(), None);
    for (number, Stage { stiffness, reach, samples }) in stages.enumerate() {
        watch(Step::NonRigidAlignment, number as f32 / (STAGES.len() * ROUNDS) as f32)?;
        let before = std::mem::replace(&mut earlier, views.iter().map(|view| view.warp().clone()).collect());
        if let Some(momentum) = momentum.filter(|_| CARRIED_ROUNDS.contains(&number)) {
            views
                .iter_mut()
                .zip(before)
                .for_each(|(view, before)| view.placement.move_to(view.warp().extrapolated(&before, momentum)));
        }
        if number > 0 && is_jointed {
            close_loop(views, reach.min(GUIDED_REACH) * views[0].cloud.scale.unit(), number);
        }
        let stride = all_samples.div_ceil(samples).max(1);
        let round = Round { views, number, stride, stiffness: firmness * stiffness, reach };
        let warps: Vec<NodeTransforms> =
            (0..views.len()).into_par_iter().with_max_len(1).map(|at| round.register(at)).collect();
        views.iter_mut().zip(warps).for_each(|(view, warp)| view.placement.move_to(warp));
        relax(views, canonical, config);
        if number == HEAD_ROUNDS.start && !config.is_rigid() {
            head = find_head(views).map(|head| RigidHead::align(head, views));
        }
        if let Some(head) = head.as_mut().filter(|_| HEAD_ROUNDS.contains(&number)) {
            head.constrain(views, canonical);
        }
    }
    Ok(head.map(|rigid| rigid.head))
}

struct Round<'a> {
    views: &'a [DeformableView],
    number: usize,
    /// Every so many of a view's samples take part.
    stride: usize,
    stiffness: f32,
    reach: f32,
}

impl Round<'_> {
    /// One view's next pose.
    fn register(&self, at: usize) -> NodeTransforms {
        let view = &self.views[at];
        let reach = view.cloud.scale.unit() * if view.is_guided { self.reach.min(GUIDED_REACH) } else { self.reach };
        let mean_matches = self.accumulate(at, reach);
        let matches: Vec<Match> = mean_matches.iter().map(MeanMatch::mean).collect();
        if view.graph.nodes.len() < 2 {
            let (mut warp, places) = (view.warp().clone(), mean_matches.iter().map(|mean_match| mean_match.position));
            warp.move_by(rigid_step(&places.collect::<Vec<_>>(), &matches, HALF_TRUST * reach));
            return warp;
        }
        let samples: Vec<Sample> = view.samples.iter().step_by(self.stride).copied().collect();
        let area = self.stride as f32 * (view.cloud.scale.sparse_spacing() / view.graph.spacing).powi(2);
        let mut solver = Solver::new(&view.graph, &samples, view.warp(), energy(self.stiffness, area));
        solver.rematch(&matches);
        solver.iterate(ITERATIONS);
        solver.warp()
    }

    fn accumulate(&self, at: usize, reach: f32) -> Vec<MeanMatch> {
        let view = &self.views[at];
        let mut mean_matches: Vec<MeanMatch> =
            (0..view.samples.len()).step_by(self.stride).map(|sample| MeanMatch::new(view, sample)).collect();
        let overlaps = |&other: &&DeformableView| {
            !std::ptr::eq(other, view) && other.view_direction.dot(view.view_direction) > OPPOSITE
        };
        let others: Vec<&DeformableView> = self.views.iter().filter(overlaps).collect();
        for other in some_of(&others, if view.is_guided { GUIDED_PARTNERS } else { PARTNERS }, self.number + at) {
            correspondences::match_to_view(&mut mean_matches, &Overlap::new(other, view), reach);
        }
        mean_matches
    }
}
