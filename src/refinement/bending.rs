//! Bends the views into agreement.
//!
//! Each view is registered to the consensus of the others with the paper's energy, and all move at once.
//! Rounds go from stiff and far-reaching to supple and close, and each carries on the motion of the last.

use rayon::prelude::*;

use super::ballot::{self, Ballot};
use super::closing::close_loop;
use super::head::RigidHead;
use super::progress::{Step, Watcher};
use super::relaxing::relax;
use super::rigid::HALF_TRUST;
use super::sheet::{Overlap, Sheet};
use super::take::Aim;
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
/// The votes in each stage, and the solver's steps after each. Matches change, so no solve is worth finishing.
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
/// The other views that one consults in a round. They are different ones in the next.
const PARTNERS: usize = 9;

/// `find_head` is asked once the views are roughly in place. Gives that head, where it ends up.
pub fn bend(
    sheets: &mut [Sheet],
    aim: Aim,
    find_head: impl Fn(&[Sheet]) -> Option<Head>,
    config: &Config,
    watch: Watcher,
) -> Result<Option<Head>> {
    let all_samples: usize = sheets.iter().map(|sheet| sheet.samples.len()).sum();
    let stills = STILLS_STIFFNESS / sheets.len().max(FEWEST_STILLS) as f32;
    let is_jointed = sheets[0].labels[0].is_some();
    let (stiffer, momentum) = match aim {
        Aim::Mean => (stills, None),
        Aim::FirstView if is_jointed => (JOINTED_STIFFNESS, Some(JOINTED_MOMENTUM)),
        Aim::FirstView => (1.0, Some(MOMENTUM)),
    };
    let firmness = stiffer * config.stiffness as f32;
    let stages = STAGES.into_iter().flat_map(|stage| [stage; ROUNDS]);
    let (mut earlier, mut head): (Vec<NodeTransforms>, Option<RigidHead>) = (Vec::new(), None);
    for (number, Stage { stiffness, reach, samples }) in stages.enumerate() {
        watch(Step::Bending, number as f32 / (STAGES.len() * ROUNDS) as f32)?;
        let before = std::mem::replace(&mut earlier, sheets.iter().map(|sheet| sheet.warp().clone()).collect());
        if let Some(momentum) = momentum.filter(|_| CARRIED_ROUNDS.contains(&number)) {
            sheets
                .iter_mut()
                .zip(before)
                .for_each(|(sheet, before)| sheet.placement.move_to(sheet.warp().extrapolated(&before, momentum)));
        }
        if number > 0 && is_jointed {
            close_loop(sheets, reach.min(GUIDED_REACH) * sheets[0].cloud.scale.unit(), number);
        }
        let stride = all_samples.div_ceil(samples).max(1);
        let round = Round { sheets, number, stride, stiffness: firmness * stiffness, reach };
        let warps: Vec<NodeTransforms> =
            (0..sheets.len()).into_par_iter().with_max_len(1).map(|at| round.register(at)).collect();
        sheets.iter_mut().zip(warps).for_each(|(sheet, warp)| sheet.placement.move_to(warp));
        relax(sheets, aim, config);
        if number == HEAD_ROUNDS.start && !config.is_rigid() {
            head = find_head(sheets).map(|head| RigidHead::align(head, sheets));
        }
        if let Some(head) = head.as_mut().filter(|_| HEAD_ROUNDS.contains(&number)) {
            head.hold(sheets, aim);
        }
    }
    Ok(head.map(|rigid| rigid.head))
}

struct Round<'a> {
    sheets: &'a [Sheet],
    number: usize,
    /// Every so many of a sheet's samples take part.
    stride: usize,
    stiffness: f32,
    reach: f32,
}

impl Round<'_> {
    /// One sheet's next pose.
    fn register(&self, at: usize) -> NodeTransforms {
        let sheet = &self.sheets[at];
        let reach = sheet.cloud.scale.unit() * if sheet.is_guided { self.reach.min(GUIDED_REACH) } else { self.reach };
        let ballots = self.consult(at, reach);
        let matches: Vec<Match> = ballots.iter().map(Ballot::outcome).collect();
        if sheet.graph.nodes.len() < 2 {
            let (mut warp, places) = (sheet.warp().clone(), ballots.iter().map(|ballot| ballot.position));
            warp.move_by(rigid_step(&places.collect::<Vec<_>>(), &matches, HALF_TRUST * reach));
            return warp;
        }
        let samples: Vec<Sample> = sheet.samples.iter().step_by(self.stride).copied().collect();
        let area = self.stride as f32 * (sheet.cloud.scale.sparse_spacing() / sheet.graph.spacing).powi(2);
        let mut solver = Solver::new(&sheet.graph, &samples, sheet.warp(), energy(self.stiffness, area));
        solver.rematch(&matches);
        solver.iterate(ITERATIONS);
        solver.warp()
    }

    fn consult(&self, at: usize, reach: f32) -> Vec<Ballot> {
        let sheet = &self.sheets[at];
        let mut ballots: Vec<Ballot> =
            (0..sheet.samples.len()).step_by(self.stride).map(|sample| Ballot::new(sheet, sample)).collect();
        let overlaps = |&other: &&Sheet| !std::ptr::eq(other, sheet) && other.gaze.dot(sheet.gaze) > OPPOSITE;
        let others: Vec<&Sheet> = self.sheets.iter().filter(overlaps).collect();
        for other in some_of(&others, PARTNERS, self.number + at) {
            ballot::poll(&mut ballots, &Overlap::new(other, sheet), reach);
        }
        ballots
    }
}
