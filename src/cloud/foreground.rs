//! Background subtraction: detects someone who walks in after the scan has started, and when they have stopped.
//!
//! The background is the furthest depth that each pixel has shown.

use std::collections::VecDeque;

use glam::{IVec2, Vec3A};

use super::filter::Depth;
use super::prominence::{SMALLEST_SHARE, borders_reached, prominence};
use super::regions;
use super::scale::largest_step;
use crate::config::Config;
use crate::geometry::{Bounds, Frame, Image, centroid, mean};

/// The room is watched at about this many pixels across.
const WIDTH: usize = 128;
/// Someone stands once they have stayed within this many metres for this many seconds.
const STANDING_RADIUS: f32 = 0.08;
const STANDING_TIME: f64 = 0.4;
/// The most places that are kept for that, in case the frames' clock stands still.
const LONGEST_PATH: usize = 1000;
/// A newcomer is at least this large, in metres: a hand that reaches in is none.
const SMALLEST_NEWCOMER: f32 = 0.7;
/// It takes over if it has this many times the prominence of furniture, or the area of a subject that was cut off.
const TAKEOVER_RATIO: f32 = 1.5;
/// A subject has moved once this share of its first pixels shows something this many metres further off.
const MOVED_SHARE: f32 = 0.15;
const LEAST_MOTION: f32 = 0.03;
/// One that has moved, and is within this many metres of its place after this many seconds, is the subject for good.
const PLACE: f32 = 0.35;
const CONFIRMING_TIME: f64 = 6.0;
/// The share of its first pixels that must still show it there.
const IN_PLACE: f32 = 0.4;

/// How sure it is that the subject is someone who has come to be scanned.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum SubjectState {
    /// It may be furniture.
    #[default]
    Unmoved,
    /// It was chosen on its way in.
    Walking,
    Moved,
    /// Nothing can take over from it any more.
    Confirmed,
}

/// How something shows in a frame.
struct Appearance {
    points: Vec<Vec3A>,
    centre: Vec3A,
    prominence: f32,
    /// In square metres.
    area: f32,
    borders: usize,
}

impl Appearance {
    fn new(depth: &Depth, region: &[IVec2]) -> Self {
        let points: Vec<Vec3A> = region.iter().map(|&pixel| depth.point(pixel)).collect();
        Self {
            centre: centroid(points.iter().copied()),
            prominence: prominence(depth, region.iter().copied()),
            area: points.iter().map(|point| depth.camera.footprint(point.z).powi(2)).sum(),
            borders: borders_reached(depth, region),
            points,
        }
    }
}

/// The subject as it was when it was chosen.
struct ChosenSubject {
    first: Appearance,
    time: f64,
    state: SubjectState,
    /// Whether it may have been only partly in view: at the border, or just coming into range.
    is_partial: bool,
}

impl ChosenSubject {
    /// Notes whether it has moved, and has kept its place for as long as a turn takes.
    fn watch(&mut self, depth: &Depth, time: f64) {
        let share = |test: &dyn Fn(f32) -> bool| {
            let change = |point: &Vec3A| {
                Some(depth.z(depth.camera.pixel(*point))).filter(|&z| z > 0.0).map_or(f32::INFINITY, |z| z - point.z)
            };
            mean(self.first.points.iter().map(|point| f32::from(test(change(point))))).unwrap_or(0.0)
        };
        let (has_moved, is_there) =
            (share(&|change| change > LEAST_MOTION) > MOVED_SHARE, share(&|change| change.abs() < PLACE) > IN_PLACE);
        self.state = match self.state {
            SubjectState::Unmoved if !has_moved => SubjectState::Unmoved,
            _ if is_there && time - self.time > CONFIRMING_TIME => SubjectState::Confirmed,
            SubjectState::Unmoved => SubjectState::Moved,
            state => state,
        };
    }

    fn is_replaced_by(&self, newcomer: &Appearance) -> bool {
        let first = &self.first;
        let shows_more = newcomer.area > TAKEOVER_RATIO * first.area
            || newcomer.borders < first.borders && newcomer.area > first.area / TAKEOVER_RATIO;
        self.is_partial && shows_more && newcomer.centre.distance(first.centre) > PLACE
            || self.state == SubjectState::Unmoved && newcomer.prominence > TAKEOVER_RATIO * first.prominence
    }
}

