//! A mesh as a reader finds it, piece by piece.

use std::sync::Arc;

use glam::{DVec3, Vec3A};

use super::limits::{MOST_FACES, within_limit};
use super::numbers::{BYTE, DOUBLE, FLOAT, PACKED};
use super::polygons::triangulate;
use crate::error::{Error, Result};
use crate::geometry::extras::{Extras, NumberType, Polygons, Property};
use crate::geometry::{Mesh, to_rgb};

/// Splitting a polygon can take time in the square of its corners.
const MOST_CORNERS: usize = 20_000;
/// More points than this at the very origin are a camera's empty pixels.
const MOST_AT_ORIGIN: usize = 8;
pub const REPAIR: &str = "Repair the file, or export it again";

/// The names that each of three columns goes by.
type Triple = [&'static [&'static str]; 3];
const POSITION: Triple = [&["x"], &["y"], &["z"]];
const NORMAL: Triple = [&["nx", "normal_x"], &["ny", "normal_y"], &["nz", "normal_z"]];
const COLOUR: Triple =
    [&["red", "diffuse_red", "r", "rf"], &["green", "diffuse_green", "g", "gf"], &["blue", "diffuse_blue", "b", "bf"]];

#[derive(Default)]
pub struct Parts {
    pub vertices: Vec<[f64; 3]>,
    pub colours: Vec<Vec3A>,
    /// The brightest level of colour. If the file does not say, it is 1 or 255.
    pub full: Option<f32>,
    /// In the levels of the colours, unless it is among the properties.
    pub opacity: Vec<f64>,
    pub normals: Vec<Vec3A>,
    pub polygons: Polygons,
    pub extras: Extras,
}

impl Parts {
    /// Adds a face of a mesh with `count` vertices, and gives whether it has the corners to be one.
    /// `place` says where in the file it stands.
    pub fn add_polygon(&mut self, corners: &[f64], count: usize, place: impl Fn() -> String) -> Result<bool> {
        if let Some(corner) =
            corners.iter().find(|&&corner| corner.fract() != 0.0 || !(0.0..count as f64).contains(&corner))
        {
            return Err(Error::new(
                format!("{} names vertex {corner} (counted from 0), but there are {count}", place()),
                REPAIR,
            ));
        }
        let Polygons { corners: all, ends, .. } = &mut self.polygons;
        within_limit("triangles", all.len() - 2 * ends.len() + corners.len(), MOST_FACES)?;
        within_limit("corners in one face", corners.len(), MOST_CORNERS)?;
        if corners.len() >= 3 {
            all.extend(corners.iter().map(|&corner| corner as u32));
            ends.push(all.len());
        }
        Ok(corners.len() >= 3)
    }

    /// Takes the positions, normals and colours from named columns, and keeps the others as they are.
    pub fn set_columns(&mut self, mut columns: Vec<Property>) -> Result<()> {
        let position = take(&mut columns, POSITION);
        self.vertices = rows(&position.ok_or_else(|| Error::new("its vertices have no x, y and z", REPAIR))?).collect();
        self.normals = take(&mut columns, NORMAL).iter().flat_map(rows).map(|row| vector(&row)).collect();
        let is_packed =
            |column: &Property| column.is_named(&["rgb", "rgba"]) && column.ends.is_none() && column.kind.1 == PACKED.1;
        if let Some(colour) = take(&mut columns, COLOUR) {
            self.colours = rows(&colour).map(|row| vector(&row)).collect();
            let is_deep = colour[0].kind == NumberType('u', 2) && self.colours.iter().any(|c| c.max_element() > 255.0);
            self.full = if is_deep { Some(65535.0) } else { (colour[0].kind == BYTE).then_some(255.0) };
        } else if let Some(at) = columns.iter().position(is_packed) {
            let unpacked = |packed: f64| Vec3A::from([16, 8, 0].map(|shift| f32::from((packed as i64 >> shift) as u8)));
            let packed = columns.remove(at);
            self.colours = packed.values.iter().copied().map(unpacked).collect();
            // In `rgb` the fourth byte means nothing, and writers that know no opacity leave it zero.
            let alpha = packed.values.iter().map(|&packed| f64::from((packed as i64 >> 24) as u8));
            if packed.is_named(&["rgba"]) && alpha.clone().any(|level| level > 0.0) {
                self.opacity = alpha.collect();
            }
            self.full = Some(255.0);
        }
        self.extras.vertex_properties = columns;
        Ok(())
    }

