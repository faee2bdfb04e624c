//! Triangle meshes.

use std::ops::Range;
use std::sync::Arc;

use glam::{DVec3, Vec3A};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::extras::{Extras, span};
use super::{Adjacency, Bounds, PointIndex};
use crate::error::{Error, Result};

/// Vertices and triangles, counter-clockwise seen from outside. Without triangles, a point cloud.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Mesh {
    /// What `vertices` are relative to. It keeps a far-off shape exact in single precision.
    pub(crate) origin: DVec3,
    pub(crate) vertices: Vec<Vec3A>,
    pub(crate) faces: Vec<[u32; 3]>,
    pub(crate) colours: Option<Vec<[u8; 3]>>,
    /// The normals that came with a point cloud.
    pub(crate) cloud_normals: Option<Vec<Vec3A>>,
    /// What else its file held. That holds only for as long as the faces and the order of the vertices do.
    pub(crate) extras: Arc<Extras>,
}

impl Mesh {
    /// The most vertices that are accepted.
    pub const MAX_VERTICES: usize = 20_000_000;

    /// A mesh from its vertices and triangles or, with no triangles, a point cloud.
    ///
    /// # Errors
    /// If there are no vertices or too many, one is not finite, or a triangle names one that is not there.
    pub fn new(vertices: &[[f64; 3]], faces: Vec<[u32; 3]>) -> Result<Self> {
        const REMEDY: &str = "Repair the mesh, or export it again";
        if !(1..=Self::MAX_VERTICES).contains(&vertices.len()) {
            return Err(Error::new(
                format!("it has {} vertices", vertices.len()),
                format!("Give a shape of 1 to {} vertices", Self::MAX_VERTICES),
            ));
        }
        // Squared lengths must stay finite in single precision.
        if let Some(at) = vertices.iter().position(|vertex| !vertex.iter().all(|x| x.abs() < 1e15)) {
            return Err(Error::new(format!("vertex {at} is not a usable position: {:?}", vertices[at]), REMEDY));
        }
        if let Some(at) = faces.iter().position(|face| face.iter().any(|&corner| corner as usize >= vertices.len())) {
            return Err(Error::new(
                format!(
                    "triangle {at} has the corners {:?}, but there are only {} vertices",
                    faces[at],
                    vertices.len()
                ),
                REMEDY,
            ));
        }
        let mut mesh = Self { faces, ..Self::default() };
        mesh.place(&vertices.iter().map(|&vertex| vertex.into()).collect::<Vec<_>>());
        Ok(mesh)
    }

    /// Puts the vertices at these positions.
    pub(crate) fn place(&mut self, points: &[DVec3]) {
        let (min, max) = points
            .iter()
            .fold((DVec3::INFINITY, DVec3::NEG_INFINITY), |(min, max), &point| (min.min(point), max.max(point)));
        self.origin = if min.length() > 16.0 * min.distance(max) { min.midpoint(max) } else { DVec3::ZERO };
        self.vertices = points.iter().map(|&point| (point - self.origin).as_vec3a()).collect();
    }

    /// The mesh with each vertex moved by `map`.
    pub(crate) fn mapped(mut self, map: impl Fn(DVec3) -> DVec3) -> Self {
        self.place(&(0..self.vertices.len()).map(|vertex| map(self.position(vertex))).collect::<Vec<_>>());
        self
    }

    /// The mesh, turned about the point that its vertices are relative to.
    pub(crate) fn turned(mut self, turn: glam::Quat) -> Self {
        self.vertices.iter_mut().for_each(|vertex| *vertex = turn * *vertex);
        self
    }

    /// Each vertex's distance from the same vertex of `other`.
    pub(crate) fn offsets_from(&self, other: &Self) -> Vec<f64> {
        (0..self.vertices.len()).map(|vertex| self.position(vertex).distance(other.position(vertex))).collect()
    }

    /// Gives each vertex an RGB colour.
    ///
    /// # Errors
    /// If there is not one colour for each vertex.
    pub fn with_colours(self, colours: Vec<[u8; 3]>) -> Result<Self> {
        if colours.len() != self.vertices.len() {
            return Err(Error::new(
                format!("there are {} colours for {} vertices", colours.len(), self.vertices.len()),
                "Give one for each vertex",
            ));
        }
        Ok(Self { colours: Some(colours), ..self })
    }

    #[inline]
    pub(crate) fn position(&self, vertex: usize) -> DVec3 {
        self.origin + self.vertices[vertex].as_dvec3()
    }

    /// The vertex at each corner of each face as it was read: a polygon where there was one.
    pub(crate) fn corner_vertices(&self) -> &[u32] {
        self.extras.polygons.as_ref().map_or(self.faces.as_flattened(), |polygons| &polygons.corners)
    }

    /// Which of those corners each such face has.
    pub(crate) fn corner_spans(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        let ends = self.extras.polygons.as_ref().map(|polygons| &polygons.ends);
        let faces = 0..ends.map_or(self.faces.len(), Vec::len);
        faces.map(move |face| ends.map_or(3 * face..3 * face + 3, |ends| span(ends, face)))
    }

