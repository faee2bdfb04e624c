//! Blends several views of a mesh into one seamless colour for each vertex.
//!
//! Detail comes from the best view of each place and overall tone from all of them: the result
//! solves the screened Poisson equation over the mesh, which also fills what no view saw.

mod atlas;
mod exposure;
pub mod layout;
mod levels;
pub mod lookup;
mod regions;
mod unwrapping;
mod view;

pub use atlas::{Atlas, Layout};
pub use levels::Levels;
pub use regions::Regions;
pub use view::View;

use glam::Vec3A;
use rayon::prelude::*;

use crate::geometry::{Adjacency, evenly, laplace, median, to_rgb};

/// The pull towards the views' mean. Seams fade over about `1 / √SCREENING` edges.
const SCREENING: f32 = 0.03;
/// The change along an edge, in levels, that is taken half from the best view and half from the mean.
const FAINT: f32 = 6.0;
/// In poor light it is this many times the views' grain, which is measured at one vertex in so many.
const FAINT_GRAINS: f32 = 4.0;
const GRAIN_STRIDE: usize = 13;
/// The colours of the subject, and of the room, that the levels are taken from.
const LEVEL_SAMPLES: usize = 5000;
/// The relative error at which the blend stops, which is below one of 8 bits' levels.
const BLEND_ERROR: f32 = 1e-3;

/// The colour of each vertex, and where it came from.
pub struct Blend {
    pub colours: Vec<[u8; 3]>,
    /// The view that shows each vertex best.
    pub best: Vec<Option<u32>>,
    /// The factor that brings each view to the common exposure.
    pub gains: Vec<Vec3A>,
    /// What corrects a dark or green room. The colours are as measured, without it.
    pub levels: Levels,
}

/// Blends views of the mesh with these edges; `None` if no view saw anything.
pub fn blend(graph: &Adjacency, mut views: Vec<View>, regions: &Regions) -> Option<Blend> {
    let gains = exposure::equalise(&mut views);
    regions.choose_views(&mut views);
    view::discount_intruders(&mut views, &gains);
    let colour = |view: usize, vertex: usize| views[view].colour(vertex) * gains[view];

    let mean = |vertex: usize| {
        let weight = |view: usize| views[view].quality(vertex);
        let seen = (0..views.len()).filter(|&view| views[view].sees(vertex));
        let (sum, total) = seen.fold((Vec3A::ZERO, 0.0), |(sum, total), view| {
            (sum + colour(view, vertex) * weight(view), total + weight(view))
        });
        (total > 0.0).then(|| sum / total)
    };
    let best = |vertex: usize| {
        let seen = (0..views.len()).filter(|&view| views[view].sees(vertex));
        seen.max_by(|&a, &b| views[a].quality(vertex).total_cmp(&views[b].quality(vertex)))
    };
    let best: Vec<Option<u32>> =
        (0..graph.len()).into_par_iter().map(|vertex| best(vertex).map(|view| view as u32)).collect();
    best.iter().find_map(|&view| view)?;
    let means: Vec<Option<Vec3A>> = (0..graph.len()).into_par_iter().map(mean).collect();

    let slopes = Slopes { views: &views, gains: &gains, best: &best, means: &means };
    let faint = FAINT.max(FAINT_GRAINS * slopes.grain(graph));
    let hair = regions.hair_colour(&means);
    let equation = |vertex: usize| {
        let divergence: Vec3A =
            graph.of(vertex).iter().map(|&other| slopes.wanted(other as usize, vertex, faint)).sum();
        let tone = means[vertex].or(hair.filter(|_| regions.is_scalp(vertex)));
        tone.map_or((0.0, divergence), |mean| (SCREENING, divergence + mean * SCREENING))
    };
    let (screening, rhs): (Vec<f32>, Vec<Vec3A>) = (0..graph.len()).into_par_iter().map(equation).unzip();
    let room = views.iter().zip(&gains).flat_map(|(view, &gain)| view.room.iter().map(move |sample| sample.2 * gain));
    let (subject, room): (Vec<Vec3A>, Vec<Vec3A>) = (means.iter().flatten().copied().collect(), room.collect());
    let [subject, room] = [subject, room].map(|all| evenly(&all, LEVEL_SAMPLES).copied().collect::<Vec<_>>());
    Some(Blend {
        levels: Levels::of(&subject, &room),
        colours: laplace::solve(graph, &screening, &rhs, BLEND_ERROR).into_iter().map(to_rgb).collect(),
        best,
        gains,
    })
}

/// The change in colour along an edge.
struct Slopes<'a> {
    views: &'a [View],
    gains: &'a [Vec3A],
    best: &'a [Option<u32>],
    means: &'a [Option<Vec3A>],
}

impl Slopes<'_> {
    /// In the best view. Where that changes along the edge, both are averaged, so that no step comes in.
    fn sharp(&self, from: usize, to: usize) -> Vec3A {
        let (mut sum, mut count) = (Vec3A::ZERO, 0.0_f32);
        for number in [self.best[from], self.best[to]].into_iter().flatten() {
            let view = &self.views[number as usize];
            if view.sees(from) && view.sees(to) {
                sum += (view.colour(to) - view.colour(from)) * self.gains[number as usize];
                count += 1.0;
            }
        }
        sum / count.max(1.0)
    }

    /// In the mean of all views.
    fn soft(&self, from: usize, to: usize) -> Option<Vec3A> {
        Some(self.means[to]? - self.means[from]?)
    }

    /// How far the two usually differ, in levels.
    fn grain(&self, graph: &Adjacency) -> f32 {
        let difference = |from: usize| {
            let to = *graph.of(from).first()? as usize;
            Some(self.soft(from, to)?.distance(self.sharp(from, to)))
        };
        median((0..graph.len()).step_by(GRAIN_STRIDE).filter_map(difference)).unwrap_or(0.0)
    }

    /// A faint change is as likely noise or shading, and the mean of all views has less of both.
    fn wanted(&self, from: usize, to: usize, faint: f32) -> Vec3A {
        let sharp = self.sharp(from, to);
        let Some(soft) = self.soft(from, to) else { return sharp };
        let strength = sharp.length_squared().max(soft.length_squared()) / (faint * faint);
        soft.lerp(sharp, strength * strength / (1.0 + strength * strength))
    }
}

#[cfg(test)]
mod tests;
