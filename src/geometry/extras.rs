//! What a mesh file holds besides positions, triangles and colours. None of it changes when vertices move.

use std::path::PathBuf;
use std::sync::Arc;

use glam::Vec2;

/// A *corner* is one of those of all the faces in a row, as `Mesh::corner_vertices` lists them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Extras {
    /// `None` if every face is a triangle.
    pub polygons: Option<Polygons>,
    pub vertex_properties: Vec<Property>,
    pub face_properties: Vec<Property>,
    /// Each corner's place in its texture, with v upward; or none at all.
    pub uvs: Vec<Vec2>,
    pub materials: Vec<Material>,
    /// Each corner's material; or none at all, if the first serves throughout.
    pub corner_materials: Vec<u32>,
    pub original: Option<Original>,
    /// The colours as they were read, which tell whether the mesh has been painted since.
    pub colours: Option<Vec<[u8; 3]>>,
    /// What the reader had to assume.
    pub notes: Vec<String>,
    /// What no format gives back as it was, as sentences.
    pub caveats: Vec<String>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Polygons {
    /// The vertex at each corner.
    pub corners: Vec<u32>,
    /// Where each polygon's corners end.
    pub ends: Vec<usize>,
    /// The corners of each of the mesh's triangles.
    pub triangles: Vec<[u32; 3]>,
}

/// A number's type in a file: `i`, `u` or `f`, and its size in bytes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct NumberType(pub char, pub usize);

/// A named number, or list of numbers, for each vertex or face.
#[derive(Debug, Clone, PartialEq)]
pub struct Property {
    pub name: String,
    pub kind: NumberType,
    pub values: Vec<f64>,
    /// Where each list ends, if these are lists.
    pub ends: Option<Vec<usize>>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Material {
    /// Empty if it only stands for a texture, or for the lack of a material.
    pub name: String,
    /// Red, green, blue and opacity, from 0 to 1.
    pub colour: [f32; 4],
    pub texture: Option<Picture>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Picture {
    File(PathBuf),
    Embedded(Arc<[u8]>),
}

/// The file that a mesh came from, which its own format can give back whole with the vertices moved.
#[derive(Debug, Clone, PartialEq)]
pub struct Original {
    pub format: &'static str,
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    /// What only this format holds.
    pub specialities: Vec<String>,
}

impl Property {
    pub fn new(name: impl Into<String>, kind: NumberType, values: Vec<f64>) -> Self {
        Self { name: name.into(), kind, values, ends: None }
    }

    /// The numbers of one vertex or face.
    #[inline]
    pub fn of(&self, row: usize) -> &[f64] {
        &self.values[self.ends.as_ref().map_or(row..row + 1, |ends| span(ends, row))]
    }

    pub fn is_named(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.name.eq_ignore_ascii_case(name))
    }

    /// Keeps only these rows.
    pub fn keep(&mut self, rows: &[usize]) {
        let values = rows.iter().flat_map(|&row| self.of(row)).copied().collect();
        let mut end = 0;
        let ends = self.ends.as_ref().map(|ends| {
            let ends = rows.iter().map(|&row| {
                end += span(ends, row).len();
                end
            });
            ends.collect()
        });
        (self.values, self.ends) = (values, ends);
    }
}

impl Material {
    pub fn plain(name: impl Into<String>, texture: Option<Picture>) -> Self {
        Self { name: name.into(), colour: [1.0; 4], texture }
    }
}

impl Extras {
    pub fn material_at(&self, corner: usize) -> usize {
        self.corner_materials.get(corner).map_or(0, |&material| material as usize)
    }

    pub fn original_in(&self, format: &str) -> Option<&Original> {
        self.original.as_ref().filter(|original| original.format == format)
    }
}

/// The range of one of some runs, given where each ends.
#[inline]
pub fn span(ends: &[usize], run: usize) -> std::ops::Range<usize> {
    run.checked_sub(1).map_or(0, |before| ends[before])..ends[run]
}
