//! Bends the views into agreement.
//!
//! Each view is registered to the consensus of the others with the paper's energy, and all move at once.
//! Rounds go from stiff and far-reaching to supple and close.

use rayon::prelude::*;

use super::ballot::Ballot;
use super::relaxing::{Aim, relax};
use super::sheet::{Overlap, Sheet};
use super::{Step, Watcher};
use crate::config::Config;
use crate::error::Result;
use crate::fusion::energy;
use crate::geometry::some_of;
use crate::registration::{Match, Pose, Sample, Solver, rigid_step};

/// The setting of a few rounds.
#[derive(Clone, Copy)]
struct Stage {
    /// Relative to the live pass's.
    stiffness: f32,
    /// The furthest that a match may be, in metres for a person.
    reach: f32,
}

const STAGES: [Stage; 4] = [
    Stage { stiffness: 1.2, reach: 0.1 },
    Stage { stiffness: 0.6, reach: 0.055 },
    Stage { stiffness: 0.3, reach: 0.027 },
    Stage { stiffness: 0.18, reach: 0.012 },
];
const ROUNDS: usize = 4;
const ITERATIONS: usize = 8;
/// Stills are stiffer, by this over their number: few views do little to even out each other's errors.
const STILLS_STIFFNESS: f32 = 66.0;
/// The live pass has brought a view that it followed within this many metres.
const GUIDED_REACH: f32 = 0.055;
/// The samples of all views together.
const SAMPLES: usize = 45_000;
/// Views whose directions differ by more than this cosine share no surface.
const OPPOSITE: f32 = -0.25;
/// The other views that one consults in a round. They are different ones in the next.
const PARTNERS: usize = 9;

pub fn bend(sheets: &mut [Sheet], aim: Aim, config: &Config, watch: Watcher) -> Result<()> {
    let stride = sheets.iter().map(|sheet| sheet.samples.len()).sum::<usize>().div_ceil(SAMPLES).max(1);
    let firmness =
        config.stiffness as f32 * if aim == Aim::Mean { STILLS_STIFFNESS / sheets.len().max(8) as f32 } else { 1.0 };
    let stages = STAGES.into_iter().flat_map(|stage| [stage; ROUNDS]);
    for (number, Stage { stiffness, reach }) in stages.enumerate() {
        watch(Step::Bending, number as f32 / (STAGES.len() * ROUNDS) as f32)?;
        let round = Round { sheets, number, stride, stiffness: firmness * stiffness, reach };
        let poses: Vec<Pose> = (0..sheets.len()).into_par_iter().map(|at| round.register(at)).collect();
        sheets.par_iter_mut().zip(poses).for_each(|(sheet, pose)| sheet.move_to(pose));
        relax(sheets, aim, config);
    }
    Ok(())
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
    fn register(&self, at: usize) -> Pose {
        let sheet = &self.sheets[at];
        let reach = sheet.cloud.scale.unit() * if sheet.is_guided { self.reach.min(GUIDED_REACH) } else { self.reach };
        let ballots = self.consult(at, reach);
        let matches: Vec<Match> = ballots.iter().map(Ballot::outcome).collect();
        if sheet.graph.nodes.len() < 2 {
            let (mut pose, places) = (sheet.pose().clone(), ballots.iter().map(|ballot| ballot.position));
            pose.move_by(rigid_step(&places.collect::<Vec<_>>(), &matches, reach / 4.0));
            return pose;
        }
        let samples: Vec<Sample> = sheet.samples.iter().step_by(self.stride).copied().collect();
        // Sparse points lie three pixels apart.
        let area = self.stride as f32 * (3.0 * sheet.cloud.scale.resolution / sheet.graph.spacing).powi(2);
        let mut solver = Solver::new(&sheet.graph, &samples, sheet.pose(), energy(self.stiffness, area));
        solver.rematch(&matches);
        solver.iterate(ITERATIONS);
        solver.pose()
    }

    fn consult(&self, at: usize, reach: f32) -> Vec<Ballot> {
        let sheet = &self.sheets[at];
        let mut ballots: Vec<Ballot> =
            (0..sheet.samples.len()).step_by(self.stride).map(|sample| Ballot::new(sheet, sample)).collect();
        let overlaps = |&other: &&Sheet| !std::ptr::eq(other, sheet) && other.gaze.dot(sheet.gaze) > OPPOSITE;
        let others: Vec<&Sheet> = self.sheets.iter().filter(overlaps).collect();
        for other in some_of(&others, PARTNERS, self.number + at) {
            let overlap = Overlap::new(other, sheet);
            ballots.iter_mut().for_each(|ballot| ballot.consult(&overlap, reach));
        }
        ballots
    }
}
