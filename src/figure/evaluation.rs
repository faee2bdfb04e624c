//! Measures, part by part, how well a posed figure accounts for the frames.

use glam::Vec3A;
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::distortion::RestDistances;
use super::ghosts::Ghost;
use super::head::Head;
use super::painting::Figure;
use super::verdict::{Part, Tally};
use crate::cloud::{Cloud, Cutout};
use crate::geometry::{Camera, FreeSpace, Image, PointIndex, mean, raster, spread_out};
use crate::registration::NodeTransforms;

/// The depth that the mesh gives within this many metres is explained, or within so many times the sensor's noise.
const EXPLAINED: f32 = 0.015;
const NOISES: f32 = 3.0;
/// Points worse than this are mostly strung out between an outline and its background.
const LEAST_QUALITY: f32 = 0.25;
/// The radius of a part, in metres for a subject a metre across: about a forearm or a shin.
const PART: f32 = 0.16;
/// And at most this many subject sizes, so that a small subject has several parts.
const LARGEST_PART: f32 = 2.0 * PART;
/// What lies further than this from the mesh is not the subject's, in subject sizes; and the same beside someone's hand.
const REACH: f32 = 0.25;
const HANDLED_REACH: f32 = 0.04;
/// About this many vertices stand for the mesh when points are shared out among the parts.
const SAMPLES: usize = 2000;
/// Distortion is measured within this share of a part's radius.
const DISTORTION_RADIUS: f32 = 0.75;
/// What a place counts as seen through if the frame has no depth there: it may be black hair.
const BLANK: f32 = 0.5;

/// A frame to judge by.
pub struct EvaluationFrame<'a> {
    pub cutout: &'a Cutout,
    /// `None` if the figure could not be found in it.
    pub warp: Option<&'a NodeTransforms>,
    /// Whether bones bend the figure, which is no distortion.
    pub is_jointed: bool,
    /// Whether someone else has a hand on the subject.
    pub is_handled: bool,
}

/// The figure's parts with what the frames say of them, and the subject's points in frames without a pose.
pub fn evaluate(
    figure: &Figure,
    head: Option<Head>,
    ghosts: &[Ghost],
    frames: &[EvaluationFrame],
    neighbours: usize,
    up: Vec3A,
) -> (Vec<Part>, usize) {
    let partition = Partition::new(figure, head);
    let compare_with = |frame: &EvaluationFrame| {
        let cloud = frame.cutout.denoised_cloud(neighbours, up);
        frame.warp.map(|warp| partition.compare_with(&cloud, warp, frame)).ok_or(cloud.sparse.members.len())
    };
    let results: Vec<Result<Comparison, usize>> = frames.par_iter().with_max_len(1).map(compare_with).collect();
    let findings = || results.iter().flatten();
    let owners: Vec<usize> = ghosts.iter().map(|ghost| partition.part_at(ghost.place)).collect();
    let part = |(number, &centre): (usize, &usize)| {
        let usual = |place: usize| {
            let is_first_hand = findings().next()?.distortions[place].is_some();
            mean(findings().filter_map(|found| found.distortions[place])).filter(|_| !is_first_hand)
        };
        let own = (0..partition.owners.len()).filter(|&place| partition.owners[place] == number);
        Part {
            vertex: partition.samples[centre],
            is_head: partition.head_part == Some(number),
            ghost: ghosts.iter().zip(&owners).filter(|own| *own.1 == number).map(|own| own.0.area).fold(0.0, f32::max),
            tallies: findings().map(|found| found.tallies[number]).collect(),
            distortion: mean(own.map(|place| usual(place).unwrap_or(0.0))).unwrap_or(0.0),
        }
    };
    (
        partition.centres.iter().enumerate().map(part).collect(),
        results.iter().filter_map(|result| result.as_ref().err()).sum(),
    )
}

/// A figure, divided into parts.
struct Partition<'a> {
    figure: &'a Figure,
    /// The vertices that stand for the mesh, and the part of each.
    samples: Vec<usize>,
    owners: Vec<usize>,
    /// For each part, the sample in its middle.
    centres: Vec<usize>,
    /// The head is a part by itself, so that the shoulders do not make up for it.
    head_part: Option<usize>,
    /// For each sample, whether it is hair that was shaped by its outline, because its depth is not to be trusted.
    is_hair: Vec<bool>,
    rest_distances: RestDistances,
}

/// What one frame says of each part, and of each sample that it shows.
struct Comparison {
    tallies: Vec<Tally>,
    distortions: Vec<Option<f32>>,
}

