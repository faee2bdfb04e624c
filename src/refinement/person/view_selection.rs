//! Which of a person's views, and which parts of them, are worth having.
//!
//! Each patch of the body needs a few views that show it head-on, at rest and near the first pose. A view that adds
//! nothing to that is dropped, so a longer take cannot push out a good turn.

use ordered_float::OrderedFloat;

use crate::body::Coverage;

/// Each further view of a patch counts this share of the one that is next better.
const DIMINISHING: f32 = 0.5;
/// A view shows a patch well from this cosine on.
const SQUARELY: f32 = 0.5;
/// A view is not used for a patch if its bone has less than this share of the quality of the best view of that patch.
const OUTCLASSED: f32 = 0.4;
/// Where none does, it is measured against this share of the bone's best quality.
const LEAST_STANDARD: f32 = 0.4;

/// The view whose loss costs least. The first and the last are not among the candidates.
pub fn least_useful(views: &[Option<&Coverage>]) -> Option<usize> {
    let (mut losses, mut ranked) = (vec![0.0; views.len()], Vec::new());
    for patch in 0..views.iter().flatten().next()?.worth.len() {
        ranked.clear();
        let worths = views.iter().enumerate().filter_map(|(at, view)| Some((at, (*view)?.worth[patch])));
        ranked.extend(worths.filter(|view| view.1 > 0.0));
        ranked.sort_by_key(|view| OrderedFloat(-view.1));
        // Without a view, each that is worse moves up one rank.
        let (mut loss, mut next) = (0.0, 0.0);
        for (rank, &(at, worth)) in ranked.iter().enumerate().rev() {
            loss += DIMINISHING.powi(rank as i32) * (worth - next);
            (losses[at], next) = (losses[at] + loss, worth);
        }
    }
    (1..views.len() - 1).min_by(|&a, &b| losses[a].total_cmp(&losses[b]))
}

/// The least quality that a view's bone must have to be used for a patch of it.
pub fn least_quality(views: &[&Coverage], patch: usize, bone: usize) -> f32 {
    let best = views.iter().map(|view| view.qualities[bone]).fold(0.0, f32::max);
    let squarely = views.iter().filter(|view| view.facing[patch] > SQUARELY);
    OUTCLASSED * squarely.map(|view| view.qualities[bone]).fold(LEAST_STANDARD * best, f32::max)
}