#[derive(Default)]
pub struct ForegroundDetector {
    background: Image<f32>,
    latest: Option<(f64, Depth)>,
    subject: Option<ChosenSubject>,
    /// When and where the newcomer was lately, and whether it stands.
    path: VecDeque<(f64, Vec3A)>,
    stands: bool,
}

impl ForegroundDetector {
    /// The space around something that should be the subject from this frame on, if there is such a thing.
    pub fn watch(&mut self, frame: &Frame, config: &Config) -> Option<Bounds> {
        if self.state() == SubjectState::Confirmed {
            return None;
        }
        let step = frame.camera.width.div_ceil(WIDTH).min(frame.camera.height);
        let depth = Depth::sampled(frame, config, step);
        let newcomer = self.newcomer(&depth);
        self.subject.iter_mut().for_each(|subject| subject.watch(&depth, frame.time));
        self.latest = Some((frame.time, depth));
        let Some(newcomer) = newcomer else {
            self.path.clear();
            return None;
        };
        let bounds = Bounds::around(newcomer.points.iter().copied());
        self.stands = self.has_stopped(frame.time, &newcomer) && bounds.diagonal() > SMALLEST_NEWCOMER;
        let takes_over = self.subject.as_ref().is_none_or(|subject| self.stands && subject.is_replaced_by(&newcomer));
        takes_over.then(|| bounds.grown(STANDING_RADIUS))
    }

    pub fn state(&self) -> SubjectState {
        self.subject.as_ref().map(|subject| subject.state).unwrap_or_default()
    }

    /// Takes note of the subject that was chosen in the last frame watched.
    pub fn set_subject(&mut self, points: impl Iterator<Item = Vec3A>) {
        let Some((time, depth)) = &self.latest else { return };
        let on_it = |point: Vec3A| {
            let pixel = depth.camera.pixel(point);
            ((depth.z(pixel) - point.z).abs() < largest_step(&depth.camera, point.z)).then_some(pixel)
        };
        let mut pixels: Vec<IVec2> = points.filter_map(on_it).collect();
        pixels.sort_by_key(|pixel| pixel.to_array());
        pixels.dedup();
        let (first, has_come) = (Appearance::new(depth, &pixels), !self.path.is_empty());
        // A newcomer's first frame may show an arm that has come within range, which no border cuts.
        let is_partial = first.borders > 0 || has_come && (!self.stands || self.path.len() == 1);
        let state = match (has_come, self.stands) {
            (false, _) => SubjectState::Unmoved,
            (true, false) => SubjectState::Walking,
            (true, true) => SubjectState::Moved,
        };
        self.subject = Some(ChosenSubject { first, time: *time, state, is_partial });
    }

    /// The most prominent thing before the room, which then learns from the frame.
    fn newcomer(&mut self, depth: &Depth) -> Option<Appearance> {
        let is_blank = |pixel: IVec2| (0..9).all(|n| depth.z(pixel + IVec2::new(n % 3, n / 3) - 1) == 0.0);
        if (self.background.width, self.background.height) != (depth.image.width, depth.image.height) {
            self.background = Image::filled(depth.image.width, depth.image.height, 0.0);
        }
        let mut fresh = depth.clone();
        fresh.retain(|pixel, point| point.z + largest_step(&depth.camera, point.z) < self.background[pixel]);
        for pixel in depth.image.positions(1) {
            let z = if is_blank(pixel) { f32::INFINITY } else { depth.image[pixel] };
            self.background[pixel] = self.background[pixel].max(z);
        }
        let least = SMALLEST_SHARE * depth.image.pixels.len() as f32;
        let regions = regions::grow(&fresh, fresh.measured(1));
        let sizeable = regions.iter().filter(|region| region.len() as f32 >= least);
        sizeable.map(|region| Appearance::new(depth, region)).max_by(|a, b| a.prominence.total_cmp(&b.prominence))
    }

    /// Whether the newcomer has stopped walking, or is there all at once, as in a series of stills.
    fn has_stopped(&mut self, time: f64, newcomer: &Appearance) -> bool {
        let is_sudden = self.path.is_empty() && newcomer.borders == 0;
        self.path.push_back((time, newcomer.centre));
        while self.path.get(1).is_some_and(|&(then, _)| time - then >= STANDING_TIME) || self.path.len() > LONGEST_PATH
        {
            self.path.pop_front();
        }
        let stayed = self.path.iter().all(|(_, place)| place.distance(newcomer.centre) < STANDING_RADIUS);
        is_sudden || stayed && time - self.path[0].0 >= STANDING_TIME
    }
}
