//! Every ninth point of a cloud, in a nearest-neighbour graph.

use glam::{IVec2, Vec3A};

use super::point::Point;
use super::scale::{STRIDE, largest_step};
use crate::geometry::{Adjacency, Camera, Image, PointIndex};

/// Neighbours differ in depth by less than this share of the largest steps between their pixels.
const STEP: f32 = 0.75;
/// A point's nearest neighbours are looked for this many places around it in the image, which beats any tree.
const WINDOW: i32 = 2;
const SIDE: usize = 2 * WINDOW as usize + 1;

/// For searches, and for distances along the surface.
pub struct Sparse {
    /// Indices into the cloud's points.
    pub members: Vec<u32>,
    pub positions: Vec<Vec3A>,
    pub index: PointIndex,
    pub graph: Adjacency,
}

impl Sparse {
    pub(super) fn new(points: &[Point], camera: &Camera, neighbours: usize) -> Self {
        let is_member = |&at: &u32| points[at as usize].pixel % STRIDE == IVec2::ZERO;
        let members: Vec<u32> = (0..points.len() as u32).filter(is_member).collect();
        let positions: Vec<Vec3A> = members.iter().map(|&at| points[at as usize].position).collect();
        let cells: Vec<IVec2> = members.iter().map(|&at| points[at as usize].pixel / STRIDE + WINDOW).collect();
        let [width, height] = camera.size().map(|side| side / STRIDE as usize + SIDE);
        let mut grid = Image::filled(width, height, u32::MAX);
        (0..).zip(&cells).for_each(|(member, &cell)| grid[cell] = member);

        let mut edges = Vec::with_capacity(members.len() * neighbours);
        for ((member, &cell), &position) in (0..).zip(&cells).zip(&positions) {
            let offset = |place: usize| IVec2::new((place % SIDE) as i32, (place / SIDE) as i32) - WINDOW;
            let around: [u32; SIDE * SIDE] = std::array::from_fn(|place| grid[cell + offset(place)]);
            let distance = |other: u32| Some(positions.get(other as usize)?.distance_squared(position));
            let distances = around.map(|other| distance(other).unwrap_or(f32::INFINITY));
            let step = STEP * STRIDE as f32 * largest_step(camera, position.z);
            // Neighbours in space that are not neighbours in the image have a gap or a step between them.
            for place in (0..SIDE * SIDE).filter(|&place| offset(place).abs().max_element() == 1) {
                let nearer: u32 = distances.iter().map(|&other| u32::from(other < distances[place])).sum();
                let joins = |other: &Vec3A| (other.z - position.z).abs() < step;
                if nearer as usize <= neighbours && positions.get(around[place] as usize).is_some_and(joins) {
                    edges.push([member, around[place]]);
                }
            }
        }
        let graph = Adjacency::from_edges(members.len(), edges.iter().copied());
        Self { members, index: PointIndex::new(positions.iter().copied()), positions, graph }
    }
}
