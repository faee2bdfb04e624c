//! Every ninth point of a cloud, in a nearest-neighbour graph.

use glam::{IVec2, Vec3, Vec3A};

use super::point::Point;
use super::scale::{STRIDE, largest_step};
use crate::geometry::{Adjacency, Camera, Image, PointIndex};

/// Neighbours differ in depth by less than this share of the largest steps between their pixels.
const STEP: f32 = 0.75;
/// A point's nearest neighbours are looked for this many places around it in the image, which beats any tree.
const WINDOW: usize = 2;
const SIDE: usize = 2 * WINDOW + 1;

/// For searches, and for distances along the surface.
pub struct Sparse {
    /// Indices into the cloud's points.
    pub members: Vec<u32>,
    pub positions: Vec<Vec3A>,
    pub index: PointIndex,
    pub graph: Adjacency,
}

impl Sparse {
    /// `lookup` gives the index of the point at each pixel.
    pub(super) fn new(points: &[Point], lookup: &Image<u32>, camera: &Camera, neighbours: usize) -> Self {
        let is_point = |&at: &u32| (at as usize) < points.len();
        let members: Vec<u32> = lookup.positions(STRIDE as usize).map(|pixel| lookup[pixel]).filter(is_point).collect();
        let positions: Vec<Vec3A> = members.iter().map(|&at| points[at as usize].position).collect();
        let cells: Vec<IVec2> = members.iter().map(|&at| points[at as usize].pixel / STRIDE).collect();
        let [width, height] = camera.size().map(|side| side / STRIDE as usize + SIDE);
        let mut grid = Image::filled(width, height, (u32::MAX, Vec3::INFINITY));
        for ((member, &cell), &position) in (0..).zip(&cells).zip(&positions) {
            grid[cell + WINDOW as i32] = (member, position.into());
        }

        let mut edges = Vec::with_capacity(members.len() * neighbours);
        for ((member, &cell), &position) in (0..).zip(&cells).zip(&positions) {
            let window = |y: usize| &grid.row(cell.y as usize + y)[cell.x as usize..][..SIDE];
            let mut distances = [[0.0; SIDE]; SIDE];
            for (y, row) in distances.iter_mut().enumerate() {
                row.iter_mut().zip(window(y)).for_each(|(own, other)| *own = other.1.distance_squared(position.into()));
            }
            let step = STEP * STRIDE as f32 * largest_step(camera, position.z);
            // Neighbours in space that are not neighbours in the image have a gap or a step between them.
            for y in WINDOW - 1..=WINDOW + 1 {
                for x in WINDOW - 1..=WINDOW + 1 {
                    let (other, place) = window(y)[x];
                    let nearer: u32 = distances.as_flattened().iter().map(|&it| u32::from(it < distances[y][x])).sum();
                    if (other != member) & (nearer as usize <= neighbours) & ((place.z - position.z).abs() < step) {
                        edges.push([member, other]);
                    }
                }
            }
        }
        let graph = Adjacency::from_edges(members.len(), edges.iter().copied());
        Self { members, index: PointIndex::new(positions.iter().copied()), positions, graph }
    }
}
