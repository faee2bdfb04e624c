//! A registration from end to end: the size, the pose, the vertices, and the report.

use std::sync::atomic::{AtomicUsize, Ordering};

use glam::{DAffine3, Vec3A};
use rayon::prelude::*;

use super::closest::Target;
use super::frame::{unit_frame, unit_length};
use super::landmarks::Landmarks;
use super::level::{Level, Levels};
use super::loose_parts::LooseParts;
use super::part::{self, Part, Scene};
use super::polish::Polishing;
use super::scaled_target::{ScaledTarget, is_same_size};
use super::schedule::{ALPHA, Schedule};
use super::search::ENOUGH_LANDMARKS;
use super::template::no_extent;
use super::{Fit, Method, Registrar, Registration, Step, Template, Warp, Watch, denoise, misuse};
use crate::error::{Input, Result};
use crate::geometry::{Mesh, mean};
use crate::registration::NodeTransforms;

/// A fit that had to grow or shrink by more than this share began at the wrong size.
const MISSIZED: f32 = 0.025;
/// An unknown size is then corrected, up to this often.
const RESIZINGS: usize = 2;

impl Registrar {
    /// Deforms `source` onto `target`. Each is a mesh or a point cloud.
    ///
    /// # Errors If a shape has no extent, a landmark or pin names a vertex that is not there, or a weight is out of
    /// range. If the shapes seem to be in different units, and neither [`Registrar::scale`] nor three landmarks tell
    /// their sizes. If placed landmarks lie off their shape, or contradict the shapes and spoil the fit.
    pub fn run(&self, source: &Mesh, target: &Mesh) -> Result<Registration> {
        self.run_watched(source, target, None)
    }

    /// The same with a source that is prepared, for one of several targets.
    ///
    /// # Errors
    /// As [`Registrar::run`].
    pub fn fit(&self, template: &Template, target: &Mesh) -> Result<Registration> {
        self.validate(&template.mesh, target)?;
        self.register(template, &ScaledTarget::new(target, template.frame, !self.pins.is_empty())?, None)
    }

    pub(crate) fn run_watched(&self, source: &Mesh, target: &Mesh, watch: Watch) -> Result<Registration> {
        self.validate(source, target)?;
        let frame = unit_frame(source).ok_or_else(|| no_extent(Input::Source))?;
        let (template, scaled) = rayon::join(
            || Template::in_frame(source.clone(), frame),
            || ScaledTarget::new(target, frame, !self.pins.is_empty()),
        );
        rayon::scope(|_| self.register(&template?, &scaled?, watch))
    }

    fn register(&self, template: &Template, scaled: &ScaledTarget, watch: Watch) -> Result<Registration> {
        let landmarks = Landmarks::new(self, template, scaled);
        landmarks.check_placement()?;
        if !self.scale && (landmarks.size.is_none() || !self.pins.is_empty()) {
            scaled
                .check_units(template.shape(), false)
                .or_else(|error| part::lies_in_view(scaled).then_some(()).ok_or(error))?;
        }
        let problem = PairProblem { options: self, template, scaled, landmarks, watch, matchings: AtomicUsize::new(0) };
        let sizes = match problem.landmarks.size {
            _ if !self.pins.is_empty() && !self.scale => vec![1.0],
            Some(size) => vec![if is_same_size(size, 1.0) { 1.0 } else { size }],
            None => scaled.likely_sizes(template.shape(), self.scale),
        };
        let knows_size = !self.scale || problem.landmarks.size.is_some();
        if self.method == Method::L1 && knows_size {
            let scaled = scaled.resized(sizes[0])?;
            if let Some(scene) = Scene::new(template, &scaled, sizes[0]) {
                return problem.in_scene(&scene, &scaled, sizes[0]);
            }
        }
        let mut best = problem.at_size(sizes[0])?;
        for &size in &sizes[1..] {
            if !best.fit.is_tight() && (best.is_missized() || best.fit.warning(false).is_some()) {
                best = best.or_better(problem.at_size(size)?);
            }
        }
        for _ in 0..RESIZINGS {
            if self.scale && best.is_missized() {
                let resized = problem.at_size(best.scale as f32)?;
                best = best.or_better(resized);
            }
        }
        let is_unguided = !self.scale && problem.landmarks.size.is_none();
        if is_unguided && (best.is_missized() || best.fit.is_off_target()) {
            scaled.check_units(template.shape(), true)?;
        }
        Ok(best)
    }
}

