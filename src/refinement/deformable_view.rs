//! A view with its own deformation graph, and its warp into the canonical frame.

use std::ops::Deref;
use std::sync::Arc;

use glam::{Affine3A, Vec3A};

use super::initial_warp::InitialWarp;
use super::placement::{BoneLabel, Placement};
use super::views::View;
use crate::cloud::{Cloud, Point};
use crate::config::Config;
use crate::fusion::Matcher;
use crate::geometry::{Adjacency, Frame, PointIndex};
use crate::registration::{Graph, NodeTransforms, Sample, Skin};

/// Neighbours that the start takes further apart than this, in node spacings, only touched in the view.
const TORN: f32 = 0.5;
/// A point is the subject's within this many point spacings of a sample.
const BESIDE: f32 = 4.0;
/// A piece of a person with fewer samples than this could not be placed.
const SMALLEST_PIECE: usize = 8;

pub struct DeformableView {
    /// The frame's number.
    pub number: usize,
    pub cloud: Cloud,
    /// The unfiltered frame, for colour: a pixel whose depth was filled in has none.
    pub photo: Arc<Frame>,
    pub graph: Graph,
    pub is_guided: bool,
    /// The direction from which it sees the figure.
    pub view_direction: Vec3A,
    pub placement: Placement,
    /// The index in the cloud of each of its samples.
    pub sources: Vec<usize>,
    /// For each point of the cloud that is the subject's.
    pub skins: Vec<Option<Skin>>,
    /// For each point of the cloud.
    pub point_labels: Vec<BoneLabel>,
}

impl Deref for DeformableView {
    type Target = Placement;

    fn deref(&self) -> &Placement {
        &self.placement
    }
}

impl DeformableView {
    pub fn new(cloud: Cloud, view: &View, start: &InitialWarp, config: &Config) -> Self {
        let (sparse, spacing) = (&cloud.sparse, cloud.scale.node_spacing(config));
        let (surface, belongs) = surface(&cloud, start, spacing);
        let members: Vec<usize> = (0..belongs.len()).filter(|&at| belongs[at]).collect();
        let places: Vec<Vec3A> = members.iter().map(|&at| sparse.positions[at]).collect();
        let (graph, bound) = match config.is_rigid() {
            true => Graph::single(&places, spacing),
            false => Graph::sample(&places, &surface.select(|at| belongs[at]), spacing),
        };
        let index = PointIndex::new(places.iter().copied());
        let under_nodes = || graph.nodes.iter().filter_map(|&node| Some(members[index.nearest(node)?.0]));
        let label = |at: usize| start.bones.as_ref().map(|bones| bones[at].0);
        let warp = NodeTransforms(under_nodes().map(|at| start.transforms[at].unwrap_or_default()).collect());
        let nodes = graph.nodes.iter().copied().zip(under_nodes().map(label)).collect();

        let is_sure = |place: Vec3A| {
            let is_sure = |at: usize| belongs[at] && start.bones.as_ref().is_some_and(|bones| bones[at].1);
            start.bones.is_none() || sparse.index.nearest(place).is_some_and(|(at, _)| is_sure(at))
        };
        let tie = |&Point { position, .. }: &Point| {
            let found = index.nearest(position).filter(|found| found.1 < BESIDE * cloud.scale.resolution);
            let nearest = found.filter(|_| is_sure(position)).map(|found| found.0);
            (nearest.map(|at| graph.bind(position, bound[at].home())), nearest.and_then(|at| label(members[at])))
        };
        let (skins, point_labels) = cloud.points.iter().map(tie).unzip();

        let sources: Vec<usize> = members.iter().map(|&at| sparse.members[at] as usize).collect();
        let sample = |(&source, &skin): (&usize, &Skin)| {
            let Point { position, normal, .. } = cloud.points[source];
            Sample { position, normal, skin }
        };
        let (samples, centre) = (sources.iter().zip(&bound).map(sample).collect(), cloud.centre());
        let view_direction =
            warp.0.iter().map(|transform| transform.matrix3 * centre).sum::<Vec3A>().normalize_or_zero();
        let placement =
            Placement::new(cloud.frame.clone(), samples, members.into_iter().map(label).collect(), nodes, warp);
        Self {
            number: view.number,
            view_direction,
            cloud,
            photo: view.cutout.frame.clone(),
            graph,
            is_guided: start.is_guided,
            placement,
            sources,
            skins,
            point_labels,
        }
    }

    /// A matcher to its cloud, whose matches reach this many metres and a pixel.
    pub fn matcher(&self, reach: f32) -> Matcher<'_> {
        Matcher::new(&self.cloud, reach + self.cloud.scale.resolution)
    }

    /// One of the cloud's points in the canonical frame, if it is the subject's.
    #[inline]
    pub fn warped_point(&self, index: usize) -> Option<WarpedPoint> {
        let Point { position, normal, quality, .. } = self.cloud.points[index];
        let (position, normal) = self.warp().apply_oriented(self.skins[index].as_ref()?, position, normal);
        Some(WarpedPoint { index, position, normal, quality })
    }
}

/// The graph of a view's sparse points, and whether each is part of the subject.
fn surface(cloud: &Cloud, start: &InitialWarp, spacing: f32) -> (Adjacency, Vec<bool>) {
    let positions = &cloud.sparse.positions;
    let placed = |at: u32| Some(start.transforms[at as usize]?.transform_point3a(positions[at as usize]));
    let holds = |[a, b]: [u32; 2]| {
        let length = positions[a as usize].distance(positions[b as usize]);
        placed(a).zip(placed(b)).is_some_and(|(a, b)| a.distance(b) < length + TORN * spacing)
    };
    let (surface, main) = match start.bones {
        Some(_) => cloud.pieces(holds, SMALLEST_PIECE),
        None => cloud.main_surface(holds).unwrap_or_default(),
    };
    (surface, main.iter().zip(&start.transforms).map(|(&is_main, start)| is_main && start.is_some()).collect())
}

/// A view as the target of another's correspondences.
pub struct Overlap<'a> {
    pub view: &'a DeformableView,
    /// For each node of the other, what takes its surroundings into this view's camera.
    pub cameras: Vec<Affine3A>,
}

/// A measured point, warped into the canonical frame.
pub struct WarpedPoint {
    /// In the cloud.
    pub index: usize,
    /// In the figure.
    pub position: Vec3A,
    pub normal: Vec3A,
    pub quality: f32,
}

impl WarpedPoint {
    /// Its distance from a sample along the mean of their normals, in which the curvature between them cancels.
    #[inline]
    pub fn gap(&self, position: Vec3A, normal: Vec3A) -> f32 {
        (self.position - position).dot((self.normal + normal).normalize())
    }
}

impl<'a> Overlap<'a> {
    pub fn new(view: &'a DeformableView, with: &DeformableView) -> Self {
        let camera = |(node, &(_, label)): (Vec3A, &(Vec3A, BoneLabel))| view.camera_at_node(node, label);
        Self { view, cameras: with.posed_nodes().zip(&with.nodes).map(camera).collect() }
    }
}
