//! Aligns the views to each other non-rigidly.
//!
//! Each view is registered to the mean of the others with the paper's energy, and all move at once. Rounds go from
//! stiff with a long reach to flexible with a short one.

use rayon::prelude::*;

use super::correspondences::{self, MeanMatch};
use super::deformable_view::{DeformableView, Overlap};
use super::feet::Feet;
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
use crate::registration::{Match, NodeTransforms, Problem, Sample, rigid_step};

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
/// A person's joints have done the large bending, and their loop is closed in each round.
const JOINTED_STIFFNESS: f32 = 2.0;
/// Stills are stiffer, by this over their number: few views do little to even out each other's errors.
const STILLS_STIFFNESS: f32 = 110.0;
/// Until the last stage they have only this share of that, so that a limb that has moved can come to its place.
const SUPPLE_STILLS: f32 = 0.25;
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

/// `feet` are those of a person who was not followed. `find_head` is asked once the views are roughly in place. Gives
/// that head, where it ends up.
pub fn align(
    views: &mut [DeformableView],
    canonical: CanonicalPose,
    feet: Option<Feet>,
    find_head: impl Fn(&[DeformableView]) -> Option<Head>,
    config: &Config,
    watch: Watcher,
) -> Result<Option<Head>> {
    let all_samples: usize = views.iter().map(|view| view.samples.len()).sum();
    let stills = STILLS_STIFFNESS / views.len().max(FEWEST_STILLS) as f32;
    let is_jointed = views[0].labels[0].is_some();
    let stiffer = |round: usize| match canonical {
        CanonicalPose::Mean if round < (STAGES.len() - 1) * ROUNDS => SUPPLE_STILLS * stills,
        CanonicalPose::Mean => stills,
        CanonicalPose::FirstView if is_jointed => JOINTED_STIFFNESS,
        CanonicalPose::FirstView => 1.0,
    };
    let stages = STAGES.into_iter().flat_map(|stage| [stage; ROUNDS]);
    let mut head: Option<RigidHead> = None;
    let mut problems: Vec<Option<Problem>> = Vec::new();
    for (number, Stage { stiffness, reach, samples }) in stages.enumerate() {
        watch(Step::NonRigidAlignment, number as f32 / (STAGES.len() * ROUNDS) as f32)?;
        if number > 0 && is_jointed {
            close_loop(views, reach.min(GUIDED_REACH) * views[0].cloud.scale.unit(), number);
        }
        let stride = all_samples.div_ceil(samples).max(1);
        let stiffness = stiffness * stiffer(number) * config.stiffness as f32;
        let round = Round { views, number, stride, stiffness, reach };
        // A stage's rounds have the same samples, and so the same matrices.
        if number.is_multiple_of(ROUNDS) {
            problems = views.iter().map(|_| None).collect();
        }
        let warps: Vec<NodeTransforms> =
            problems.par_iter_mut().enumerate().with_max_len(1).map(|(at, kept)| round.register(at, kept)).collect();
        views.iter_mut().zip(warps).for_each(|(view, warp)| view.placement.move_to(warp));
        relax(views, canonical, feet, config);
        if let Some(feet) = feet.filter(|_| number > 0 && !config.is_rigid()) {
            feet.align(views);
        }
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
    /// One view's next pose. Its factored problem is `kept` for the next round.
    fn register(&self, at: usize, kept: &mut Option<Problem>) -> NodeTransforms {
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
        let set_up = || Problem::new(&view.graph, &samples, energy(self.stiffness, area), &|_| 1.0);
        let mut solver = kept.take().unwrap_or_else(set_up).start(view.warp());
        solver.rematch(&matches);
        solver.iterate(ITERATIONS);
        let warp = solver.warp();
        *kept = Some(solver.into_problem());
        warp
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
