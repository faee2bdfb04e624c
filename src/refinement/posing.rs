//! Gives the finished surface a graph, and follows it through every frame of the take.

use std::sync::atomic::{AtomicUsize, Ordering};

use glam::Vec3A;
use rayon::prelude::*;

use super::progress::{Step, Watcher};
use super::take::{Aim, Take};
use super::views::View;
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::Result;
use crate::figure::Shot;
use crate::fusion::{Follower, Log, Model, Surfel, Tracking};
use crate::geometry::{Adjacency, Mesh, PointIndex};
use crate::registration::{Graph, Skin};
use crate::surface::{OrientedPoint, Solid};

/// More nodes than this would make following slow.
const MOST_NODES: usize = 4000;
/// Stills are few, and can afford nodes this much closer together.
const STILLS_SPACING: f32 = 0.85;
/// About this many points stand for the surface.
pub const SURFELS: usize = 25_000;
/// The take is followed in this many stretches side by side, however many cores there are, so that the result is the same.
pub const STRETCHES: usize = 4;

/// A model of the points that lie on a solid, with a graph over all of the solid, and each vertex's skin. The last
/// is the number of each surfel's point.
pub fn model(
    solid: &Solid,
    points: &[OrientedPoint],
    first: &Cloud,
    aim: Aim,
    config: &Config,
) -> (Model, Vec<Skin>, Vec<usize>) {
    let vertices = &solid.mesh.vertices;
    let spacing = first.scale.node_spacing(config) * if aim == Aim::Mean { STILLS_SPACING } else { 1.0 };
    let (graph, skins) = match config.is_rigid() {
        true => Graph::single(vertices, spacing),
        false => graph_over(&solid.mesh, &solid.graph, spacing),
    };
    let index = PointIndex::new(vertices.iter().copied());
    let reach = first.scale.resolution + (solid.mesh.area() / vertices.len() as f32).sqrt();
    let surfel = |at: usize| {
        let (vertex, _) = index.nearest(points[at].position).filter(|found| found.1 < reach)?;
        Some((Surfel::settled(&points[at], skins[vertex]), at))
    };
    let (surfels, sources) = (0..points.len()).into_par_iter().map(surfel).flatten_iter().unzip();
    (Model::at_rest(surfels, graph, first, config), skins, sources)
}

/// Distances along the surface are taken between clusters of vertices, which are still far finer than the graph.
pub fn graph_over(mesh: &Mesh, edges: &Adjacency, spacing: f32) -> (Graph, Vec<Skin>) {
    let (vertices, (surface, clusters, seeds)) = (&mesh.vertices, edges.coarsened());
    let places: Vec<Vec3A> = seeds.iter().map(|&seed| vertices[seed]).collect();
    let (graph, skins) = Graph::sample_at_most(&places, &surface, spacing, MOST_NODES);
    let skins = (0..vertices.len())
        .into_par_iter()
        .map(|at| graph.bind(vertices[at], skins[clusters[at] as usize].home()))
        .collect::<Vec<_>>();
    (graph, skins)
}

/// A run of frames that is followed by itself.
struct Stretch {
    start: usize,
    /// The model in its first frame.
    follower: Follower,
}

/// Poses the model in each frame of the reel, with the views' `shots` for hints, and marks it in the views.
pub fn follow(
    take: &Take,
    model: &Model,
    shots: &[Shot],
    mut log: Log,
    config: &Config,
    watch: Watcher,
) -> Result<(Model, Log)> {
    let mut light = model.clone();
    light.surfels.thin(SURFELS);
    let posing = Posing { take, model: &light, shots, config, watch, done: AtomicUsize::new(0) };
    let mut reference = posing.reference()?;
    log.choose_reference(&reference.follower.model, reference.start);
    reference.follower.model.mark(reference.start);

    let (first, last) = (take.views[0].number, take.views[take.views.len() - 1].number);
    let view_from =
        |part: usize| take.views.iter().position(|view| view.number >= first + part * (last - first) / STRETCHES);
    let mut views: Vec<usize> =
        (0..STRETCHES).filter_map(view_from).filter(|&view| take.views[view].number != reference.start).collect();
    views.dedup();
    let mut stretches: Vec<Stretch> =
        views.par_iter().with_max_len(1).filter_map(|&view| posing.stretch_at(view)).collect();
    stretches.push(reference);
    stretches.sort_by_key(|stretch| stretch.start);
    let ends: Vec<usize> = stretches[1..].iter().map(|stretch| stretch.start).chain([usize::MAX]).collect();
    let run = |(stretch, end): (Stretch, usize)| {
        let from = if stretch.start == first { 0 } else { stretch.start };
        posing.run(stretch, end, log.continued_from(from))
    };
    let mut whole = model.clone();
    for run in stretches.into_par_iter().zip(ends).with_max_len(1).map(run).collect::<Vec<_>>() {
        let (model, part) = run?;
        whole.take_record(model);
        log.moments.extend(part.moments);
    }
    Ok((whole, log))
}

struct Posing<'a> {
    take: &'a Take<'a>,
    model: &'a Model,
    shots: &'a [Shot],
    config: &'a Config,
    watch: Watcher<'a>,
    done: AtomicUsize,
}

impl Posing<'_> {
    /// The stretch that starts at a view, unless the model cannot be found there. The first view has it in any case.
    fn stretch_at(&self, view: usize) -> Option<Stretch> {
        let View { number, cutout, .. } = self.take.views[view];
        let mut follower = Follower::new(self.model.clone(), cutout.frame.time, self.config);
        let is_at_rest = view == 0 && self.take.aim() == Aim::FirstView;
        let is_found = is_at_rest
            || follower.start(&cutout.cloud(self.config.neighbours), &self.shots[view].warp) != Tracking::Lost;
        (is_found || view == 0).then_some(Stretch { start: *number, follower })
    }

    /// The stretch that starts at the reference frame: the last one followed up to `pose`, or else the first.
    fn reference(&self) -> Result<Stretch> {
        let wanted = self.config.pose.unwrap_or(0);
        let before = self.take.views.partition_point(|view| view.number <= wanted).max(1);
        let mut stretch =
            (0..before).rev().find_map(|view| self.stretch_at(view)).expect("the first view starts a stretch");
        for frame in self.take.reel.frames(stretch.start + 1..wanted + 1, self.config.neighbours) {
            (self.watch)(Step::Posing, 0.0)?;
            let (number, cloud) = frame?;
            if stretch.follower.follow(&cloud, None) != Tracking::Lost {
                stretch.start = number;
            }
        }
        Ok(stretch)
    }

    fn run(&self, Stretch { start, mut follower }: Stretch, end: usize, mut log: Log) -> Result<(Model, Log)> {
        for frame in self.take.reel.frames(start..end, self.config.neighbours) {
            (self.watch)(Step::Posing, self.done.fetch_add(1, Ordering::Relaxed) as f32 / self.take.reel.len() as f32)?;
            let (number, cloud) = frame?;
            let view = self.take.views.iter().position(|view| view.number == number);
            if number == start || follower.follow(&cloud, view.map(|view| &self.shots[view].warp)) != Tracking::Lost {
                log.note(&mut follower.model, number, cloud.frame.time);
                if view.is_some() {
                    follower.model.mark(number);
                }
            }
        }
        Ok((follower.model, log))
    }
}
