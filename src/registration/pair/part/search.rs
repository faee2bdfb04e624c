//! The search from coarse to fine, in which rival guesses are dropped as the matches sharpen.

use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::tier::{Guess, Task, Tier};
use super::{limbs, placing};
use crate::geometry::mean;
use crate::registration::fit_rigid;

/// The kernel's width on each tier, in source diagonals. The first reaches a limb that has taken a step.
const WIDTHS: [f32; 4] = [0.08, 0.04, 0.02, 0.01];
/// The weight of matches against smoothness: on the widest tier, where they are vague, and on the others.
const WIDE_WEIGHT: f32 = 1.0;
const WEIGHT: f32 = 2.0;
/// The matchings on each tier, those that try out a placement or a swing, and those that align on the widest tier.
const ROUNDS: usize = 10;
const BRIEFLY: usize = 6;
const ALIGNING: usize = 4;
/// The placements of each kind that are aligned, the ones among all that are bent, and those that reach the third tier.
const PLACEMENTS: usize = 6;
const BENT: usize = 4;
const FINALISTS: usize = 3;
/// The swings that are bent for each length of a limb, and those of all lengths that reach the third tier.
const SWINGS: usize = 3;
const FINAL_SWINGS: usize = 4;
/// A limb is swung this often at most, for a shoulder and then an elbow, and each time must save this much cost.
const JOINTS: usize = 2;
const LEAST_SAVING: f32 = 0.005;
/// With less mean support than this, the source is not in the scene. A whole body in one view has about 0.3.
const FOUND: f32 = 0.15;

/// The finest tier and the best guess on it, unless the target bears out too little of that.
pub fn search(task: Task) -> Option<(Tier, Guess)> {
    let tiers: Vec<Tier> = WIDTHS.par_iter().map(|&width| Tier::new(task, width)).collect();
    let [wide, rough, medium, fine] = <[Tier; 4]>::try_from(tiers).ok()?;
    let mut starts = vec![task.scene.given];
    let marked: Vec<_> = task.anchors.iter().map(|anchor| (anchor.rest, anchor.to)).collect();
    starts.extend((marked.len() >= 3).then(|| fit_rigid(&marked)));
    starts.extend(placing::placements(&rough, PLACEMENTS));
    let aligned = starts.par_iter().map(|&start| rough.align(rough.rigid(start), BRIEFLY)).collect();
    let mut guesses = cheapest(&rough, aligned, BENT);
    guesses.push(rough.rigid(task.scene.given));
    let widely = |guess: &Guess| {
        let guess = wide.align(wide.inherit(&rough, guess), ALIGNING);
        rough.inherit(&wide, &wide.bend(guess, WIDE_WEIGHT, ROUNDS))
    };
    guesses.extend([0, guesses.len() - 1].map(|at| widely(&guesses[at])));
    let guesses = guesses.into_par_iter().map(|guess| rough.bend(guess, WEIGHT, ROUNDS)).collect();
    let refine = |guess: Guess| medium.bend(medium.inherit(&rough, &guess), WEIGHT, ROUNDS);
    let finalists = cheapest(&rough, guesses, FINALISTS).into_par_iter().map(refine).collect();
    let best = cheapest(&medium, finalists, 1).pop()?;
    let best = with_limbs_swung([&rough, &medium], best);
    let support = mean(medium.support(&medium.moved(&best)))?;
    let best = fine.bend(fine.inherit(&medium, &best), WEIGHT, ROUNDS);
    (support > FOUND || !task.anchors.is_empty()).then_some((fine, best))
}

fn with_limbs_swung([rough, medium]: [&Tier; 2], mut best: Guess) -> Guess {
    let limbs = limbs::limbs(&rough.task.scene.points, &rough.task.scene.surface);
    for lengths in &limbs {
        for _ in 0..JOINTS {
            let (start, support) = (rough.inherit(medium, &best), medium.support(&medium.moved(&best)));
            let doubtful = lengths.iter().filter(|limb| limb.is_in_doubt(medium, &support));
            let each = |limb: &limbs::Limb| cheapest(rough, limb.swings(rough, &start), SWINGS);
            let swings: Vec<Guess> = doubtful.flat_map(each).collect();
            if swings.is_empty() {
                break;
            }
            let swings = swings.into_par_iter().map(|guess| rough.bend(guess, WEIGHT, BRIEFLY)).collect();
            let refine = |guess: Guess| medium.bend(medium.inherit(rough, &guess), WEIGHT, BRIEFLY);
            let rivals = cheapest(rough, swings, FINAL_SWINGS).into_par_iter().map(refine).collect();
            let least = medium.cost(&best) - LEAST_SAVING;
            let Some(rival) = cheapest(medium, rivals, 1).pop().filter(|rival| medium.cost(rival) < least) else {
                break;
            };
            best = rival;
        }
    }
    best
}

/// The `count` guesses that cost least, in order.
fn cheapest(tier: &Tier, guesses: Vec<Guess>, count: usize) -> Vec<Guess> {
    let mut costed: Vec<(f32, Guess)> = guesses.into_par_iter().map(|guess| (tier.cost(&guess), guess)).collect();
    costed.sort_by_key(|guess| OrderedFloat(guess.0));
    costed.into_iter().take(count).map(|guess| guess.1).collect()
}
