//! The coarse-to-fine search, which keeps fewer hypotheses as the kernel narrows.

use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::level::{Hypothesis, SceneLevel, Task};
use super::{limbs, rigid_alignment};
use crate::geometry::mean;
use crate::registration::fit_rigid;

/// The kernel's width on each level, in source diagonals. The first reaches a limb that has taken a step.
const WIDTHS: [f32; 4] = [0.08, 0.04, 0.02, 0.01];
/// The weight of matches against smoothness: on the widest level, where they are vague, and on the others.
const WIDE_WEIGHT: f32 = 1.0;
const WEIGHT: f32 = 3.0;
/// The matchings on each level, on the finest, where sliding is slow, those that try out a placement or a swing, and those
/// of rigid alignment on the widest level.
const ROUNDS: usize = 10;
const FINE_ROUNDS: usize = 20;
const TRIAL_ROUNDS: usize = 6;
const RIGID_ROUNDS: usize = 4;
/// The placements of each kind that are aligned rigidly, those of all kinds that are then aligned non-rigidly, and
/// those that reach the third level.
const PLACEMENTS: usize = 6;
const NONRIGID_CANDIDATES: usize = 4;
const MEDIUM_CANDIDATES: usize = 3;
/// The swings that are aligned non-rigidly for each length of a limb, and those of all lengths that reach the third
/// level.
const SWINGS: usize = 3;
const FINAL_SWINGS: usize = 4;
/// A limb is swung this often at most, for a shoulder and then an elbow, and each time must save this much cost.
const JOINTS: usize = 2;
const LEAST_SAVING: f32 = 0.005;
/// With less mean support than this, the source is not in the scene. A whole body in one view has about 0.3.
const FOUND: f32 = 0.15;

/// The finest level and the best hypothesis on it, unless its support on the target is too low.
pub fn search(task: Task) -> Option<(SceneLevel, Hypothesis)> {
    let levels: Vec<SceneLevel> = WIDTHS.par_iter().map(|&width| SceneLevel::new(task, width)).collect();
    let [wide, rough, medium, fine] = <[SceneLevel; 4]>::try_from(levels).ok()?;
    let mut starts = vec![task.scene.given];
    let marked: Vec<_> = task.anchors.iter().map(|anchor| (anchor.rest, anchor.to)).collect();
    starts.extend((marked.len() >= 3).then(|| fit_rigid(&marked)));
    starts.extend(rigid_alignment::placements(&rough, PLACEMENTS));
    let aligned = starts.par_iter().map(|&start| rough.align_rigid(rough.rigid(start), TRIAL_ROUNDS)).collect();
    let mut hypotheses = cheapest(&rough, aligned, NONRIGID_CANDIDATES);
    let rigid = medium.inherit(&rough, hypotheses.first()?);
    hypotheses.push(rough.rigid(task.scene.given));
    let widely = |hypothesis: &Hypothesis| {
        let hypothesis = wide.align_rigid(wide.inherit(&rough, hypothesis), RIGID_ROUNDS);
        rough.inherit(&wide, &wide.align_nonrigid(hypothesis, WIDE_WEIGHT, ROUNDS))
    };
    hypotheses.extend([0, hypotheses.len() - 1].map(|at| widely(&hypotheses[at])));
    let hypotheses =
        hypotheses.into_par_iter().map(|hypothesis| rough.align_nonrigid(hypothesis, WEIGHT, ROUNDS)).collect();
    let refine = |hypothesis: Hypothesis| medium.align_nonrigid(medium.inherit(&rough, &hypothesis), WEIGHT, ROUNDS);
    let refined = cheapest(&rough, hypotheses, MEDIUM_CANDIDATES).into_par_iter().map(refine).collect();
    let bent = cheapest(&medium, refined, 1).pop()?;
    // A limb that is far from its place may have twisted the trunk by now, so the rigid placement is tried too.
    let swung =
        |start: Hypothesis| medium.align_nonrigid(with_limbs_swung([&rough, &medium], start), WEIGHT, TRIAL_ROUNDS);
    let best = cheapest(&medium, [bent, rigid].into_par_iter().map(swung).collect(), 1).pop()?;
    let support = mean(medium.support(&medium.moved(&best)))?;
    let best = fine.align_nonrigid(fine.inherit(&medium, &best), WEIGHT, FINE_ROUNDS);
    (support > FOUND || !task.anchors.is_empty()).then_some((fine, best))
}

fn with_limbs_swung([rough, medium]: [&SceneLevel; 2], mut best: Hypothesis) -> Hypothesis {
    let limbs = limbs::limbs(&rough.task.scene.points, &rough.task.scene.surface);
    for lengths in &limbs {
        for _ in 0..JOINTS {
            let (start, support) = (rough.inherit(medium, &best), medium.support(&medium.moved(&best)));
            let doubtful = lengths.iter().filter(|limb| limb.is_in_doubt(medium, &support));
            let each = |limb: &limbs::Limb| cheapest(rough, limb.swings(rough, &start), SWINGS);
            let swings: Vec<Hypothesis> = doubtful.flat_map(each).collect();
            if swings.is_empty() {
                break;
            }
            let swings = swings
                .into_par_iter()
                .map(|hypothesis| rough.align_nonrigid(hypothesis, WEIGHT, TRIAL_ROUNDS))
                .collect();
            let refine = |hypothesis: Hypothesis| {
                medium.align_nonrigid(medium.inherit(rough, &hypothesis), WEIGHT, TRIAL_ROUNDS)
            };
            let candidates = cheapest(rough, swings, FINAL_SWINGS).into_par_iter().map(refine).collect();
            let least = medium.cost(&best) - LEAST_SAVING;
            let Some(candidate) =
                cheapest(medium, candidates, 1).pop().filter(|candidate| medium.cost(candidate) < least)
            else {
                break;
            };
            best = candidate;
        }
    }
    best
}

/// The `count` hypotheses that cost least, in order.
fn cheapest(level: &SceneLevel, hypotheses: Vec<Hypothesis>, count: usize) -> Vec<Hypothesis> {
    let mut costed: Vec<(f32, Hypothesis)> =
        hypotheses.into_par_iter().map(|hypothesis| (level.cost(&hypothesis), hypothesis)).collect();
    costed.sort_by_key(|hypothesis| OrderedFloat(hypothesis.0));
    costed.into_iter().take(count).map(|hypothesis| hypothesis.1).collect()
}