    /// Leaves out the points that stand for a camera's empty pixels, unless a face has one or an edge may.
    fn drop_empty_points(&mut self) {
        let count = self.vertices.len();
        let is_cloud = self.polygons.ends.is_empty();
        let zero_is_empty = is_cloud && self.vertices.iter().filter(|&&at| at == [0.0; 3]).count() > MOST_AT_ORIGIN;
        let is_empty = |at: [f64; 3]| !DVec3::from(at).is_finite() || (zero_is_empty && at == [0.0; 3]);
        let kept: Vec<usize> = (0..count).filter(|&vertex| !is_empty(self.vertices[vertex])).collect();
        if [0, count].contains(&kept.len())
            || !self.extras.other_elements.is_empty()
            || self.polygons.corners.iter().any(|&corner| is_empty(self.vertices[corner as usize]))
        {
            return;
        }
        self.extras.empty_rows = (0..count).filter(|&row| is_empty(self.vertices[row])).collect();
        self.vertices = kept.iter().map(|&vertex| self.vertices[vertex]).collect();
        for values in [&mut self.colours, &mut self.normals].into_iter().filter(|values| values.len() == count) {
            *values = kept.iter().map(|&vertex| values[vertex]).collect();
        }
        for corner in &mut self.polygons.corners {
            *corner = kept.partition_point(|&vertex| vertex < *corner as usize) as u32;
        }
        self.extras.vertex_properties.iter_mut().for_each(|property| property.keep(&kept));
        self.extras.forget_original();
        self.extras
            .notes
            .push(format!("{} empty points are left out. Vertex indices still count them.", count - kept.len()));
    }

    pub fn finish(mut self) -> Result<Mesh> {
        let is_unit = !self.colours.iter().any(|colour| colour.max_element() > 1.0);
        let full = self.full.unwrap_or(if is_unit { 1.0 } else { 255.0 });
        let levels: Vec<f64> =
            self.opacity.iter().map(|level| (level * 255.0 / f64::from(full)).round().clamp(0.0, 255.0)).collect();
        if levels.len() == self.vertices.len() && levels.iter().any(|&level| level < 255.0) {
            self.extras.vertex_properties.insert(0, Property::new("alpha", BYTE, levels));
        }
        self.drop_empty_points();
        let Self { vertices, colours, normals, mut polygons, mut extras, .. } = self;
        let mut mesh = Mesh::new(&vertices, Vec::new())?;
        if polygons.corners.len() == 3 * polygons.ends.len() {
            mesh.faces = polygons.corners.as_chunks().0.to_vec();
        } else {
            triangulate(&mut polygons, &vertices);
            mesh.faces = polygons.triangles.iter().map(|face| face.map(|at| polygons.corners[at as usize])).collect();
            extras.polygons = Some(polygons);
        }
        mesh.colours = (colours.len() == vertices.len())
            .then(|| colours.iter().map(|&colour| to_rgb(colour * (255.0 / full))).collect());
        mesh.cloud_normals = (mesh.faces.is_empty() && normals.len() == vertices.len())
            .then(|| normals.iter().map(|normal| normal.normalize_or_zero()).collect());
        extras.colours.clone_from(&mesh.colours);
        Ok(Mesh { extras: Arc::new(extras), ..mesh })
    }
}

/// A column whose file states no type for it. Single precision would spoil times and large labels.
pub fn untyped(name: String, values: Vec<f64>) -> Property {
    Property::new(name, if values.iter().any(|value| value.abs() > 1e6) { DOUBLE } else { FLOAT }, values)
}

/// Removes three columns, if all are there.
fn take(columns: &mut Vec<Property>, names: Triple) -> Option<[Property; 3]> {
    let find = |columns: &[Property], names: &[&str]| {
        names
            .iter()
            .find_map(|name| columns.iter().position(|column| column.is_named(&[name]) && column.ends.is_none()))
    };
    names.iter().try_for_each(|names| find(columns, names).map(drop))?;
    let [a, b, c] = names.map(|names| find(columns, names).map(|at| columns.remove(at)));
    Some([a?, b?, c?])
}

fn rows(columns: &[Property; 3]) -> impl Iterator<Item = [f64; 3]> {
    (0..columns[0].values.len()).map(|row| columns.each_ref().map(|column| column.values[row]))
}

pub fn vector(numbers: &[f64]) -> Vec3A {
    Vec3A::new(numbers[0] as f32, numbers[1] as f32, numbers[2] as f32)
}
