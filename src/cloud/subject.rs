//! Picks the subject, and tells it from its surroundings in every frame.

use glam::{IVec2, Vec3A};

use super::bystanders::Bystanders;
use super::filter::Depth;
use super::furniture::{FirstPick, Furniture};
use super::local_floor::LocalFloor;
use super::planes::{self, Plane};
use super::prominence::{self, Pick, SMALLEST_SHARE};
use super::{Scale, regions};
use crate::config::Config;
use crate::geometry::{Bounds, Frame, centroid, median};

/// Pixels are binned until there are about this many points.
const SUBJECT_POINTS: f32 = 20_000.0;
const SCENE_POINTS: f32 = 40_000.0;
/// A bent floor may be found as two planes, with normals within this cosine.
const PARALLEL: f32 = 0.9;
/// The first search is at about this many pixels across.
const SEARCH_WIDTH: usize = 400;
/// The points on which planes are followed, and on which the floor underfoot is fitted.
const FOLLOWING_POINTS: usize = 1500;
const LOCAL_FLOOR_POINTS: usize = 50_000;
/// In subject sizes: what stands this close may be a part that the view cuts off from the rest, and the subject
/// is looked for this far around its centre.
const OWN_ROOM: f32 = 0.03;
const SEARCH_RADIUS: f32 = 0.65;
/// With less than one in so many of its first pixels, the subject has left.
const GONE: usize = 4;
/// Or it is hidden, for up to this many seconds.
const LONGEST_HIDDEN: f64 = 5.0;
/// One pixel in so many is enough to tell where it is.
const CENTRE_STRIDE: usize = 8;

pub struct Subject {
    pub scale: Scale,
    step: usize,
    planes: Vec<Plane>,
    local_floor: Option<LocalFloor>,
    /// The depth of whatever else stood in the first frame.
    background: Depth,
    /// Where it was first, and where it was last.
    centres: [Vec3A; 2],
    first_count: usize,
    /// When enough of it last showed.
    last_seen: f64,
    /// Its pixels in the frame in which it was found, until that has been cut out.
    first_pixels: Option<Vec<IVec2>>,
    bystanders: Bystanders,
    first_pick: Option<FirstPick>,
    /// Where it was in the last frame and what it had left behind, if it should be picked again without that.
    pub restart: Option<(Bounds, Depth)>,
    /// The centre of something else that could as well have been the subject.
    pub rival: Option<Vec3A>,
}

impl Subject {
    /// The nearest sizeable object near the middle of the view or, for a scene, everything. It is
    /// looked for `within` a box, if one is given, and holds none of the `furniture`.
    pub fn find(frame: &Frame, config: &Config, within: Option<Bounds>, furniture: &Depth) -> Option<Self> {
        let find_at = |step| Self::find_at(frame, config, (within, furniture), step);
        let rough = find_at(frame.camera.width.div_ceil(SEARCH_WIDTH).min(frame.camera.height))?;
        let pixels = (rough.first_count * rough.step * rough.step) as f32;
        let budget = if config.scene { SCENE_POINTS } else { SUBJECT_POINTS };
        let step = (pixels / budget).sqrt().round().max(1.0) as usize;
        if step == rough.step { Some(rough) } else { find_at(step).or(Some(rough)) }
    }

    fn find_at(
        frame: &Frame,
        config: &Config,
        (within, furniture): (Option<Bounds>, &Depth),
        step: usize,
    ) -> Option<Self> {
        let depth = Depth::working(frame, config, step);
        let mut planes = if config.scene { Vec::new() } else { planes::find(&depth) };
        let freed = |planes: &[Plane], local_floor: Option<LocalFloor>| {
            let mut freed = depth.clone().masked(frame);
            freed.retain(|_, point| !is_flat(planes, local_floor.as_ref(), point) && !furniture.shows(point));
            freed
        };
        let pick = |planes: &[Plane], local_floor: Option<LocalFloor>| {
            let freed = freed(planes, local_floor);
            match config.scene || frame.mask.is_some() {
                true => Some(Pick { pixels: regions::grow(&freed, freed.measured(1)).concat(), rival: None }),
                false => prominence::pick(&depth, &freed, planes, within),
            }
        };
        let rough = pick(&planes, None)?;
        let local_floor = find_local_floor(&depth, &mut planes, &rough.pixels);
        let Pick { pixels, rival } = local_floor.and_then(|_| pick(&planes, local_floor)).unwrap_or(rough);
        if (pixels.len() as f32) < SMALLEST_SHARE * depth.image.pixels.len() as f32 {
            return None;
        }
        let points = || pixels.iter().map(|&pixel| depth.point(pixel));
        let bounds = Bounds::around(points());
        let centre = centroid(points());
        let z = median(points().map(|point| point.z))?;
        let scale = Scale { size: bounds.diagonal(), resolution: depth.camera.footprint(z), distance: z };
        let own = bounds.grown(OWN_ROOM * scale.size);
        let intruders = intruders(freed(&planes, local_floor), &pixels, own);
        let first_pick = FirstPick::new(&depth, &pixels, &planes, scale.size).filter(|_| frame.mask.is_none());
        let mut bystanders = Bystanders::default();
        bystanders.remember(&depth, &pixels, &[]);
        bystanders.add_furniture(furniture);
        let mut background = depth;
        let is_masked_out = |pixel: IVec2| frame.mask.as_ref().is_some_and(|mask| !mask[pixel * step as i32]);
        let is_foreign = |point: Vec3A| !own.contains(point) || furniture.shows(point) || intruders.shows(point);
        background.retain(|pixel, point| !config.scene && (is_foreign(point) || is_masked_out(pixel)));
        Some(Self {
            scale,
            step,
            planes,
            local_floor,
            background,
            centres: [centre; 2],
            first_count: pixels.len(),
            last_seen: frame.time,
            first_pixels: Some(pixels),
            bystanders,
            first_pick,
            restart: None,
            rival,
        })
    }