/// What the attempts at each size share.
struct PairProblem<'a> {
    options: &'a Registrar,
    template: &'a Template,
    scaled: &'a ScaledTarget<'a>,
    landmarks: Landmarks,
    watch: Watch<'a>,
    matchings: AtomicUsize,
}

/// The output of a fit. Lengths are in source diagonals.
struct Solution {
    /// A transform and a distance from the target for each point of the source, and then of its debris.
    pose: NodeTransforms,
    distances: Vec<Option<f32>>,
    /// The distance within which a point is matched.
    tolerance: f32,
    fit: Fit,
    landmarks: Landmarks,
}

impl Registration {
    fn is_missized(&self) -> bool {
        self.fit.growth.ln().abs() > MISSIZED
    }

    /// Between sizes, growth counts as stretch: a source that has shrunk meets the same tolerance more easily.
    fn or_better(self, later: Self) -> Self {
        let cost = |Self { fit, .. }: &Self| fit.cost() + f64::from(fit.growth.ln().abs());
        let matchings = later.matchings;
        Self { matchings, ..if cost(&later) < cost(&self) { later } else { self } }
    }
}

impl PairProblem<'_> {
    /// The registration if the target is `size` times as large as the source.
    fn at_size(&self, size: f32) -> Result<Registration> {
        let Self { options, template, watch, .. } = *self;
        let scaled = self.scaled.resized(size)?;
        let denoises = options.denoise && options.method == Method::L1;
        let denoised = denoises.then(|| denoise::alike(template.shape(), &scaled.shape)).flatten();
        let denoised = denoised.map(|(source, target)| (Levels::new(source), target));
        let (levels, shape) = denoised.as_ref().map_or((&template.levels, &scaled.shape), |both| (&both.0, &both.1));
        let target = &Target::new(shape, scaled.frame);
        // Parts that a partial target lacks move only by regularisation, and converge slowly.
        let doubles_matchings = !shape.is_whole();
        let schedule = Schedule {
            options,
            levels,
            target,
            watch,
            doubles_matchings,
            skips_missing: false,
            matchings: &self.matchings,
        };

        let frames = [template.frame, scaled.frame];
        let mut landmarks = self.landmarks.clone();
        let (mut pose, fit, loose_parts) = solve(&schedule, &mut landmarks, frames);
        loose_parts.attach(&mut pose.0);
        let debris = template.shape().debris.iter().flatten();
        let fitted: Vec<Vec3A> = levels.source.points.iter().chain(debris).copied().collect();
        let distances = (0..fitted.len())
            .into_par_iter()
            .map(|at| target.distance(pose.0[at].transform_point3a(fitted[at])))
            .collect::<Vec<_>>();
        self.finish(Solution { pose, fit, distances, tolerance: target.tolerance, landmarks }, &scaled, size)
    }

    /// The same where the target holds much besides the source.
    fn in_scene(&self, scene: &Scene, scaled: &ScaledTarget, size: f32) -> Result<Registration> {
        let (template, source) = (self.template, self.template.shape());
        let anchors = self.landmarks.anchors([template.frame, scaled.frame]);
        let stiffness = self.options.alpha.map_or(1.0, |alpha| alpha as f32 / ALPHA);
        let part = Part::find(scene, &anchors, stiffness, &self.matchings);
        let points: Vec<Vec3A> = source.points.iter().chain(source.debris.iter().flatten()).copied().collect();
        let pose = NodeTransforms(points.par_iter().map(|&point| part.transform(point)).collect());
        let moved: Vec<Vec3A> = points.iter().zip(&pose.0).map(|(&point, own)| own.transform_point3a(point)).collect();
        let distances: Vec<Option<f32>> = moved.par_iter().map(|&point| scene.distance(point)).collect();
        if let Some(watch) = self.watch {
            let residual = mean(distances.iter().flatten().copied()).unwrap_or(0.0);
            watch(Step::new(moved[..source.points.len()].iter().copied(), &source.faces, residual, scaled.frame));
        }
        let (fit, landmarks) = (part.evaluate(scene, scaled.frame), self.landmarks.clone());
        let mut registration =
            self.finish(Solution { pose, fit, distances, tolerance: scene.tolerance(), landmarks }, scaled, size)?;
        if !part.is_found {
            let advice =
                "The source was not found in the target, and is left where it was. Place three or more landmarks.";
            registration.warnings = vec![advice.into()];
        }
        Ok(registration)
    }

    fn finish(&self, solution: Solution, scaled: &ScaledTarget, size: f32) -> Result<Registration> {
        let (Self { options, template, .. }, Solution { pose, fit, distances, tolerance, landmarks }) =
            (self, solution);
        let (source, frames) = (template.shape(), [template.frame, scaled.frame]);
        let close = distances.iter().flatten().filter(|&&distance| distance < tolerance).count();
        let [marks, pins] = landmarks.apart(frames);
        let mirrored = misuse::mirrored(&marks, source, &scaled.shape).filter(|_| !fit.is_tight());
        let torn = misuse::torn_pins(&pins, source, &pose);
        let fit_warning = fit.warning(marks.len() + pins.len() >= ENOUGH_LANDMARKS);
        if fit.warning(true).is_some() {
            landmarks.check_order(mirrored.is_some())?;
        }

        let mut warp = Warp::new(frames, source.points.iter().chain(source.debris.iter().flatten()).copied(), pose.0);
        options.pins.iter().for_each(|&pin| warp.pin(template.mesh.position(pin)));
        let of_vertex = |vertex: usize| {
            let point = warp.point_at(template.mesh.position(vertex))?;
            Some(f64::from(distances[point]?) * unit_length(scaled.frame))
        };
        let (landmarks, unmet) = landmarks.report(&warp, scaled.frame);
        Ok(Registration {
            mesh: warp.carry(&template.mesh),
            matched: close as f64 / distances.len() as f64,
            distances: (0..template.mesh.vertices.len()).into_par_iter().map(of_vertex).collect::<Vec<_>>(),
            scale: f64::from(size * fit.growth),
            matchings: self.matchings.load(Ordering::Relaxed),
            warnings: unmet.into_iter().chain(mirrored).chain(torn).chain(fit_warning).collect(),
            warp,
            fit,
            landmarks,
        })
    }
}

