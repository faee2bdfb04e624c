//! Triangle meshes.

use glam::Vec3A;

use super::{Adjacency, Bounds};

/// Vertices and triangles, counter-clockwise seen from outside. Without triangles, a point cloud.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Mesh {
    pub(crate) vertices: Vec<Vec3A>,
    pub(crate) faces: Vec<[u32; 3]>,
    pub(crate) colours: Option<Vec<[u8; 3]>>,
}

impl Mesh {
    /// The position of each vertex.
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = [f64; 3]> {
        self.vertices.iter().map(|vertex| vertex.as_dvec3().to_array())
    }

    /// The three vertex indices of each triangle.
    pub fn faces(&self) -> &[[u32; 3]] {
        &self.faces
    }

    /// The RGB colour of each vertex, if the mesh has colour.
    pub fn colours(&self) -> Option<&[[u8; 3]]> {
        self.colours.as_deref()
    }

    /// The volume inside a closed mesh; negative if its triangles face inward.
    pub fn volume(&self) -> f64 {
        self.faces.iter().map(|&face| self.cone_volume(face)).sum()
    }

    /// The signed volume between a triangle and the origin.
    pub(crate) fn cone_volume(&self, face: [u32; 3]) -> f64 {
        let [a, b, c] = self.corners(face).map(|corner| corner.as_dvec3());
        a.dot(b.cross(c)) / 6.0
    }

    #[inline]
    pub(crate) fn corners(&self, face: [u32; 3]) -> [Vec3A; 3] {
        face.map(|vertex| self.vertices[vertex as usize])
    }

    pub(crate) fn bounds(&self) -> Bounds {
        Bounds::around(self.vertices.iter().copied())
    }

    /// Area-weighted unit normals; zero at a vertex with no area around it.
    pub(crate) fn normals(&self) -> Vec<Vec3A> {
        let mut normals = vec![Vec3A::ZERO; self.vertices.len()];
        for &face in &self.faces {
            let [a, b, c] = self.corners(face);
            let normal = (b - a).cross(c - a);
            face.iter().for_each(|&vertex| normals[vertex as usize] += normal);
        }
        normals.iter_mut().for_each(|normal| *normal = normal.normalize_or_zero());
        normals
    }

    pub(crate) fn adjacency(&self) -> Adjacency {
        let edges = self.faces.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        Adjacency::from_edges(self.vertices.len(), edges)
    }

    /// The vertices that `keep` accepts, with the triangles among them.
    pub(crate) fn select(&self, keep: impl Fn(usize) -> bool) -> Self {
        let kept: Vec<usize> = (0..self.vertices.len()).filter(|&vertex| keep(vertex)).collect();
        let mut renamed = vec![u32::MAX; self.vertices.len()];
        kept.iter().zip(0..).for_each(|(&old, new)| renamed[old] = new);
        let faces = self.faces.iter().map(|face| face.map(|vertex| renamed[vertex as usize]));
        Self {
            vertices: kept.iter().map(|&vertex| self.vertices[vertex]).collect(),
            faces: faces.filter(|face| !face.contains(&u32::MAX)).collect(),
            colours: self.colours.as_ref().map(|colours| kept.iter().map(|&vertex| colours[vertex]).collect()),
        }
    }
}
