//! Finds the corners of a grid that held its solid together.

use rustc_hash::FxHashSet;

use super::Grid;

/// What a corner is. Greater numbers name the pieces, and any beyond the 250th or so count as one.
const NOTHING: u8 = 0;
const UNSORTED: u8 = 1;
const LOOSE: u8 = 2;

/// Of the corners that the solid has `lost`, those that lead from one of its pieces to another. A piece with fewer
/// than `least` corners is a speck, which a link may lead through.
pub fn among(grid: &Grid, lost: &[usize], least: usize) -> FxHashSet<usize> {
    if lost.is_empty() {
        return FxHashSet::default();
    }
    let mut kinds: Vec<u8> = grid.values.iter().map(|&value| if value < 0.0 { UNSORTED } else { NOTHING }).collect();
    let (mut piece, mut from) = (LOOSE, 0);
    while let Some(skipped) = kinds[from..].iter().position(|&kind| kind == UNSORTED) {
        from += skipped;
        let corners = flood(grid, &mut kinds, from, LOOSE);
        if corners.len() >= least {
            piece = piece.saturating_add(1);
            corners.into_iter().for_each(|at| kinds[at] = piece);
        }
    }
    lost.iter().for_each(|&at| kinds[at] = LOOSE);
    let mut links = FxHashSet::default();
    for &seed in lost {
        if kinds[seed] == LOOSE {
            let corners = flood(grid, &mut kinds, seed, NOTHING);
            let mut pieces = corners.iter().flat_map(|&at| beside(grid, at)).map(|at| kinds[at]).filter(|&k| k > LOOSE);
            if pieces.next().is_some_and(|first| pieces.any(|other| other != first)) {
                links.extend(corners);
            }
        }
    }
    links
}

/// Gives a new kind to `seed` and all of its kind that hang together with it, and lists them.
fn flood(grid: &Grid, kinds: &mut [u8], seed: usize, new: u8) -> Vec<usize> {
    let (old, mut corners, mut next) = (std::mem::replace(&mut kinds[seed], new), vec![seed], 0);
    while let Some(&at) = corners.get(next) {
        for other in beside(grid, at) {
            if kinds[other] == old {
                kinds[other] = new;
                corners.push(other);
            }
        }
        next += 1;
    }
    corners
}

/// A step over the end of a row lands on the grid's border, which the solid keeps clear of.
#[inline]
fn beside(grid: &Grid, at: usize) -> impl Iterator<Item = usize> {
    let [x, y, z] = grid.strides();
    let steps = [at + x, at.wrapping_sub(x), at + y, at.wrapping_sub(y), at + z, at.wrapping_sub(z)];
    steps.into_iter().filter(|&other| other < grid.values.len())
}
