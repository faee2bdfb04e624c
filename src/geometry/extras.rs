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
    /// PLY's further elements, such as edges, by their names. They may hold indices of vertices.
    pub other_elements: Vec<(String, Vec<Property>)>,
    /// Each corner's place in its texture, with v upward; or none at all.
    pub uvs: Vec<Vec2>,
    pub materials: Vec<Material>,
    /// Each corner's material; or none at all, if the first serves throughout.
    pub corner_materials: Vec<u32>,
    pub original: Option<Original>,
    /// The colours as they were read, which tell whether the mesh has been painted since.
    pub colours: Option<Vec<[u8; 3]>>,
    /// The file's rows that were left out as empty points, in order.
    pub empty_rows: Vec<usize>,
    /// What its glTF file has that is tied to where the vertices were, such as joints.
    pub immovable: Vec<&'static str>,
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
    /// Its alpha, or else its brightness, is the opacity. It may be the texture itself.
    pub opacity_map: Option<Picture>,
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

    /// How many numbers each row has, if all have equally many and that is not none.
    pub fn width(&self) -> Option<usize> {
        let Some(ends) = &self.ends else { return Some(1) };
        ends.first().copied().filter(|&width| width > 0 && (0..ends.len()).all(|row| span(ends, row).len() == width))
    }

    pub fn is_named(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.name.eq_ignore_ascii_case(name))
    }

    fn full_level(&self) -> f64 {
        if self.kind == NumberType('u', 2) { 65535.0 } else { 255.0 }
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
        Self { name: name.into(), colour: [1.0; 4], texture, opacity_map: None }
    }
}

impl Extras {
    pub fn material_at(&self, corner: usize) -> usize {
        self.corner_materials.get(corner).map_or(0, |&material| material as usize)
    }

    /// Whether a vertex property is the colours' alpha. Scanners that know no opacity leave that zero.
    pub fn is_opacity(&self, property: &Property) -> bool {
        let levels = || property.values.iter();
        property.is_named(&["alpha", "diffuse_alpha", "a"])
            && property.ends.is_none()
            && self.colours.is_some()
            && levels().all(|level| (0.0..=property.full_level()).contains(level))
            && levels().any(|&level| level > 0.0)
    }

    /// Each vertex's opacity, from 0 to 255.
    pub fn opacity(&self) -> Option<Vec<u8>> {
        let property = self.vertex_properties.iter().find(|property| self.is_opacity(property))?;
        let is_share = property.kind.0 == 'f' && property.values.iter().all(|&level| level <= 1.0);
        let full = if is_share { 1.0 } else { property.full_level() };
        Some(property.values.iter().map(|level| (255.0 * level / full).round() as u8).collect())
    }

    /// The vertex properties that are single numbers, but for the opacity.
    pub fn other_numbers(&self) -> impl Iterator<Item = &Property> + Clone {
        let opacity = self.vertex_properties.iter().position(|property| self.is_opacity(property));
        let others = self.vertex_properties.iter().enumerate().filter(move |(at, _)| Some(*at) != opacity);
        others.map(|(_, property)| property).filter(|property| property.ends.is_none())
    }

    /// For a mesh that its file no longer describes. What only that held becomes a caveat.
    pub fn forget_original(&mut self) {
        let specialities = self.original.take().into_iter().flat_map(|original| original.specialities);
        self.caveats.extend(specialities.map(|what| format!("Not kept: {what}.")));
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
