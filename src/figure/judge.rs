//! Measures, part by part, how well a posed figure accounts for the frames.

use glam::Vec3A;
use rayon::prelude::*;

use super::Figure;
use super::verdict::{Part, Tally};
use crate::cloud::{Cloud, Cutout};
use crate::geometry::{PointIndex, Sight, raster, spread_out};
use crate::registration::{Pose, Skin};

/// The depth that the mesh gives within this many metres is explained.
const EXPLAINED: f32 = 0.015;
/// Points worse than this are mostly strung out between an outline and its background.
const LEAST_QUALITY: f32 = 0.25;
/// The radius of a part, in metres for a subject a metre across: about a forearm or a shin.
const PART: f32 = 0.16;
/// What lies further than this from the mesh is not the subject's, in subject sizes; and the same beside someone's hand.
const REACH: f32 = 0.25;
const HANDLED_REACH: f32 = 0.04;
/// About this many vertices stand for the mesh when points are shared out among the parts.
const STAND_INS: usize = 2000;

/// A frame to judge by.
pub struct Exhibit<'a> {
    pub cutout: &'a Cutout,
    /// `None` if the figure could not be found in it.
    pub pose: Option<&'a Pose>,
    /// Whether someone else has a hand on the subject.
    pub is_handled: bool,
}

/// The figure's parts with what the exhibits say of them, and the subject's points in exhibits without a pose.
pub fn judge(
    figure: &Figure,
    skins: &[Skin],
    exhibits: &[Exhibit],
    neighbours: usize,
    up: Vec3A,
) -> (Vec<Part>, usize) {
    let vertices = &figure.mesh.vertices;
    let stand_ins: Vec<usize> = (0..vertices.len()).step_by(vertices.len() / STAND_INS + 1).collect();
    let places: Vec<Vec3A> = stand_ins.iter().map(|&vertex| vertices[vertex]).collect();
    let centres =
        spread_out(&places, PART * figure.mesh.bounds().diagonal().sqrt().min(2.0 * figure.mesh.bounds().diagonal()));
    let index = PointIndex::new(centres.iter().copied());
    let owners: Vec<usize> = places.iter().map(|&place| index.nearest(place).map_or(0, |(part, _)| part)).collect();
    let examine = |exhibit: &Exhibit| {
        let cloud = exhibit.cutout.cautious_cloud(neighbours, up);
        let Some(pose) = exhibit.pose else { return (Vec::new(), cloud.sparse.members.len()) };
        let posed: Vec<Vec3A> = vertices.iter().zip(skins).map(|(&vertex, skin)| pose.apply(skin, vertex)).collect();
        let nearest = PointIndex::new(stand_ins.iter().map(|&vertex| posed[vertex]));
        let reach = cloud.scale.size * if exhibit.is_handled { HANDLED_REACH } else { REACH };
        let part_at =
            |place: Vec3A| nearest.nearest(place).filter(|found| found.1 < reach).map(|(stand_in, _)| owners[stand_in]);
        (compare(&cloud, &posed, figure, centres.len(), part_at), 0)
    };
    let (tallies, unposed): (Vec<Vec<Tally>>, Vec<usize>) = exhibits.par_iter().map(examine).unzip();
    let part = |(number, &centre): (usize, &Vec3A)| Part {
        vertex: stand_ins[places.iter().position(|&place| place == centre).unwrap_or(0)],
        tallies: tallies.iter().filter_map(|tallies| tallies.get(number).copied()).collect(),
    };
    (centres.iter().enumerate().map(part).collect(), unposed.iter().sum())
}

fn compare(
    cloud: &Cloud,
    posed: &[Vec3A],
    figure: &Figure,
    parts: usize,
    part_at: impl Fn(Vec3A) -> Option<usize>,
) -> Vec<Tally> {
    let mut tallies = vec![Tally::default(); parts];
    let step = (cloud.frame.camera.focal.x / cloud.camera.focal.x).round() as usize;
    let camera = cloud.frame.camera.binned(step);
    let drawn = raster::render(&camera, posed, &figure.mesh.faces);
    let points = cloud.sparse.members.iter().map(|&member| &cloud.points[member as usize]);
    for point in points.filter(|point| point.quality > LEAST_QUALITY).map(|point| point.position) {
        let Some(part) = part_at(point) else { continue };
        tallies[part].measured += 1.0;
        let is_explained =
            drawn.get(camera.pixel(point)).flatten().is_some_and(|hit| (hit.z - point.z).abs() < EXPLAINED);
        tallies[part].explained += f32::from(is_explained);
    }
    let is_measured = |hit: &raster::Hit| !figure.made_up[figure.mesh.faces[hit.face as usize][0] as usize];
    for (pixel, hit) in drawn.positions(3).filter_map(|pixel| Some((pixel, drawn[pixel].filter(is_measured)?))) {
        let place = camera.unproject(pixel, hit.z);
        let Some(part) = part_at(place) else { continue };
        tallies[part].shown += 1.0;
        tallies[part].seen_through += match cloud.frame.sight(place, EXPLAINED) {
            Sight::Through => 1.0,
            // It may be black hair.
            Sight::Blank => 0.5,
            Sight::Unknown => 0.0,
        };
    }
    tallies
}
