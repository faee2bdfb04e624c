//! An exact depth camera, for rooms that the tests furnish themselves. Coordinates are the camera's, in metres.

use glam::{DAffine3, DVec2, DVec3};
use warpfuse::{Camera, Frame, Mesh};

use crate::measure::vertices;

const SIZE: [usize; 2] = [320, 280];
const FOCAL: f64 = 240.0;

/// Triangles in space.
pub type Faces = Vec<[DVec3; 3]>;

pub fn faces_of(mesh: &Mesh, motion: DAffine3) -> Faces {
    let points = vertices(mesh);
    mesh.faces().iter().map(|face| face.map(|corner| motion.transform_point3(points[corner as usize]))).collect()
}

pub fn block(low: [f64; 3], high: [f64; 3]) -> Faces {
    let corner = |bits: usize| DVec3::from_array([0, 1, 2].map(|axis| [low, high][bits >> axis & 1][axis]));
    let sides = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]];
    sides.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).map(|face| face.map(corner)).collect()
}

/// The floor that the simulated figure stands on, and a wall behind it.
pub fn room() -> Faces {
    [block([-3.0, 0.9, 0.5], [3.0, 1.0, 4.0]), block([-3.0, -2.5, 3.4], [3.0, 1.0, 3.5])].concat()
}

/// What a pixel shows: a face, and the weights of its corners.
#[derive(Clone, Copy)]
pub struct Hit {
    pub face: usize,
    weights: DVec3,
}

impl Hit {
    /// The same place on these faces, which may have moved.
    pub fn on(&self, faces: &[[DVec3; 3]]) -> DVec3 {
        (0..3).map(|corner| faces[self.face][corner] * self.weights[corner]).sum()
    }
}

/// Every corner must lie before the camera.
pub fn shoot(faces: &[[DVec3; 3]]) -> Vec<Option<Hit>> {
    let middle = DVec2::new(SIZE[0] as f64, SIZE[1] as f64) / 2.0;
    let mut nearest = vec![(0.0, None); SIZE[0] * SIZE[1]];
    for (face, corners) in faces.iter().enumerate() {
        let [a, b, c] = corners.map(|corner| corner.truncate() / corner.z * FOCAL + middle);
        let (low, high) = (a.min(b).min(c).ceil(), (a.max(b).max(c) + 1.0).min(2.0 * middle));
        for (x, y) in
            (low.x as usize..high.x as usize).flat_map(|x| (low.y as usize..high.y as usize).map(move |y| (x, y)))
        {
            let [p, q, r] = [a, b, c].map(|corner| corner - DVec2::new(x as f64, y as f64));
            let shares = DVec3::new(q.perp_dot(r), r.perp_dot(p), p.perp_dot(q)) / (b - a).perp_dot(c - a);
            let weights = shares / DVec3::from_array(corners.map(|corner| corner.z));
            let (nearness, pixel) = (weights.element_sum(), &mut nearest[y * SIZE[0] + x]);
            if shares.is_finite() && shares.min_element() >= 0.0 && nearness > pixel.0 {
                *pixel = (nearness, Some(Hit { face, weights: weights / nearness }));
            }
        }
    }
    nearest.into_iter().map(|pixel| pixel.1).collect()
}

/// A frame of a take at 30 Hz.
pub fn frame(number: usize, faces: &[[DVec3; 3]]) -> Frame {
    let intrinsics = [FOCAL, FOCAL, SIZE[0] as f64 / 2.0, SIZE[1] as f64 / 2.0].map(|value| value as f32);
    let depth = shoot(faces).into_iter().map(|hit| hit.map_or(0.0, |hit| hit.on(faces).z as f32));
    Frame::new(number as f64 / 30.0, Camera::new(SIZE[0], SIZE[1], intrinsics).unwrap(), depth.collect()).unwrap()
}
