//! Gives the finished surface a graph, and follows it through every frame of the take.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use glam::{Affine3A, Vec3A};
use rayon::prelude::*;

use super::progress::{Step, Watcher};
use super::take::{CanonicalPose, Take};
use super::views::View;
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::Result;
use crate::figure::PosedFrame;
use crate::fusion::{Log, Model, Surfel, TemplateTracker, Tracking};
use crate::geometry::{Adjacency, Mesh, PointIndex};
use crate::registration::{Graph, NodeTransforms, Skin};
use crate::surface::{OrientedPoint, Solid};

/// More nodes than this would make following slow.
const MOST_NODES: usize = 4000;
/// Stills are few, and can afford nodes this much closer together.
const STILLS_SPACING: f32 = 0.85;
/// About this many points stand for the surface.
pub const SURFELS: usize = 25_000;
/// The take is followed in this many segments side by side, however many cores there are, so that the result is the same.
pub const SEGMENTS: usize = 4;
/// A quasi-rigid subject is registered once in at most this many frames.
const LONGEST_STEP: usize = 4;

/// A frame's number and time.
type Stamp = (usize, f64);

/// A model of the points that lie on a solid, with a graph over all of the solid, and each vertex's skin. The last
/// is the number of each surfel's point.
pub fn model(
    solid: &Solid,
    points: &[OrientedPoint],
    first: &Cloud,
    canonical: CanonicalPose,
    config: &Config,
) -> (Model, Vec<Skin>, Vec<usize>) {
    let vertices = &solid.mesh.vertices;
    let spacing =
        first.scale.node_spacing(config) * if canonical == CanonicalPose::Mean { STILLS_SPACING } else { 1.0 };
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
struct Segment {
    start: usize,
    /// The model in its first frame.
    tracker: TemplateTracker,
}

/// Poses the model in each frame of the frame cache, with the views' `posed_frames` for hints, and marks it in the views.
pub fn follow(
    take: &Take,
    model: &Model,
    posed_frames: &[PosedFrame],
    mut log: Log,
    config: &Config,
    watch: Watcher,
) -> Result<(Model, Log)> {
    let mut light = model.clone();
    light.surfels.thin(SURFELS);
    let sequence = Sequence { take, model: &light, posed_frames, config, watch, done: AtomicUsize::new(0) };
    let mut reference = sequence.reference()?;
    log.choose_reference(&reference.tracker.model, reference.start);
    reference.tracker.model.mark(reference.start);

    let (first, last) = (take.views[0].number, take.views[take.views.len() - 1].number);
    let view_from =
        |part: usize| take.views.iter().position(|view| view.number >= first + part * (last - first) / SEGMENTS);
    let mut views: Vec<usize> =
        (0..SEGMENTS).filter_map(view_from).filter(|&view| take.views[view].number != reference.start).collect();
    views.dedup();
    let mut segments: Vec<Segment> =
        views.par_iter().with_max_len(1).filter_map(|&view| sequence.segment_at(view)).collect();
    segments.push(reference);
    segments.sort_by_key(|segment| segment.start);
    let ends: Vec<usize> = segments[1..].iter().map(|segment| segment.start).chain([usize::MAX]).collect();
    let run = |(segment, end): (Segment, usize)| {
        let from = if segment.start == first { 0 } else { segment.start };
        sequence.run(segment, end, log.continued_from(from))
    };
    let mut whole = model.clone();
    for run in segments.into_par_iter().zip(ends).with_max_len(1).map(run).collect::<Vec<_>>() {
        let (model, part) = run?;
        whole.take_record(model);
        log.trajectory.extend(part.trajectory);
    }
    Ok((whole, log))
}

struct Sequence<'a> {
    take: &'a Take<'a>,
    model: &'a Model,
    posed_frames: &'a [PosedFrame],
    config: &'a Config,
    watch: Watcher<'a>,
    done: AtomicUsize,
}

