//! Tells pixels that have no depth because nothing is there from those that may hide something.

use glam::{IVec2, Vec3A};

use super::{Camera, Frame, Image};

/// A depth that hides everything.
const OCCLUDER: f32 = 1e-3;
/// A blank that is wider than this many metres is an opening, as between the legs.
const WIDEST_HOLE: f32 = 0.25;
/// A cut lies within this share of the measured rows from the last of them.
const CUT_BAND: f32 = 0.3;

impl Frame {
    /// The frame with two kinds of blank made to hide what is behind them. A small one that measured surface
    /// encloses is a shiny or black patch as often as an opening. And below the last depth, as `up`
    /// has it, the view or a crop has ended, and the subject may go on.
    pub(crate) fn with_blanks_doubted(&self, up: Vec3A) -> Self {
        let mut depth = self.depth.clone();
        let down =
            if up.x.abs() > up.y.abs() { IVec2::X * -up.x.signum() as i32 } else { IVec2::Y * -up.y.signum() as i32 };
        occlude_below_cut(&mut depth, down);
        cover_holes(&mut depth, &self.camera);
        Self { time: self.time, camera: self.camera, depth, colour: self.colour.clone(), mask: None }
    }
}

fn border(depth: &Image<f32>) -> impl Iterator<Item = IVec2> + use<> {
    let (width, height) = (depth.width as i32, depth.height as i32);
    let rows = (0..width).flat_map(move |x| [IVec2::new(x, 0), IVec2::new(x, height - 1)]);
    rows.chain((0..height).flat_map(move |y| [IVec2::new(0, y), IVec2::new(width - 1, y)]))
}

fn occlude_below_cut(depth: &mut Image<f32>, down: IVec2) {
    let levels = depth.positions(2).filter(|&at| depth[at] > OCCLUDER).map(|at| at.dot(down));
    let Some((top, bottom)) = levels.map(|level| (level, level)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) else {
        return;
    };
    let highest_cut = bottom - (CUT_BAND * (bottom - top) as f32) as i32;
    for start in border(depth).filter(|&at| !depth.contains(at + down)).collect::<Vec<_>>() {
        let blanks = (0..).take_while(|&step| depth.get(start - down * step) == Some(0.0)).count() as i32;
        let cut = (start - down * blanks).dot(down);
        let occluded = if cut >= highest_cut { blanks } else { start.dot(down) - bottom };
        (0..occluded.min(blanks)).for_each(|step| depth[start - down * step] = OCCLUDER);
    }
}

fn cover_holes(depth: &mut Image<f32>, camera: &Camera) {
    let mut is_taken = Image::filled(depth.width, depth.height, false);
    for seed in depth.positions(1) {
        if depth[seed] != 0.0 || std::mem::replace(&mut is_taken[seed], true) {
            continue;
        }
        // The nearest depth around it covers it, or a patch on a curved chest would be dug out.
        let (mut hole, mut next, mut rim, mut is_enclosed) = (vec![seed], 0, 0.0_f32, true);
        let mut nearest = f32::INFINITY;
        while let Some(&at) = hole.get(next) {
            for beside in [at + IVec2::X, at - IVec2::X, at + IVec2::Y, at - IVec2::Y] {
                match depth.get(beside) {
                    Some(0.0) if !std::mem::replace(&mut is_taken[beside], true) => hole.push(beside),
                    Some(0.0) => {}
                    Some(z) => (nearest, rim) = (nearest.min(z), rim.max(z)),
                    None => is_enclosed = false,
                }
            }
            next += 1;
        }
        let (min, max) = hole.iter().fold((seed, seed), |(min, max), &at| (min.min(at), max.max(at)));
        if is_enclosed && (max - min).as_vec2().length() * camera.footprint(rim) < WIDEST_HOLE {
            hole.into_iter().for_each(|at| depth[at] = nearest);
        }
    }
}
