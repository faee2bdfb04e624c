//! The arrays of numbers in a document's buffer.

use glam::Vec3A;
use gltf::json::accessor::{Accessor, ComponentType, GenericComponentType};
use gltf::json::validation::Checked::Valid;
use serde::Deserialize;
use serde_json::{Value, json};

use super::document::{Document, damaged};
use crate::error::Result;
use crate::formats::numbers::binary_number;
use crate::formats::parts::vector;
use crate::geometry::Bounds;
use crate::geometry::extras::NumberType;

pub use gltf::json::accessor::{FLOAT, UNSIGNED_BYTE};

const SHAPES: [&str; 4] = ["SCALAR", "VEC2", "VEC3", "VEC4"];
pub const VERTEX_DATA: Option<u32> = Some(gltf::json::buffer::ARRAY_BUFFER);
pub const INDEX_DATA: Option<u32> = Some(gltf::json::buffer::ELEMENT_ARRAY_BUFFER);

/// An accessor, the type of its numbers, and how many of them an element has.
pub fn typed(entry: &Value) -> Option<(Accessor, NumberType, usize)> {
    let accessor = Accessor::deserialize(entry).ok()?;
    let (Valid(GenericComponentType(kind)), Valid(shape)) = (accessor.component_type, accessor.type_) else {
        return None;
    };
    let class = match kind {
        ComponentType::F32 => 'f',
        ComponentType::I8 | ComponentType::I16 => 'i',
        _ => 'u',
    };
    Some((accessor, NumberType(class, kind.size()), shape.multiplicity()))
}

impl Document {
    /// The first `N` numbers of each element of the accessor `at`; none if `at` is null.
    pub fn elements<const N: usize>(&self, at: &Value) -> Result<Vec<[f64; N]>> {
        let decode = || {
            let entry = self.entry("accessors", at);
            let (accessor, NumberType(class, size), _) = typed(entry).filter(|&(_, _, width)| width >= N)?;
            let bytes = self.view(&entry["bufferView"])?;
            let full = 2_f64.powi(8 * size as i32 - i32::from(class == 'i')) - 1.0;
            let number = |bytes: &[u8]| match binary_number(&bytes[..size], class, false) {
                level if accessor.normalized && class != 'f' => (level / full).max(-1.0),
                number => number,
            };
            // Opening has given each accessor a view of its own, with just its elements.
            let rows = bytes.chunks(bytes.len().checked_div(accessor.count.0 as usize).unwrap_or(1));
            Some(rows.map(|row| std::array::from_fn(|part| number(&row[part * size..]))).collect())
        };
        if at.is_null() { Ok(Vec::new()) } else { decode().ok_or_else(|| damaged("an accessor is of the wrong type")) }
    }

    pub fn vectors(&self, at: &Value) -> Result<Vec<Vec3A>> {
        Ok(self.elements::<3>(at)?.iter().map(|element| vector(element)).collect())
    }

    /// Adds `count` elements of a `shape`, whose numbers are of a `kind`.
    pub fn add_bytes(&mut self, bytes: &[u8], (kind, shape): (u32, &str), count: usize, target: Option<u32>) -> Value {
        let view = self.add_view(bytes, target);
        self.push("accessors", json!({"bufferView": view, "componentType": kind, "type": shape, "count": count})).into()
    }

    fn add(&mut self, numbers: &[[u8; 4]], kind: u32, width: usize, target: Option<u32>) -> Value {
        self.add_bytes(numbers.as_flattened(), (kind, SHAPES[width - 1]), numbers.len() / width, target)
    }

    /// Adds the times of an animation's keys, from 0 on. There must be one.
    pub fn add_times(&mut self, times: impl Iterator<Item = f64>) -> Value {
        let (mut keys, mut start) = (Vec::<f32>::new(), None);
        for time in times {
            // glTF wants times that rise, whatever the camera's clock did.
            keys.push(((time - *start.get_or_insert(time)) as f32).max(keys.last().map_or(0.0, |last| last + 0.001)));
        }
        let accessor = self.add_floats(keys.iter().copied(), 1, None);
        self.limit_last(&keys[..1], &keys[keys.len() - 1..]);
        accessor
    }

    pub fn add_indices(&mut self, indices: impl Iterator<Item = u32>) -> Value {
        self.add(&indices.map(u32::to_le_bytes).collect::<Vec<_>>(), gltf::json::accessor::UNSIGNED_INT, 1, INDEX_DATA)
    }

    pub fn add_floats(&mut self, numbers: impl Iterator<Item = f32>, width: usize, target: Option<u32>) -> Value {
        self.add(&numbers.map(f32::to_le_bytes).collect::<Vec<_>>(), FLOAT, width, target)
    }

    pub fn add_vectors(&mut self, vectors: impl Iterator<Item = Vec3A>) -> Value {
        let vectors: Vec<Vec3A> = vectors.collect();
        let accessor = self.add_floats(vectors.iter().flat_map(Vec3A::to_array), 3, VERTEX_DATA);
        let bounds = Bounds::around(vectors);
        self.limit_last(&bounds.min.to_array(), &bounds.max.to_array());
        accessor
    }

    pub fn add_normals(&mut self, normals: impl Iterator<Item = Vec3A>) -> Value {
        self.add_vectors(normals.map(|normal| normal.normalize_or(Vec3A::Y)))
    }

    /// Adds the colours of some of a mesh's vertices, with their `opacity` if they have one.
    pub fn add_colours(
        &mut self,
        colours: &[[u8; 3]],
        opacity: Option<&[u8]>,
        vertices: impl Iterator<Item = usize>,
    ) -> Value {
        let alpha = |at: usize| opacity.map(|levels| f32::from(levels[at]) / 255.0);
        let levels = vertices.flat_map(|at| colours[at].map(super::colours::to_linear).into_iter().chain(alpha(at)));
        self.add_floats(levels, 3 + usize::from(opacity.is_some()), VERTEX_DATA)
    }

    /// States the bounds of the accessor that was added last.
    fn limit_last(&mut self, min: &[f32], max: &[f32]) {
        if let Some(accessor) = self.json["accessors"].as_array_mut().and_then(|all| all.last_mut()) {
            (accessor["min"], accessor["max"]) = (min.into(), max.into());
        }
    }
}