impl Sequence<'_> {
    /// The segment that starts at a view, unless the model cannot be found there. The first view has it in any case.
    fn segment_at(&self, view: usize) -> Option<Segment> {
        let View { number, cutout, .. } = self.take.views[view];
        let mut tracker = TemplateTracker::new(self.model.clone(), cutout.frame.time, self.config);
        if view > 0 {
            let tracking = tracker.start(&cutout.cloud(self.config.neighbours), self.hint(view)?);
            return (tracking != Tracking::Lost).then_some(Segment { start: *number, tracker });
        }
        // The figure was painted in this warp. Registering again would slide the face off its photo.
        if let Some(warp) = self.hint(view).filter(|_| self.take.canonical() == CanonicalPose::Mean) {
            tracker.model.move_to(warp.clone());
        }
        Some(Segment { start: *number, tracker })
    }

    /// The segment that starts at the reference frame: the last one followed up to `pose`, or else the first.
    fn reference(&self) -> Result<Segment> {
        let wanted = self.config.pose.unwrap_or(0);
        let before = self.take.views.partition_point(|view| view.number <= wanted).max(1);
        let mut segment =
            (0..before).rev().find_map(|view| self.segment_at(view)).expect("the first view starts a segment");
        for frame in self.take.cache.frames(segment.start + 1..wanted + 1, self.config.neighbours) {
            (self.watch)(Step::Tracking, 0.0)?;
            let (number, cloud) = frame?;
            if segment.tracker.follow(&cloud, None) != Tracking::Lost {
                segment.start = number;
            }
        }
        Ok(segment)
    }

    fn run(&self, Segment { start, mut tracker }: Segment, end: usize, mut log: Log) -> Result<(Model, Log)> {
        let stamps: Vec<Stamp> = self.take.cache.stamps().filter(|stamp| (start..end).contains(&stamp.0)).collect();
        let mut done = usize::from(stamps.first().is_some_and(|stamp| stamp.0 == start));
        stamps[..done].iter().for_each(|&stamp| self.note(&mut tracker.model, &mut log, stamp));
        while done < stamps.len() {
            // A view is a step of its own, so that its hint is tried.
            let next_view = stamps[done..].iter().take(LONGEST_STEP).position(|stamp| self.view_of(stamp.0).is_some());
            let step = &stamps[done..stamps.len().min(done + next_view.map_or(LONGEST_STEP, |at| at.max(1)))];
            let all_done = self.done.fetch_add(step.len(), Ordering::Relaxed);
            (self.watch)(Step::Tracking, all_done as f32 / self.take.cache.len() as f32)?;
            let before = log.trajectory.last().map_or(start, |point| point.frame);
            let mut warps = self.quasi_rigid_step(&mut tracker, before, step)?.into_iter();
            for &(number, time) in step {
                if let Some(warp) = warps.next() {
                    tracker.move_to(warp, time);
                } else {
                    let hint = self.view_of(number).and_then(|view| self.hint(view));
                    if tracker.follow(&self.take.cache.frame(number, self.config.neighbours)?, hint) == Tracking::Lost {
                        continue;
                    }
                }
                self.note(&mut tracker.model, &mut log, (number, time));
            }
            done += step.len();
        }
        Ok((tracker.model, log))
    }

    /// The warps in the frames of `step`, which follow the frame `before`, or none if the subject is not quasi-rigid.
    /// Only the last frame is registered. The others take the live pass's rigid motion, and interpolate the rest.
    fn quasi_rigid_step(
        &self,
        tracker: &mut TemplateTracker,
        before: usize,
        step: &[Stamp],
    ) -> Result<Vec<NodeTransforms>> {
        let numbers = std::iter::once(before).chain(step.iter().map(|stamp| stamp.0));
        let places: Option<Vec<Affine3A>> = numbers.map(|number| self.take.camera_from_model(number)).collect();
        let Some(places) = places.filter(|_| step.len() > 1 && tracker.is_quasi_rigid()) else { return Ok(Vec::new()) };
        let moved = |warp: &NodeTransforms, from: usize, to: usize| {
            let mut warp = warp.clone();
            warp.move_by(places[to] * places[from].inverse());
            warp
        };
        let (first, last) = (tracker.model.warp().clone(), step.len());
        let cloud = self.take.cache.frame(step[last - 1].0, self.config.neighbours)?;
        let Some(found) = tracker.align_quasi_rigid(&cloud, moved(&first, 0, last)) else { return Ok(Vec::new()) };
        let between = |at: usize| moved(&first, 0, at).towards(&moved(&found, last, at), at as f32 / last as f32);
        Ok((1..=last).map(between).collect())
    }

    /// The model's warp in a view, unless that was dropped for lack of points.
    fn hint(&self, view: usize) -> Option<&NodeTransforms> {
        let frame = &self.take.views[view].cutout.frame;
        self.posed_frames.iter().find(|posed| Arc::ptr_eq(&posed.frame, frame)).map(|posed| &posed.warp)
    }

    fn view_of(&self, number: usize) -> Option<usize> {
        self.take.views.iter().position(|view| view.number == number)
    }

    fn note(&self, model: &mut Model, log: &mut Log, (number, time): Stamp) {
        log.note(model, number, time);
        if self.view_of(number).is_some() {
            model.mark(number);
        }
    }
}
