//! Notices someone who walks in after the scan has started, and says when they have arrived.
//!
//! The furthest depth that each pixel has shown is the room. What stands before that has come since.

use std::collections::VecDeque;

use glam::{IVec2, Vec3A};

use super::filter::{Depth, largest_step};
use super::prominence::{SMALLEST_SHARE, borders_reached, prominence};
use super::regions;
use crate::config::Config;
use crate::geometry::{Bounds, Frame, Image, centroid};

/// The room is watched at about this many pixels across.
const WIDTH: usize = 128;
/// Someone stands once they have stayed within this many metres for this many seconds.
const STANDING_ROOM: f32 = 0.08;
const STANDING_TIME: f64 = 0.4;
/// A newcomer is at least this large, in metres: a hand that reaches in is none.
const SMALLEST_NEWCOMER: f32 = 0.7;
/// It takes over if it has this many times the prominence of furniture, or the area of a subject that was cut off.
const LEAD: f32 = 1.5;
/// A subject has moved once this share of its first pixels shows something further off.
const STIRRED: f32 = 0.15;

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

#[derive(Default)]
pub struct Lookout {
    room: Image<f32>,
    latest: Option<Depth>,
    /// The subject when it was chosen, and whether it is known not to be furniture.
    subject: Option<(Appearance, bool)>,
    /// When and where the newcomer was lately.
    path: VecDeque<(f64, Vec3A)>,
}

impl Lookout {
    /// The space around something that should be the subject from this frame on, if there is such a thing.
    pub fn watch(&mut self, frame: &Frame, config: &Config) -> Option<Bounds> {
        let step = frame.camera.width.div_ceil(WIDTH).min(frame.camera.height);
        let depth = Depth::sampled(frame, config, step);
        let newcomer = self.newcomer(&depth);
        if let Some((subject, has_moved)) = &mut self.subject {
            let has_left = |point: &&Vec3A| {
                let z = depth.z(depth.camera.pixel(**point));
                z == 0.0 || z > point.z + largest_step(&frame.camera, point.z)
            };
            *has_moved |= subject.points.iter().filter(has_left).count() as f32 > STIRRED * subject.points.len() as f32;
        }
        self.latest = Some(depth);
        let Some(newcomer) = newcomer else {
            self.path.clear();
            return None;
        };
        let bounds = Bounds::around(newcomer.points.iter().copied());
        let stands = self.stands(frame.time, &newcomer) && bounds.diagonal() > SMALLEST_NEWCOMER;
        let takes_over = self.subject.as_ref().is_none_or(|(subject, has_moved)| {
            let shows_more = newcomer.borders < subject.borders || newcomer.area > LEAD * subject.area;
            let has_come_into_view = subject.borders > 0
                && shows_more
                && newcomer.centre.distance(subject.centre) > SMALLEST_NEWCOMER / 2.0
                && newcomer.area > subject.area / LEAD;
            stands && (has_come_into_view || !has_moved && newcomer.prominence > LEAD * subject.prominence)
        });
        takes_over.then(|| bounds.grown(STANDING_ROOM))
    }

    /// Takes note of the subject that was chosen in the last frame watched.
    pub fn adopt(&mut self, points: impl Iterator<Item = Vec3A>) {
        let Some(depth) = &self.latest else { return };
        let on_it = |point: Vec3A| {
            let pixel = depth.camera.pixel(point);
            ((depth.z(pixel) - point.z).abs() < largest_step(&depth.camera, point.z)).then_some(pixel)
        };
        let mut pixels: Vec<IVec2> = points.filter_map(on_it).collect();
        pixels.sort_unstable_by_key(|pixel| pixel.to_array());
        pixels.dedup();
        self.subject = Some((Appearance::new(depth, &pixels), !self.path.is_empty()));
    }

    /// The most prominent thing before the room, which then learns from the frame.
    fn newcomer(&mut self, depth: &Depth) -> Option<Appearance> {
        let is_blank = |pixel: IVec2| (0..9).all(|n| depth.z(pixel + IVec2::new(n % 3, n / 3) - 1) == 0.0);
        if (self.room.width, self.room.height) != (depth.image.width, depth.image.height) {
            self.room = Image::filled(depth.image.width, depth.image.height, 0.0);
        }
        let mut fresh = depth.clone();
        fresh.retain(|pixel, point| point.z + largest_step(&depth.camera, point.z) < self.room[pixel]);
        for pixel in depth.image.positions(1) {
            let z = if is_blank(pixel) { f32::INFINITY } else { depth.image[pixel] };
            self.room[pixel] = self.room[pixel].max(z);
        }
        let least = SMALLEST_SHARE * depth.image.pixels.len() as f32;
        let regions = regions::grow(&fresh, fresh.measured(1));
        let sizeable = regions.iter().filter(|region| region.len() as f32 >= least);
        sizeable.map(|region| Appearance::new(depth, region)).max_by(|a, b| a.prominence.total_cmp(&b.prominence))
    }

    /// Whether the newcomer has stopped walking, or is there all at once, as in a series of stills.
    fn stands(&mut self, time: f64, newcomer: &Appearance) -> bool {
        let is_sudden = self.path.is_empty() && newcomer.borders == 0;
        self.path.push_back((time, newcomer.centre));
        while self.path.get(1).is_some_and(|&(then, _)| time - then >= STANDING_TIME) || self.path.len() > 1000 {
            self.path.pop_front();
        }
        let stayed = self.path.iter().all(|(_, place)| place.distance(newcomer.centre) < STANDING_ROOM);
        is_sudden || stayed && time - self.path[0].0 >= STANDING_TIME
    }
}
