//! Measures, part by part, how well a posed figure accounts for the frames.

use glam::Vec3A;
use rayon::prelude::*;

use super::distortion::Gauge;
use super::head::Head;
use super::painting::Figure;
use super::verdict::{Part, Tally};
use crate::cloud::{Cloud, Cutout};
use crate::geometry::{Camera, Image, PointIndex, Sight, mean, raster, spread_out};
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
const STAND_INS: usize = 2000;
/// Distortion is measured within this share of a part's radius.
const GAUGED: f32 = 0.75;
/// What a place counts as seen through if the frame has no depth there: it may be black hair.
const BLANK: f32 = 0.5;

/// A frame to judge by.
pub struct Exhibit<'a> {
    pub cutout: &'a Cutout,
    /// `None` if the figure could not be found in it.
    pub warp: Option<&'a NodeTransforms>,
    /// Whether bones bend the figure, which is no distortion.
    pub is_jointed: bool,
    /// Whether someone else has a hand on the subject.
    pub is_handled: bool,
}

/// The figure's parts with what the exhibits say of them, and the subject's points in exhibits without a pose.
pub fn judge(
    figure: &Figure,
    head: Option<Head>,
    exhibits: &[Exhibit],
    neighbours: usize,
    up: Vec3A,
) -> (Vec<Part>, usize) {
    let bench = Bench::new(figure, head);
    let examine = |exhibit: &Exhibit| {
        let cloud = exhibit.cutout.cautious_cloud(neighbours, up);
        exhibit.warp.map(|warp| bench.examine(&cloud, warp, exhibit)).ok_or(cloud.sparse.members.len())
    };
    let results: Vec<Result<Comparison, usize>> = exhibits.par_iter().with_max_len(1).map(examine).collect();
    let findings = || results.iter().flatten();
    let part = |(number, &centre): (usize, &usize)| {
        let usual = |place: usize| {
            let is_first_hand = findings().next()?.distortions[place].is_some();
            mean(findings().filter_map(|found| found.distortions[place])).filter(|_| !is_first_hand)
        };
        let own = (0..bench.owners.len()).filter(|&place| bench.owners[place] == number);
        Part {
            vertex: bench.stand_ins[centre],
            is_head: bench.head_part == Some(number),
            tallies: findings().map(|found| found.tallies[number]).collect(),
            distortion: mean(own.map(|place| usual(place).unwrap_or(0.0))).unwrap_or(0.0),
        }
    };
    (
        bench.centres.iter().enumerate().map(part).collect(),
        results.iter().filter_map(|result| result.as_ref().err()).sum(),
    )
}

/// A figure, divided into parts.
struct Bench<'a> {
    figure: &'a Figure,
    /// The vertices that stand for the mesh, and the part of each.
    stand_ins: Vec<usize>,
    owners: Vec<usize>,
    /// For each part, the stand-in in its middle.
    centres: Vec<usize>,
    /// The head is a part by itself, so that the shoulders do not make up for it.
    head_part: Option<usize>,
    /// For each stand-in, whether it is hair that was shaped by its outline, because its depth is not to be trusted.
    is_hair: Vec<bool>,
    gauge: Gauge,
}

/// What one frame says of each part, and of each stand-in that it shows.
struct Comparison {
    tallies: Vec<Tally>,
    distortions: Vec<Option<f32>>,
}

impl<'a> Bench<'a> {
    fn new(figure: &'a Figure, head: Option<Head>) -> Self {
        let (vertices, size) = (&figure.mesh.vertices, figure.mesh.bounds().diagonal());
        let stand_ins: Vec<usize> = (0..vertices.len()).step_by(vertices.len() / STAND_INS + 1).collect();
        let places: Vec<Vec3A> = stand_ins.iter().map(|&vertex| vertices[vertex]).collect();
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
            is_hair: stand_ins.iter().map(is_hair).collect(),
            stand_ins,
            owners: places.iter().map(|place| owner(place).unwrap_or(0)).collect(),
            centres: middles.iter().filter_map(|middle| places.iter().position(|place| place == middle)).collect(),
            gauge: Gauge::new(&places, GAUGED * radius),
        }
    }

    fn examine(&self, cloud: &Cloud, warp: &NodeTransforms, exhibit: &Exhibit) -> Comparison {
        let (mesh, tolerance) = (&self.figure.mesh, EXPLAINED.max(NOISES * cloud.noise()));
        let posed: Vec<Vec3A> =
            mesh.vertices.iter().zip(&self.figure.skins).map(|(&vertex, skin)| warp.apply(skin, vertex)).collect();
        let camera = cloud.frame.camera.binned((cloud.frame.camera.focal.x / cloud.camera.focal.x).round() as usize);
        let drawn = raster::render_solid(&camera, &posed, &mesh.faces);
        let places: Vec<Vec3A> = self.stand_ins.iter().map(|&vertex| posed[vertex]).collect();
        let nearest = PointIndex::new(places.iter().copied());
        let reach = cloud.scale.size * if exhibit.is_handled { HANDLED_REACH } else { REACH };
        let part_at = |place: Vec3A| {
            nearest
                .nearest(place)
                .filter(|&(at, distance)| distance < reach && !self.is_hair[at])
                .map(|(at, _)| self.owners[at])
        };
        let distortion = |(at, &place): (usize, &Vec3A)| {
            let measured = cloud.at(cloud.camera.pixel(place)).filter(|_| !self.figure.made_up[self.stand_ins[at]])?;
            let is_gauged = !exhibit.is_jointed && (measured.position.z - place.z).abs() < tolerance;
            is_gauged.then(|| self.gauge.distortion(at, &places))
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
        tallies[part].seen_through += match cloud.frame.sight(place, tolerance) {
            Sight::Through => 1.0,
            Sight::Blank => BLANK,
            Sight::Unknown => 0.0,
        };
    }
    tallies
}