/// The transform of each point of the source by the chosen method, its fit statistics, and the loose parts.
fn solve<'a>(
    schedule: &Schedule<'a>,
    landmarks: &mut Landmarks,
    frames: [DAffine3; 2],
) -> (NodeTransforms, Fit, LooseParts<'a>) {
    let Levels { source, rough, fine } = schedule.levels;
    let mut anchors = landmarks.anchors(frames);
    let (attempt, at_points) = match schedule.options.method {
        Method::Paper => {
            let dense = Level::dense(source.clone());
            let pose = schedule.as_printed(&dense, &anchors);
            (schedule.evaluate(fine.inherit(&dense, &pose)), pose)
        }
        Method::Lsp => {
            let pose = schedule.with_confidences(&anchors);
            let at_points =
                NodeTransforms((0..source.points.len()).map(|point| fine.transform(&pose, point)).collect());
            (schedule.evaluate(pose), at_points)
        }
        Method::L1 | Method::L2 | Method::Snr | Method::Group => {
            // Most of a search is on one thread, and leaves another free to set up the last stage.
            let (mut found, mut polishing) =
                rayon::join(|| schedule.search(&anchors), || Polishing::new(schedule, &anchors));
            if landmarks.readmit(frames, |anchor| fine.moved(&found.pose, anchor).distance(anchor.to)) {
                anchors = landmarks.anchors(frames);
                drop(polishing);
                (found, polishing) =
                    rayon::join(|| schedule.refit(&found.pose, &anchors), || Polishing::new(schedule, &anchors));
            }
            let loose_parts = LooseParts::new(fine, &found.pose, schedule.target, &anchors);
            let is_passive = |(point, &is_passive): (usize, &bool)| is_passive || found.missing.holds(rough, point);
            let is_passive: Vec<bool> = loose_parts.is_passive.iter().enumerate().map(is_passive).collect();
            return (polishing.run(&found.pose, &is_passive), found.fit, loose_parts);
        }
    };
    (at_points, attempt.fit, LooseParts::new(fine, &attempt.pose, schedule.target, &anchors))
}
