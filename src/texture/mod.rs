//! Blends several views of a mesh into one seamless colour for each vertex.
//!
//! Detail comes from the best view of each place and overall tone from all of them: the result
//! solves the screened Poisson equation over the mesh, which also fills what no view saw.

mod atlas;
mod exposure;
mod view;

pub use atlas::{Atlas, bake};
pub use view::View;

use glam::Vec3A;
use rayon::prelude::*;

use crate::geometry::{Adjacency, laplace, to_rgb};

/// The pull towards the views' mean. Seams fade over about `1 / √SCREENING` edges.
const SCREENING: f32 = 0.03;
/// The change along an edge, in levels, that is taken half from the best view and half from the mean.
const FAINT: f32 = 6.0;

/// The colour of each vertex, and where it came from.
pub struct Blend {
    pub colours: Vec<[u8; 3]>,
    /// The view that shows each vertex best.
    pub best: Vec<Option<u32>>,
    /// The factor that brings each view to the common exposure.
    pub gains: Vec<Vec3A>,
}

/// Blends views of the mesh with these edges; `None` if no view saw anything.
pub fn blend(graph: &Adjacency, mut views: Vec<View>) -> Option<Blend> {
    let gains = exposure::gains(&views);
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

    // Where the best view changes along an edge, both have their say, so that no step comes in.
    let gradient = |from: usize, to: usize| {
        let usable = [best[from], best[to]]
            .into_iter()
            .flatten()
            .map(|view| view as usize)
            .filter(|&view| views[view].sees(from) && views[view].sees(to));
        let (sum, count) = usable.fold((Vec3A::ZERO, 0.0_f32), |(sum, count), view| {
            (sum + colour(view, to) - colour(view, from), count + 1.0)
        });
        let sharp = sum / count.max(1.0);
        // A faint change is as likely noise or shading, and the mean of all views has less of both.
        let Some(soft) = means[to].zip(means[from]).map(|(to, from)| to - from) else { return sharp };
        let strength = sharp.length_squared().max(soft.length_squared()) / (FAINT * FAINT);
        soft.lerp(sharp, strength * strength / (1.0 + strength * strength))
    };
    let equation = |vertex: usize| {
        let divergence: Vec3A = graph.of(vertex).iter().map(|&other| gradient(other as usize, vertex)).sum();
        means[vertex].map_or((0.0, divergence), |mean| (SCREENING, divergence + mean * SCREENING))
    };
    let (screening, rhs): (Vec<f32>, Vec<Vec3A>) = (0..graph.len()).into_par_iter().map(equation).unzip();
    Some(Blend {
        colours: laplace::solve(graph, &screening, &rhs, 1e-3).into_iter().map(to_rgb).collect(),
        best,
        gains,
    })
}

#[cfg(test)]
mod tests;