    /// Which of those corners each triangle has.
    pub(crate) fn triangle_corners(&self) -> impl Iterator<Item = [usize; 3]> {
        (0..self.faces.len()).map(|face| match &self.extras.polygons {
            Some(polygons) => polygons.triangles[face].map(|corner| corner as usize),
            None => [0, 1, 2].map(|corner| 3 * face + corner),
        })
    }

    /// The position of each vertex.
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = [f64; 3]> {
        (0..self.vertices.len()).map(|vertex| self.position(vertex).to_array())
    }

    /// The index of the vertex that stood in a row of the file. Rows count from 0, and count the empty points too.
    ///
    /// # Errors
    /// If there is no such row, or it is an empty point.
    pub fn vertex_in_row(&self, row: usize) -> Result<usize> {
        let (empty, count) = (&self.extras.empty_rows, self.vertices.len());
        let cause = match empty.binary_search(&row) {
            Err(before) if row - before < count => return Ok(row - before),
            Err(_) => format!("there are only {}", count + empty.len()),
            Ok(_) => "it is an empty point".into(),
        };
        Err(Error::new(cause, "Name a vertex that has a position, counting from 0"))
    }

    /// The row of the file in which each vertex stood.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        (0..).filter(|row| self.extras.empty_rows.binary_search(row).is_err()).take(self.vertices.len())
    }

    /// The three vertex indices of each triangle.
    pub fn faces(&self) -> &[[u32; 3]] {
        &self.faces
    }

    /// The RGB colour of each vertex, if the mesh has colour.
    pub fn colours(&self) -> Option<&[[u8; 3]]> {
        self.colours.as_deref()
    }

    /// Whether it has a texture, and its faces have places in that.
    pub(crate) fn is_textured(&self) -> bool {
        !self.extras.uvs.is_empty() && self.extras.materials.iter().any(|material| material.texture.is_some())
    }

    /// The volume inside a closed mesh; negative if its triangles face inward.
    pub fn volume(&self) -> f64 {
        self.faces.iter().map(|&face| self.cone_volume(face)).sum()
    }

    /// Whether there are triangles, and each of their edges is met by exactly one the other way.
    /// Vertices in one place count as one, since STL and textured files repeat them.
    pub(crate) fn is_closed(&self) -> bool {
        let mut firsts = FxHashMap::default();
        let names: Vec<u32> = (0..)
            .zip(&self.vertices)
            .map(|(vertex, &position)| *firsts.entry(place_key(position)).or_insert(vertex))
            .collect();
        let faces = self.faces.iter().map(|face| face.map(|corner| names[corner as usize]));
        let mut edges: Vec<[u32; 2]> = faces.flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]]).collect();
        edges.sort_unstable();
        !edges.is_empty()
            && edges.is_sorted_by(|a, b| a < b)
            && edges.iter().all(|&[a, b]| edges.binary_search(&[b, a]).is_ok())
    }

    pub(crate) fn area(&self) -> f32 {
        area(&self.vertices, &self.faces)
    }

    /// Each vertex's connected piece in `graph`, which is the mesh's own, and each piece's signed volume.
    pub(crate) fn piece_volumes(&self, graph: &Adjacency) -> (Vec<u32>, Vec<f64>) {
        let (labels, count) = graph.components();
        let mut volumes = vec![0.0; count];
        self.faces.iter().for_each(|&face| volumes[labels[face[0] as usize] as usize] += self.cone_volume(face));
        (labels, volumes)
    }

    /// The signed volume between a triangle and the origin.
    pub(crate) fn cone_volume(&self, face: [u32; 3]) -> f64 {
        let [a, b, c] = self.corners(face).map(|corner| corner.as_dvec3());
        a.dot(b.cross(c)) / 6.0
    }

    #[inline]
    pub(crate) fn corners(&self, [a, b, c]: [u32; 3]) -> [Vec3A; 3] {
        [self.vertices[a as usize], self.vertices[b as usize], self.vertices[c as usize]]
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

    /// The colours of the vertices nearest to some places, among a few for each place.
    pub(crate) fn colours_near(&self, places: &[Vec3A]) -> Option<Vec<[u8; 3]>> {
        let colours = self.colours.as_ref()?;
        let stride = colours.len() / (2 * places.len() + 1) + 1;
        let index = PointIndex::new(self.vertices.iter().copied().step_by(stride));
        Some(
            places
                .par_iter()
                .map(|&place| colours[index.nearest(place).map_or(0, |(at, _)| at * stride)])
                .collect::<Vec<_>>(),
        )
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
            origin: self.origin,
            ..Self::default()
        }
    }
}

/// Equal for vertices in the same place. Adding zero makes -0 the same as 0.
pub fn place_key(position: Vec3A) -> [u32; 3] {
    (position + 0.0).to_array().map(f32::to_bits)
}

pub fn area(vertices: &[Vec3A], faces: &[[u32; 3]]) -> f32 {
    let twice = |face: &[u32; 3]| {
        let [a, b, c] = face.map(|corner| vertices[corner as usize]);
        f64::from((b - a).cross(c - a).length())
    };
    (faces.iter().map(twice).sum::<f64>() / 2.0) as f32
}
