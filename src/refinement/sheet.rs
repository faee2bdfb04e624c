//! A view as a surface that can bend, and its present place in the figure.

use std::ops::Deref;

use glam::{Affine3A, Vec3A};

use super::guide::Start;
use super::placement::Placement;
use crate::cloud::{Cloud, Point};
use crate::config::Config;
use crate::geometry::PointIndex;
use crate::registration::{Graph, NodeTransforms, Sample, Skin};

/// Neighbours that the start takes further apart than this, in node spacings, only touched in the view.
const TORN: f32 = 0.5;
/// This many of its nodes say which way it faces.
const GAZING_NODES: usize = 64;
/// A point is the subject's within this many point spacings of a sample.
const BESIDE: f32 = 4.0;

pub struct Sheet {
    pub cloud: Cloud,
    pub graph: Graph,
    pub is_guided: bool,
    /// The direction from which it sees the figure.
    pub gaze: Vec3A,
    pub placement: Placement,
    /// The index in the cloud of each of its samples.
    pub sources: Vec<usize>,
    /// For each point of the cloud that is the subject's.
    pub skins: Vec<Option<Skin>>,
}

impl Deref for Sheet {
    type Target = Placement;

    fn deref(&self) -> &Placement {
        &self.placement
    }
}

impl Sheet {
    #[inline(never)]
    pub fn new(cloud: Cloud, start: &Start, config: &Config) -> Self {
        let (sparse, spacing) = (&cloud.sparse, cloud.scale.node_spacing(config));
        let placed = |at: u32| Some(start.transforms[at as usize]?.transform_point3a(sparse.positions[at as usize]));
        let holds = |[a, b]: [u32; 2]| {
            let length = sparse.positions[a as usize].distance(sparse.positions[b as usize]);
            placed(a).zip(placed(b)).is_some_and(|(a, b)| a.distance(b) < length + TORN * spacing)
        };
        let (surface, main) = cloud.main_surface(holds).unwrap_or_default();
        let belongs = |at: usize| main[at] && start.transforms[at].is_some();
        let members: Vec<usize> = (0..main.len()).filter(|&at| belongs(at)).collect();
        let places: Vec<Vec3A> = members.iter().map(|&at| sparse.positions[at]).collect();
        let (graph, bound) = match config.is_rigid() {
            true => Graph::single(&places, spacing),
            false => Graph::sample(&places, &surface.select(belongs), spacing),
        };
        let index = PointIndex::new(places.iter().copied());
        let transform = |&node: &Vec3A| index.nearest(node).and_then(|(at, _)| start.transforms[members[at]]);
        let warp = NodeTransforms(graph.nodes.iter().map(|node| transform(node).unwrap_or_default()).collect());
        let skin = |place: Vec3A| {
            let (nearest, _) = index.nearest(place).filter(|found| found.1 < BESIDE * cloud.scale.resolution)?;
            Some(graph.bind(place, bound[nearest].home()))
        };
        let mut skins: Vec<Option<Skin>> = cloud.points.iter().map(|point| skin(point.position)).collect();
        let sources: Vec<usize> = members.iter().map(|&at| sparse.members[at] as usize).collect();
        sources.iter().zip(&bound).for_each(|(&source, &skin)| skins[source] = Some(skin));
        let sample = |(&source, &skin): (&usize, &Skin)| Sample {
            position: cloud.points[source].position,
            normal: cloud.points[source].normal,
            skin,
        };
        let samples = sources.iter().zip(&bound).map(sample).collect();
        let centre = cloud.centre();
        let gaze = warp
            .0
            .iter()
            .take(GAZING_NODES)
            .map(|transform| transform.matrix3 * centre)
            .sum::<Vec3A>()
            .normalize_or_zero();
        let placement = Placement::new(cloud.frame.clone(), samples, warp);
        Self { gaze, cloud, graph, is_guided: start.is_guided, placement, sources, skins }
    }

    /// Its nodes, in the figure.
    pub fn nodes(&self) -> impl Iterator<Item = Vec3A> {
        self.graph.nodes.iter().zip(&self.warp().0).map(|(&node, transform)| transform.transform_point3a(node))
    }
}

/// One sheet as seen by the parts of another.
pub struct Overlap<'a> {
    pub sheet: &'a Sheet,
    /// For each node of the other, what takes its surroundings into this sheet's camera.
    pub cameras: Vec<Affine3A>,
}

/// What a sheet has measured on the ray through a place.
pub struct Sighting {
    /// In the cloud.
    pub index: usize,
    /// In the figure.
    pub position: Vec3A,
    pub normal: Vec3A,
    pub quality: f32,
}

/// The same in the sheet's own camera.
pub struct Measured {
    index: usize,
    sample: Sample,
    quality: f32,
}

impl<'a> Overlap<'a> {
    pub fn new(sheet: &'a Sheet, with: &Sheet) -> Self {
        Self { sheet, cameras: with.nodes().map(|node| sheet.camera_from_figure(node)).collect() }
    }

    /// The sighting on the ray through a place in this sheet's camera.
    #[inline]
    pub fn on_ray(&self, local: Vec3A) -> Option<Sighting> {
        let cloud = &self.sheet.cloud;
        Some(self.sighting(self.measured(cloud.index_at(cloud.camera.pixel(local))?)?))
    }

    /// One of the cloud's points, if it is the subject's.
    #[inline]
    pub fn measured(&self, index: usize) -> Option<Measured> {
        let Point { position, normal, quality, .. } = self.sheet.cloud.points[index];
        Some(Measured { index, sample: Sample { position, normal, skin: self.sheet.skins[index]? }, quality })
    }

    #[inline]
    pub fn sighting(&self, Measured { index, sample, quality }: Measured) -> Sighting {
        let (position, normal) = self.sheet.warp().apply_oriented(&sample.skin, sample.position, sample.normal);
        Sighting { index, position, normal, quality }
    }
}