    /// The floor, table and walls.
    pub fn planes(&self) -> Vec<Plane> {
        let Some(local_floor) = self.local_floor else { return self.planes.clone() };
        let others = self.planes.iter().filter(|plane| plane.normal.dot(self.planes[0].normal) < PARALLEL);
        [local_floor.ground(&self.planes[0])].into_iter().chain(others.copied()).collect()
    }

    /// The surfaces around the subject's last position that are neither plane, background nor someone else.
    pub fn cut_out(&mut self, frame: &Frame, config: &Config) -> Depth {
        let whole = Depth::working(frame, config, self.step);
        if let Some(pixels) = self.first_pixels.take() {
            return whole.only(&pixels);
        }
        if !self.planes.is_empty() {
            let (survey, _) = planes::survey(&whole, FOLLOWING_POINTS);
            self.planes.iter_mut().for_each(|plane| plane.follow(&survey));
            self.local_floor.iter_mut().for_each(|local_floor| local_floor.follow(&whole));
        }
        let mut depth = whole.clone().masked(frame);
        depth.remove(&self.background.image);
        if !self.planes.is_empty() {
            depth.retain(|_, point| !is_flat(&self.planes, self.local_floor.as_ref(), point));
        }
        let is_near = |pixel: &IVec2| {
            self.centres.iter().any(|&centre| depth.point(*pixel).distance(centre) < SEARCH_RADIUS * self.scale.size)
        };
        let mut regions = regions::grow(&depth, depth.measured(2).filter(|pixel| config.scene || is_near(pixel)));
        let (mut others, mut undecided) = (Vec::new(), Vec::new());
        if !config.scene && frame.mask.is_none() {
            [others, undecided] = self.bystanders.extract_others(&depth, &mut regions, self.scale.size);
            let watch = |first: &mut FirstPick| first.watch([&whole, &depth], &regions, &self.planes, frame.time);
            self.first_pick.as_mut().and_then(watch).into_iter().for_each(|furniture| self.leave(furniture));
        }
        let mut pixels = regions.concat();
        if GONE * pixels.len() >= self.first_count {
            self.centres[1] = centroid(pixels.iter().step_by(CENTRE_STRIDE).map(|&pixel| depth.point(pixel)));
            self.bystanders.remember(&depth, &pixels, &others);
            self.last_seen = frame.time;
            pixels.extend(undecided);
        } else if frame.time - self.last_seen < LONGEST_HIDDEN && self.bystanders.hide_subject(&whole, self.scale.size)
        {
            self.bystanders.remember_others(&depth, &others);
        } else {
            // A subject that has left may come back anywhere.
            (pixels, self.first_pick) = (regions::grow(&depth, depth.measured(2)).concat(), None);
            self.bystanders.remember(&depth, &pixels, &[]);
            if GONE * pixels.len() > self.first_count {
                self.centres[1] = centroid(pixels.iter().step_by(CENTRE_STRIDE).map(|&pixel| depth.point(pixel)));
            }
        }
        depth.only(&pixels)
    }

    /// Makes furniture part of the background.
    fn leave(&mut self, Furniture { depth, freed }: Furniture) {
        for point in depth.measured(1).map(|pixel| depth.point(pixel)) {
            let pixel = self.background.camera.pixel(point);
            if self.background.image.contains(pixel) {
                self.background.image[pixel] = point.z;
            }
        }
        self.bystanders.add_furniture(&depth);
        self.restart = freed.map(|subject| (subject, depth)).or(self.restart.take());
    }
}

/// The pixels of the surfaces that reach into the subject's `own` room, but lie mostly outside it.
fn intruders(mut rest: Depth, subject: &[IVec2], own: Bounds) -> Depth {
    subject.iter().for_each(|&pixel| rest.image[pixel] = 0.0);
    let is_inside = |pixel: &IVec2| own.contains(rest.point(*pixel));
    let mut regions = regions::grow(&rest, rest.measured(1).filter(is_inside));
    regions.retain(|region| 2 * region.iter().filter(|pixel| is_inside(pixel)).count() < region.len());
    rest.only(&regions.concat())
}

#[inline]
fn is_flat(planes: &[Plane], local_floor: Option<&LocalFloor>, point: Vec3A) -> bool {
    // The floor comes first among the planes, if there is a local floor on it.
    match local_floor.and_then(|local_floor| local_floor.holds(point)) {
        Some(is_floor) => {
            is_floor || planes.iter().any(|plane| plane.normal.dot(planes[0].normal) < PARALLEL && plane.holds(point))
        }
        None => planes.iter().any(|plane| plane.holds(point)),
    }
}

/// The local floor on the first plane that the subject reaches. That plane is put first.
fn find_local_floor(depth: &Depth, planes: &mut [Plane], subject: &[IVec2]) -> Option<LocalFloor> {
    let points: Vec<Vec3A> = subject.iter().map(|&pixel| depth.point(pixel)).collect();
    let (survey, _) = planes::survey(&depth.smoothed(), LOCAL_FLOOR_POINTS);
    let on = |(at, plane): (usize, &Plane)| {
        Some((at, LocalFloor::find(plane, &points, &survey).filter(|_| !plane.is_wall())?))
    };
    let (floor, local_floor) = planes.iter().enumerate().find_map(on)?;
    planes.swap(0, floor);
    Some(local_floor)
}
