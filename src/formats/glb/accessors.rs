//! The arrays of numbers in a document's buffer.

use glam::Vec3A;
use serde_json::{Value, json};

use super::document::{Document, damaged, index};
use crate::error::Result;
use crate::formats::numbers::binary_number;
use crate::formats::parts::vector;
use crate::geometry::Bounds;
use crate::geometry::extras::NumberType;

pub const UNSIGNED_BYTE: u64 = 5121;
const UNSIGNED_INT: u64 = 5125;
pub const FLOAT: u64 = 5126;
const TYPES: [(u64, NumberType); 6] = [
    (5120, NumberType('i', 1)),
    (UNSIGNED_BYTE, NumberType('u', 1)),
    (5122, NumberType('i', 2)),
    (5123, NumberType('u', 2)),
    (UNSIGNED_INT, NumberType('u', 4)),
    (FLOAT, NumberType('f', 4)),
];
const SHAPES: [&str; 4] = ["SCALAR", "VEC2", "VEC3", "VEC4"];
pub const VERTEX_DATA: Option<u32> = Some(34962);
const INDEX_DATA: Option<u32> = Some(34963);

fn number_type(accessor: &Value) -> Option<NumberType> {
    TYPES.iter().find(|(code, _)| accessor["componentType"] == *code).map(|named| named.1)
}

impl Document {
    /// The first `N` numbers of each element of the accessor `at`; none if `at` is null.
    pub fn elements<const N: usize>(&self, at: &Value) -> Result<Vec<[f64; N]>> {
        if at.is_null() {
            return Ok(Vec::new());
        }
        self.decode(self.entry("accessors", at))
            .ok_or_else(|| damaged(format!("accessor {at} is of the wrong type, or outside the file")))
    }

    pub fn vectors(&self, at: &Value) -> Result<Vec<Vec3A>> {
        Ok(self.elements::<3>(at)?.iter().map(|element| vector(element)).collect())
    }

    fn decode<const N: usize>(&self, accessor: &Value) -> Option<Vec<[f64; N]>> {
        let width = SHAPES.iter().position(|shape| accessor["type"] == *shape).filter(|at| at + 1 >= N)? + 1;
        let (kind, count) =
            (number_type(accessor)?, index(&accessor["count"]).filter(|&count| count <= self.buffer.len())?);
        let mut elements = match accessor["bufferView"] {
            Value::Null => vec![[0.0; N]; count],
            _ => self.strided(accessor, kind, width, count)?,
        };
        if let Some(changes) = index(&accessor["sparse"]["count"]) {
            let (places, values) = (&accessor["sparse"]["indices"], &accessor["sparse"]["values"]);
            let places = self.strided(places, number_type(places)?, 1, changes)?;
            for ([place], value) in places.into_iter().zip(self.strided(values, kind, width, changes)?) {
                *elements.get_mut(place as usize)? = value;
            }
        }
        if accessor["normalized"] == true && kind.0 != 'f' {
            let full = 2_f64.powi(8 * kind.1 as i32 - i32::from(kind.0 == 'i')) - 1.0;
            elements.as_flattened_mut().iter_mut().for_each(|value| *value = (*value / full).max(-1.0));
        }
        Some(elements)
    }

    fn strided<const N: usize>(
        &self,
        place: &Value,
        kind: NumberType,
        width: usize,
        count: usize,
    ) -> Option<Vec<[f64; N]>> {
        let NumberType(class, size) = kind;
        let bytes = self.view(&place["bufferView"])?.get(index(&place["byteOffset"]).unwrap_or(0)..)?;
        let stride =
            index(&self.entry("bufferViews", &place["bufferView"])["byteStride"]).unwrap_or(0).max(width * size);
        let element = |at: usize| {
            let bytes = bytes.get(at.checked_mul(stride)?..)?.get(..N * size)?;
            Some(std::array::from_fn(|part| binary_number(&bytes[part * size..][..size], class, false)))
        };
        (0..count).map(element).collect()
    }

    /// Adds `count` elements of a `shape`, whose numbers are of a `kind`.
    pub fn add_bytes(&mut self, bytes: &[u8], (kind, shape): (u64, &str), count: usize, target: Option<u32>) -> Value {
        let view = self.add_view(bytes, target);
        self.push("accessors", json!({"bufferView": view, "componentType": kind, "type": shape, "count": count})).into()
    }

    fn add(&mut self, numbers: &[[u8; 4]], kind: u64, width: usize, target: Option<u32>) -> Value {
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
        self.add(&indices.map(u32::to_le_bytes).collect::<Vec<_>>(), UNSIGNED_INT, 1, INDEX_DATA)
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

    pub fn add_colours(&mut self, colours: impl Iterator<Item = [u8; 3]>) -> Value {
        self.add_floats(colours.flatten().map(super::colours::to_linear), 3, VERTEX_DATA)
    }

    /// States the bounds of the accessor that was added last.
    fn limit_last(&mut self, min: &[f32], max: &[f32]) {
        if let Some(accessor) = self.json["accessors"].as_array_mut().and_then(|all| all.last_mut()) {
            (accessor["min"], accessor["max"]) = (min.into(), max.into());
        }
    }
}
