//! Turns depth into the subject's oriented points, joined in a nearest-neighbour graph.

mod builder;
mod calming;
mod cutout;
mod filter;
mod footing;
mod lookout;
mod packing;
mod pattern;
mod pieces;
mod planes;
mod prominence;
mod regions;
mod subject;

use std::sync::Arc;

use glam::{IVec2, Vec3A};

use crate::config::Config;
use crate::geometry::{Adjacency, Camera, Frame, Image, PointIndex, centroid, knn_graph};
pub use builder::CloudBuilder;
pub use cutout::Cutout;
use filter::Depth;
pub use lookout::Standing;
pub use packing::{Label, Packed};
pub use pattern::Pattern;
pub use planes::Plane;

/// Marks a pixel without a point.
const EMPTY: u32 = u32::MAX;

/// The pixels from one sparse point to the next.
const STRIDE: i32 = 3;

/// A measured point of the subject, in the camera's coordinates.
#[derive(Debug, Clone, Copy)]
pub struct Point {
    pub position: Vec3A,
    pub normal: Vec3A,
    /// Levels from 0 to 255; zero without colour.
    pub colour: Vec3A,
    pub pixel: IVec2,
    /// From 0 to 1: low at grazing angles and along outlines.
    pub quality: f32,
    /// Whether the surface goes on in every direction.
    pub interior: bool,
}

/// The lengths that the subject and the sensor set, in metres.
#[derive(Debug, Clone, Copy, Default)]
pub struct Scale {
    /// The diagonal of the subject's bounding box when it was found.
    pub size: f32,
    /// The distance between neighbouring points.
    pub resolution: f32,
    /// The subject's depth when it was found.
    pub distance: f32,
}

impl Scale {
    /// The distance within which a measurement and a model are the same surface.
    pub fn tolerance(&self) -> f32 {
        (2.0 * self.resolution).max(0.006)
    }

    /// What scales lengths that suit a person: 1, and less for small things.
    pub fn unit(&self) -> f32 {
        self.size.min(1.0)
    }

    /// The distance between the nodes of a graph that bends such a subject: 6 cm for a person.
    pub fn node_spacing(&self, config: &Config) -> f32 {
        let wanted = config.node_spacing.map_or(0.042 * self.size.sqrt(), |metres| metres as f32);
        wanted.max(STRIDE as f32 * self.resolution)
    }
}

/// The widest gap across which two surfaces are taken for parts of one subject of this size.
fn largest_gap(size: f32) -> f32 {
    (0.25 * size).min(0.06)
}

/// The subject in one frame. It has no points if the subject is not there.
pub struct Cloud {
    pub frame: Arc<Frame>,
    pub scale: Scale,
    /// The part of the view that holds the subject, at the working resolution.
    pub camera: Camera,
    pub points: Vec<Point>,
    /// One for each point.
    pub patterns: Vec<Pattern>,
    lookup: Image<u32>,
    pub sparse: Sparse,
    /// The floor, table and walls that were taken away.
    pub planes: Vec<Plane>,
    /// Whether the subject was found in this frame. Any earlier subject was a false start.
    pub is_first: bool,
    pub standing: Standing,
    /// In the first frame, the centre of something else that could as well have been the subject.
    pub rival: Option<Vec3A>,
    depth: Depth,
}

/// Every ninth point, for searches and for distances along the surface.
pub struct Sparse {
    /// Indices into [`Cloud::points`].
    pub members: Vec<u32>,
    pub positions: Vec<Vec3A>,
    pub index: PointIndex,
    pub graph: Adjacency,
}

impl Cloud {
    /// The index of the point at a pixel of [`Cloud::camera`].
    #[inline]
    pub fn index_at(&self, pixel: IVec2) -> Option<usize> {
        self.lookup.get(pixel).filter(|&index| index != EMPTY).map(|index| index as usize)
    }

    /// The point at a pixel of [`Cloud::camera`].
    #[inline]
    pub fn at(&self, pixel: IVec2) -> Option<&Point> {
        self.index_at(pixel).map(|index| &self.points[index])
    }

    /// Whether the way between two sparse points crosses a sharp valley, as between a hand and a hip.
    pub fn has_crease(&self, edge: [u32; 2]) -> bool {
        let [from, to] = edge.map(|at| self.points[self.sparse.members[at as usize] as usize].pixel);
        let direction = (to - from).signum();
        let width = self.scale.resolution;
        (0..=STRIDE).map(|step| from + direction * step).any(|pixel| {
            let Some(floor) = self.at(pixel) else { return true };
            let rises = [-2, 2]
                .map(|side| self.at(pixel + side * direction).map_or(0.0, |bank| floor.position.z - bank.position.z));
            rises[0].min(rises[1]) > 0.3 * width && rises[0] + rises[1] > 2.0 * width
        })
    }

    /// The colour at a place beside a point, unless that has none or lies on an outline.
    #[inline]
    pub fn colour_near(&self, index: usize, place: Vec3A) -> Option<Vec3A> {
        let point = &self.points[index];
        let pattern = &self.patterns[index];
        let change = || pattern.change(pattern.place((place - point.position) / self.scale.resolution));
        (point.interior && point.colour != Vec3A::ZERO).then(|| point.colour + change())
    }

    /// The nearest sparse point, if it is within `reach`.
    #[inline]
    pub fn nearest(&self, to: Vec3A, reach: f32) -> Option<&Point> {
        let (nearest, _) = self.sparse.index.nearest(to).filter(|&(_, distance)| distance < reach)?;
        Some(&self.points[self.sparse.members[nearest] as usize])
    }

    pub fn centre(&self) -> Vec3A {
        centroid(self.sparse.positions.iter().copied())
    }

    fn new(frame: Arc<Frame>, depth: Depth, scale: Scale, neighbours: usize) -> Self {
        let mut points = depth.oriented_points();
        let mut lookup = Image::filled(depth.camera.width, depth.camera.height, EMPTY);
        for (index, point) in (0..).zip(&mut points) {
            lookup[point.pixel] = index;
            point.colour = frame.colour_at(point.position).unwrap_or_default();
        }
        let sparse = Sparse::new(&points, &depth.camera, neighbours);
        let cloud = Self {
            frame,
            scale,
            camera: depth.camera,
            points,
            patterns: Vec::new(),
            lookup,
            sparse,
            planes: Vec::new(),
            is_first: false,
            standing: Standing::default(),
            rival: None,
            depth,
        };
        cloud.with_patterns()
    }
}

impl Sparse {
    fn new(points: &[Point], camera: &Camera, neighbours: usize) -> Self {
        let members: Vec<u32> =
            (0..).zip(points).filter(|(_, p)| p.pixel % STRIDE == IVec2::ZERO).map(|(i, _)| i).collect();
        let positions: Vec<Vec3A> = members.iter().map(|&i| points[i as usize].position).collect();
        let index = PointIndex::new(positions.iter().copied());
        // Neighbours in space that are not neighbours in the image have a gap or a step between them.
        let same_surface = |a: usize, b: usize| {
            let (a, b) = (&points[members[a] as usize], &points[members[b] as usize]);
            (a.pixel - b.pixel).abs().max_element() <= STRIDE
                && (a.position.z - b.position.z).abs()
                    < 0.75 * STRIDE as f32 * filter::largest_step(camera, a.position.z)
        };
        let graph = knn_graph(&positions, &index, neighbours, same_surface);
        Self { members, positions, index, graph }
    }
}

#[cfg(test)]
mod tests;