impl<'a> Partition<'a> {
    fn new(figure: &'a Figure, head: Option<Head>) -> Self {
        let (vertices, size) = (&figure.mesh.vertices, figure.mesh.bounds().diagonal());
        let samples: Vec<usize> = (0..vertices.len()).step_by(vertices.len() / SAMPLES + 1).collect();
        let places: Vec<Vec3A> = samples.iter().map(|&vertex| vertices[vertex]).collect();
        let radius = (PART * size.sqrt()).min(LARGEST_PART * size);
        let is_head = |place: Vec3A| head.is_some_and(|head| head.share(place) == 1.0);
        let (on_head, others): (Vec<Vec3A>, Vec<Vec3A>) = places.iter().partition(|&&place| is_head(place));
        let mut middles = spread_out(&others, radius);
        let (index, head_part) = (PointIndex::new(middles.iter().copied()), on_head.first().map(|_| middles.len()));
        middles.extend(on_head.first());
        let owner = |&place: &Vec3A| head_part.filter(|_| is_head(place)).or_else(|| Some(index.nearest(place)?.0));
        let is_hair = |&vertex: &usize| {
            let place = vertices[vertex];
            figure.made_up[vertex] && head.is_some_and(|head| head.is_scalp(place) || head.is_nape(place))
        };
        Self {
            figure,
            head_part,
            is_hair: samples.iter().map(is_hair).collect(),
            samples,
            owners: places.iter().map(|place| owner(place).unwrap_or(0)).collect(),
            centres: middles.iter().filter_map(|middle| places.iter().position(|place| place == middle)).collect(),
            rest_distances: RestDistances::new(&places, DISTORTION_RADIUS * radius),
        }
    }

    /// The part that a place on the mesh at rest is in.
    fn part_at(&self, place: Vec3A) -> usize {
        let distance = |&at: &usize| OrderedFloat(self.figure.mesh.vertices[self.samples[at]].distance(place));
        (0..self.samples.len()).min_by_key(distance).map_or(0, |at| self.owners[at])
    }

    fn compare_with(&self, cloud: &Cloud, warp: &NodeTransforms, frame: &EvaluationFrame) -> Comparison {
        let (mesh, tolerance) = (&self.figure.mesh, EXPLAINED.max(NOISES * cloud.noise()));
        let posed: Vec<Vec3A> =
            mesh.vertices.iter().zip(&self.figure.skins).map(|(&vertex, skin)| warp.apply(skin, vertex)).collect();
        let camera = cloud.frame.camera.binned((cloud.frame.camera.focal.x / cloud.camera.focal.x).round() as usize);
        let drawn = raster::render_solid(&camera, &posed, &mesh.faces);
        let places: Vec<Vec3A> = self.samples.iter().map(|&vertex| posed[vertex]).collect();
        let nearest = PointIndex::new(places.iter().copied());
        let reach = cloud.scale.size * if frame.is_handled { HANDLED_REACH } else { REACH };
        let part_at = |place: Vec3A| {
            nearest
                .nearest(place)
                .filter(|&(at, distance)| distance < reach && !self.is_hair[at])
                .map(|(at, _)| self.owners[at])
        };
        let distortion = |(at, &place): (usize, &Vec3A)| {
            let measured = cloud.at(cloud.camera.pixel(place)).filter(|_| !self.figure.made_up[self.samples[at]])?;
            let is_measured = !frame.is_jointed && (measured.position.z - place.z).abs() < tolerance;
            is_measured.then(|| self.rest_distances.distortion(at, &places))
        };
        Comparison {
            tallies: compare((cloud, tolerance), (&camera, &drawn), self.figure, self.centres.len(), part_at),
            distortions: places.iter().enumerate().map(distortion).collect(),
        }
    }
}

fn compare(
    (cloud, tolerance): (&Cloud, f32),
    (camera, drawn): (&Camera, &Image<Option<raster::Hit>>),
    figure: &Figure,
    parts: usize,
    part_at: impl Fn(Vec3A) -> Option<usize>,
) -> Vec<Tally> {
    let mut tallies = vec![Tally::default(); parts];
    let points = cloud.sparse.members.iter().map(|&member| &cloud.points[member as usize]);
    for point in points.filter(|point| point.quality > LEAST_QUALITY).map(|point| point.position) {
        let Some(part) = part_at(point) else { continue };
        tallies[part].measured += 1.0;
        let is_explained =
            drawn.get(camera.pixel(point)).flatten().is_some_and(|hit| (hit.z - point.z).abs() < tolerance);
        tallies[part].explained += f32::from(is_explained);
    }
    let is_measured = |hit: &raster::Hit| !figure.made_up[figure.mesh.faces[hit.face as usize][0] as usize];
    for (pixel, hit) in drawn.positions(3).filter_map(|pixel| Some((pixel, drawn[pixel].filter(is_measured)?))) {
        let place = camera.unproject(pixel, hit.z);
        let Some(part) = part_at(place) else { continue };
        tallies[part].shown += 1.0;
        tallies[part].seen_through += match cloud.frame.free_space(place, tolerance) {
            FreeSpace::SeenThrough => 1.0,
            FreeSpace::Blank => BLANK,
            FreeSpace::Unknown => 0.0,
        };
    }
    tallies
}
