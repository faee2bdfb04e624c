//! The nearest point of a mesh's surface, and where a ray crosses it.

use glam::{DVec3, Vec3A};
use rstar::{AABB, PointDistance, RTree, RTreeObject, SelectionFunction};

use super::{Bounds, Mesh};

type Envelope = AABB<[f32; 3]>;

/// An R-tree over a mesh's triangles or, if it has none, its points.
pub struct TriangleIndex(RTree<Triangle>);

/// A point of a surface.
#[derive(Clone, Copy)]
pub struct SurfacePoint {
    /// In a cloud, the vertex.
    pub face: usize,
    /// The weights of the face's corners.
    pub shares: Vec3A,
    pub position: Vec3A,
}

/// Where a ray passes through a triangle.
pub struct Crossing {
    pub distance: f32,
    /// The cosine between the ray and the triangle's normal: positive on the way out.
    pub cosine: f32,
}

struct Triangle {
    face: u32,
    corners: [[f32; 3]; 3],
}

#[derive(Clone, Copy)]
struct Ray {
    from: Vec3A,
    direction: Vec3A,
    length: f32,
}

impl TriangleIndex {
    pub fn new(mesh: &Mesh) -> Self {
        let triangle = |(face, corners)| Triangle { face, corners: mesh.corners(corners).map(Into::into) };
        let points = (0..mesh.vertices.len() as u32).filter(|_| mesh.faces.is_empty()).map(|vertex| [vertex; 3]);
        Self(RTree::bulk_load((0..).zip(mesh.faces.iter().copied().chain(points)).map(triangle).collect()))
    }

    pub fn nearest(&self, to: Vec3A) -> Option<SurfacePoint> {
        let triangle = to.is_finite().then(|| self.0.nearest_neighbor(to.to_array()))??;
        let (shares, position) = triangle.nearest(to.as_dvec3());
        Some(SurfacePoint { face: triangle.face as usize, shares: shares.as_vec3a(), position: position.as_vec3a() })
    }

    /// Those within `length` along a unit direction, in no particular order.
    pub fn crossings(&self, from: Vec3A, direction: Vec3A, length: f32) -> impl Iterator<Item = Crossing> {
        let ray = Ray { from, direction, length };
        self.0.locate_with_selection_function(ray).filter_map(move |triangle| triangle.crossing(ray))
    }
}

impl Triangle {
    fn corners(&self) -> [DVec3; 3] {
        self.corners.map(|corner| Vec3A::from(corner).as_dvec3())
    }

    /// The corners' weights and the position: in the plane if that is inside, and else on an edge.
    fn nearest(&self, to: DVec3) -> (DVec3, DVec3) {
        let corners @ [a, b, c] = self.corners();
        let placed = |shares: DVec3| (shares, a * shares.x + b * shares.y + c * shares.z);
        let normal = (b - a).cross(c - a);
        let areas = DVec3::from([[b, c], [c, a], [a, b]].map(|[p, q]| (p - to).cross(q - to).dot(normal)));
        if areas.min_element() > 0.0 {
            return placed(areas / areas.element_sum());
        }
        let on_edge = |[from, end]: [usize; 2]| {
            let along = corners[end] - corners[from];
            let share = (to - corners[from]).dot(along) / along.length_squared().max(f64::MIN_POSITIVE);
            placed(DVec3::AXES[from].lerp(DVec3::AXES[end], share.clamp(0.0, 1.0)))
        };
        let nearer = |p: (DVec3, DVec3), q: (DVec3, DVec3)| {
            if p.1.distance_squared(to) <= q.1.distance_squared(to) { p } else { q }
        };
        nearer(nearer(on_edge([0, 1]), on_edge([1, 2])), on_edge([2, 0]))
    }

    fn crossing(&self, ray: Ray) -> Option<Crossing> {
        let ([a, b, c], direction) = (self.corners().map(|it| it - ray.from.as_dvec3()), ray.direction.as_dvec3());
        let sides = DVec3::from([[b, c], [c, a], [a, b]].map(|[p, q]| p.cross(q).dot(direction)));
        if sides.min_element() <= 0.0 && sides.max_element() >= 0.0 {
            return None;
        }
        let normal = (b - a).cross(c - a).normalize();
        let (distance, cosine) = ((a.dot(normal) / direction.dot(normal)) as f32, direction.dot(normal) as f32);
        (0.0..=ray.length).contains(&distance).then_some(Crossing { distance, cosine })
    }
}

impl RTreeObject for Triangle {
    type Envelope = Envelope;

    fn envelope(&self) -> Envelope {
        let Bounds { min, max } = Bounds::around(self.corners.map(Vec3A::from));
        AABB::from_corners(min.into(), max.into())
    }
}

impl PointDistance for Triangle {
    fn distance_2(&self, point: &[f32; 3]) -> f32 {
        let point = Vec3A::from(*point).as_dvec3();
        self.nearest(point).1.distance_squared(point) as f32
    }
}

impl SelectionFunction<Triangle> for Ray {
    fn should_unpack_parent(&self, envelope: &Envelope) -> bool {
        let [a, b] = [envelope.lower(), envelope.upper()].map(|side| (Vec3A::from(side) - self.from) / self.direction);
        a.min(b).max_element().max(0.0) <= a.max(b).min_element().min(self.length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random_point, seeded, sphere};

    #[test]
    fn the_nearest_point_is_that_of_a_search_over_every_triangle() {
        const STEPS: u8 = 60;
        let mut random = seeded(1);
        let vertices: Vec<Vec3A> = (0..30).map(|_| random_point(&mut random)).collect();
        // The last two have no area.
        let faces = (0..9).map(|at| [3 * at, 3 * at + 1, 3 * at + 2]).chain([[27, 28, 28], [29; 3]]).collect();
        let mesh = Mesh { vertices, faces, ..Mesh::default() };
        let mut lattice = Vec::new();
        for [a, b, c] in mesh.faces.iter().map(|&face| mesh.corners(face)) {
            let steps = (0..=STEPS).flat_map(|u| (0..=STEPS - u).map(move |v| [u, v].map(f32::from)));
            lattice.extend(steps.map(|[u, v]| a + ((b - a) * u + (c - a) * v) / f32::from(STEPS)));
        }
        let index = TriangleIndex::new(&mesh);
        for point in (0..100).map(|_| 1.5 * random_point(&mut random)) {
            let found = index.nearest(point).unwrap();
            let least = lattice.iter().map(|other| other.distance(point)).fold(f32::INFINITY, f32::min);
            assert!((-1e-5..0.02).contains(&(least - found.position.distance(point))));
            let [a, b, c] = mesh.corners(mesh.faces[found.face]);
            assert!(found.position.distance(glam::Mat3A::from_cols(a, b, c) * found.shares) < 1e-5);
        }
    }

    #[test]
    fn a_ray_enters_and_leaves_a_sphere() {
        let (index, mut random) = (TriangleIndex::new(&sphere(0.1)), seeded(2));
        for direction in (0..50).map(|_| random_point(&mut random).normalize()) {
            let found = |length| index.crossings(-3.0 * direction, direction, length);
            assert_eq!([1.9, 3.0, f32::INFINITY].map(|length| found(length).count()), [0, 1, 2]);
            assert!(found(9.0).all(|crossing| (crossing.distance - 3.0 - crossing.cosine).abs() < 0.02));
        }
    }
}
