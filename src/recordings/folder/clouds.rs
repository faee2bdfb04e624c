//! A point cloud for each frame, made into images again by a camera that is fitted to the points.

use std::path::{Path, PathBuf};

use glam::{IVec2, Vec2, Vec3A};

use super::entries::{self, FolderEntry};
use super::grid::{self, Grid};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::formats::is_mesh_file;
use crate::geometry::{Camera, Image, Mesh, quantile, some_of};
use crate::recordings::files::{children, extension, numbers};
use crate::recordings::images::RawDepth;
use crate::recordings::lens::Lens;
use crate::recordings::raw_frames::{Calibration, Found, Notes, RawFrame, RawFrames};

/// The camera is fitted to this many clouds from all through the recording.
const SURVEYED: usize = 6;
/// The image reaches at least as far from the axis as a Kinect V2's, in x/z and y/z, since clouds are often cropped.
const LEAST_REACH: Vec2 = Vec2::new(0.7, 0.58);
/// No depth camera sees further from its axis than this.
const MOST_REACH: f32 = 4.0;
/// A cloud is no single view if a larger share of its points finds no pixel of its own.
const MOST_LOST: f32 = 0.25;
const REMEDY: &str = "Give each frame's points as the camera measured them, before any were moved or merged";

struct Clouds {
    entries: std::vec::IntoIter<FolderEntry>,
    count: usize,
    /// The signs that turn the clouds' axes into ours.
    signs: Vec3A,
    camera: Camera,
    is_exact: bool,
}

pub fn open(root: &Path, config: &Config, notes: &mut Notes) -> Result<Option<Found>> {
    let mut files: Vec<PathBuf> =
        children(root)?.into_iter().filter(|path| is_mesh_file(path) && !numbers(path).is_empty()).collect();
    // Some programs save each frame in two formats.
    let mut kinds: Vec<String> = files.iter().map(|path| extension(path)).collect();
    kinds.sort();
    let Some(commonest) = kinds.chunk_by(|a, b| a == b).max_by_key(|same| same.len()) else { return Ok(None) };
    files.retain(|path| extension(path) == commonest[0]);
    let entries = entries::by_names(root, [files, Vec::new()], config, notes)?;
    let (clouds, errors): (Vec<_>, Vec<_>) =
        some_of(&entries, SURVEYED, 0).map(|entry| Mesh::read(&entry.depth)).partition(Result::is_ok);
    let clouds: Vec<Mesh> = clouds.into_iter().flatten().collect();
    let Some(fullest) = clouds.iter().max_by_key(|cloud| cloud.vertices.len()) else {
        return errors.into_iter().find_map(Result::err).map_or(Ok(None), Err);
    };
    let (signs, axes) = axes(fullest)?;
    let (camera, is_exact) = camera(&clouds, fullest, signs)?;
    notes.assumed.push(format!("the clouds' axes are {axes}"));
    let fit = if is_exact { "to the grid of the points" } else { "to the points' density, as they lie on no grid" };
    notes.assumed.push(format!("a camera at the clouds' origin, fitted {fit}"));
    let lens = Lens { size: Some(camera.size()), ..Lens::new(camera.intrinsics().map(f64::from)) };
    let clouds = Clouds { count: entries.len(), entries: entries.into_iter(), signs, camera, is_exact };
    let calibration = Calibration { depth: Some(lens), is_fitted: true, ..Calibration::default() };
    Ok(Some(Found { layout: "point clouds", raw_frames: Box::new(clouds), calibration }))
}

/// The points that a camera at the origin could have seen, with their numbers.
fn in_view(cloud: &Mesh, signs: Vec3A) -> impl Iterator<Item = (usize, Vec3A)> {
    let points = (0..cloud.vertices.len()).map(move |at| (at, cloud.position(at).as_vec3a() * signs));
    points.filter(|(_, point)| point.truncate().abs().max_element() < MOST_REACH * point.z)
}

fn rays(cloud: &Mesh, signs: Vec3A) -> Vec<Vec2> {
    in_view(cloud, signs).map(|(_, point)| point.truncate() / point.z).collect()
}

/// The turn to our axes, which is never a mirroring, and what the cloud's own are.
fn axes(cloud: &Mesh) -> Result<(Vec3A, &'static str)> {
    const BACKWARD: Vec3A = Vec3A::new(1.0, -1.0, -1.0);
    let is_seen = |signs: Vec3A| 10 * in_view(cloud, signs).count() >= 9 * cloud.vertices.len();
    if is_seen(BACKWARD) {
        return Ok((BACKWARD, "x right, y up and z backward, as in OpenGL"));
    } else if !is_seen(Vec3A::ONE) {
        return Err(Error::new("its clouds are not views along z from the origin", REMEDY));
    }
    // Images are stored from the top, so y is up if it falls along the file, or along each column in it.
    let rays = rays(cloud, Vec3A::ONE);
    let mostly_falls = |rays: &[Vec2], least: fn(Vec2) -> f32| {
        let steps = rays.windows(2).map(|pair| pair[1] - pair[0]);
        10 * steps.filter(|&step| -step.y > least(step)).count() >= 9 * rays.len()
    };
    let spaced: Vec<Vec2> = some_of(&rays, 32, 0).copied().collect();
    Ok(match mostly_falls(&spaced, |_| 0.0) || mostly_falls(&rays, |step| step.x.abs()) {
        true => (Vec3A::new(-1.0, -1.0, 1.0), "x left, y up and z forward, as in the Kinect SDK"),
        false => (Vec3A::ONE, "x right, y down and z forward (if y is up, give --up y)"),
    })
}

/// A camera that sees all the clouds around its middle, and whether their points lie on its pixels.
fn camera(clouds: &[Mesh], fullest: &Mesh, signs: Vec3A) -> Result<(Camera, bool)> {
    let all: Vec<Vec2> = clouds.iter().flat_map(|cloud| rays(cloud, signs)).collect();
    let furthest = |axis: usize| quantile(&mut Vec::from_iter(all.iter().map(|ray| ray[axis].abs())), 0.9999);
    let reach = Vec2::from([0, 1].map(|axis| furthest(axis).unwrap_or(0.0))).max(LEAST_REACH);
    let Grid { focal, phase, is_exact } = grid::fit(&rays(fullest, signs))
        .ok_or_else(|| Error::new("its clouds have too few distinct points to fit a camera to", REMEDY))?;
    let centre = (reach * focal - phase).round() + phase;
    let size = (centre + reach * focal).round() + 1.0;
    Ok((Camera::new(size.x as usize, size.y as usize, [focal.x, focal.y, centre.x, centre.y])?, is_exact))
}

impl Clouds {
    fn raw(&self, entry: &FolderEntry) -> Result<RawFrame> {
        let cloud = Mesh::read(&entry.depth)?;
        let [width, height] = self.camera.size();
        // Each pixel's nearest point: its depth and its number.
        let mut seen = Image::filled(width, height, None::<(f32, usize)>);
        for (at, point) in in_view(&cloud, self.signs) {
            let pixel = self.camera.pixel(point);
            if seen.get(pixel).is_some_and(|old| old.is_none_or(|(z, _)| point.z < z)) {
                seen[pixel] = Some((point.z, at));
            }
        }
        if (seen.pixels.iter().flatten().count() as f32) < (1.0 - MOST_LOST) * cloud.vertices.len() as f32 {
            return Err(
                Error::new("many points are hidden or out of view from the origin", REMEDY).in_file(&entry.depth)
            );
        }
        let between = |pixel: IVec2| {
            let across = |step: IVec2| Some([seen.get(pixel - step)??, seen.get(pixel + step)??]);
            let is_one_surface = |[a, b]: &[(f32, usize); 2]| (a.0 - b.0).abs() < 10.0 * self.camera.footprint(a.0);
            let steps = [IVec2::X, IVec2::Y, IVec2::ONE].into_iter().filter(|_| !self.is_exact);
            steps.filter_map(across).find(is_one_surface).map(|[a, b]| (a.0.midpoint(b.0), a.1))
        };
        // Points that are off the grid leave cracks of one pixel.
        let seen = Image::from_fn(width, height, |pixel| seen[pixel].or_else(|| between(pixel)));
        // Colour is blended between pixels, so that beside the outline must not be black.
        let beside = |pixel: IVec2| {
            [IVec2::ZERO, IVec2::X, IVec2::Y, -IVec2::X, -IVec2::Y]
                .into_iter()
                .find_map(|step| seen.get(pixel + step)?)
        };
        let paint = |colours: &[[u8; 3]]| {
            Image::from_fn(width, height, |pixel| beside(pixel).map_or([0; 3], |(_, at)| colours[at]))
        };
        Ok(RawFrame {
            time: entry.time,
            name: entry.depth.display().to_string(),
            depth: RawDepth::new(width, seen.pixels.iter().map(|point| point.map_or(0.0, |(z, _)| z)), true),
            colour: cloud.colours().map(paint),
            mask: None,
        })
    }
}

impl RawFrames for Clouds {
    fn next(&mut self, _: &mut Vec<String>) -> Result<Option<Result<RawFrame>>> {
        Ok(self.entries.next().map(|entry| self.raw(&entry)))
    }

    fn count(&self) -> Option<usize> {
        Some(self.count)
    }
}
