//! Copies the elements of a document's primitives and its pictures into a new buffer, and no other byte.

use std::collections::HashMap;

use gltf::json::buffer::View;
use gltf::json::validation::{Checked, USize64};
use gltf::json::{Accessor, Index};
use serde::Deserialize;
use serde_json::{Value, json};

use super::accessors::{INDEX_DATA, VERTEX_DATA, typed};
use super::document::{Document, damaged, index, items, remove};
use crate::error::Result;
use crate::formats::limits::LARGEST_FILE;
use crate::formats::links::picture_type;
use crate::formats::numbers::binary_number;

/// The lists of the old document, and its buffers.
struct Source<'a> {
    accessors: Value,
    views: Value,
    buffers: &'a [&'a [u8]],
}

/// Skins, morph targets and animations lose their accessors: a mesh that has them is not written back.
pub fn pack(mut json: Value, buffers: &[&[u8]]) -> Result<Document> {
    let [accessors, views, mut meshes, images] =
        ["accessors", "bufferViews", "meshes", "images"].map(|list| remove(&mut json, list).unwrap_or_default());
    let (source, mut document, mut copies) =
        (Source { accessors, views, buffers }, Document::new(json), HashMap::new());
    let primitives =
        meshes.as_array_mut().into_iter().flatten().filter_map(|mesh| mesh.get_mut("primitives")?.as_array_mut());
    for (key, value) in primitives.flatten().filter_map(Value::as_object_mut).flatten() {
        let (uses, target): (Vec<&mut Value>, _) = match (key.as_str(), value) {
            ("attributes", Value::Object(all)) => (all.values_mut().collect(), VERTEX_DATA),
            ("indices", at) => (vec![at], INDEX_DATA),
            _ => continue,
        };
        for at in uses {
            // Primitives that shared their vertices go on doing so.
            let copy = *copies.entry((index(at), target)).or_insert_with(|| source.copy(at, target, &mut document));
            *at =
                copy.ok_or_else(|| damaged(format!("accessor {at} is of the wrong type, or outside the file")))?.into();
            check_size(document.buffer.len())?;
        }
    }
    document.json["meshes"] = meshes;
    for (at, mut image) in items(&images).iter().cloned().enumerate() {
        if let Some(view) = image.get("bufferView") {
            match index(view).and_then(|view| source.view(view)).filter(|(bytes, _)| picture_type(bytes).is_some()) {
                Some((bytes, _)) => image["bufferView"] = document.add_view(bytes, None).into(),
                None => image = json!({"uri": format!("damaged-image-{at}")}),
            }
        }
        document.push("images", image);
        check_size(document.buffer.len())?;
    }
    Ok(document)
}

pub fn check_size(bytes: usize) -> Result<()> {
    let fits = bytes as u64 <= LARGEST_FILE;
    fits.then_some(()).ok_or_else(|| damaged(format!("its buffers pass the limit of {} GB", LARGEST_FILE >> 30)))
}

impl Source<'_> {
    /// A view's bytes, and its stride or zero.
    fn view(&self, at: usize) -> Option<(&[u8], usize)> {
        let view = View::deserialize(&self.views[at]).ok()?;
        let bytes = self.buffers.get(view.buffer.value())?.get(view.byte_offset.unwrap_or_default().0 as usize..)?;
        Some((bytes.get(..view.byte_length.0 as usize)?, view.byte_stride.unwrap_or_default().0))
    }

    /// `count` elements of `size` bytes, if all are there.
    fn rows(
        &self,
        view: Index<View>,
        offset: USize64,
        size: usize,
        count: USize64,
    ) -> Option<impl Iterator<Item = &[u8]>> {
        let (bytes, stride) = self.view(view.value())?;
        let rows = bytes.get(offset.0 as usize..)?.chunks(stride.max(size)).take(count.0 as usize);
        let rows = rows.map_while(move |row| row.get(..size));
        (rows.clone().count() as u64 == count.0).then_some(rows)
    }

    /// Gives an accessor a view of its own in `document`, with its sparse values put in. Gives its index there.
    fn copy(&self, at: &Value, target: Option<u32>, document: &mut Document) -> Option<usize> {
        let (accessor, kind, width) = typed(&self.accessors[index(at)?])?;
        let (size, count) = (kind.1 * width, accessor.count.0 as usize);
        // glTF wants each vertex's element aligned.
        let stride = if target == VERTEX_DATA { size.next_multiple_of(4) } else { size };
        let rows = match accessor.buffer_view {
            Some(view) => Some(self.rows(view, accessor.byte_offset.unwrap_or_default(), size, accessor.count)?),
            None if count <= self.buffers.iter().map(|buffer| buffer.len()).sum::<usize>() => None,
            None => return None,
        };
        let mut bytes = vec![0; count * stride];
        bytes.chunks_mut(stride).zip(rows.into_iter().flatten()).for_each(|(to, row)| to[..size].copy_from_slice(row));
        if let Some(sparse) = &accessor.sparse {
            let Checked::Valid(kind) = sparse.indices.component_type else { return None };
            let places =
                self.rows(sparse.indices.buffer_view, sparse.indices.byte_offset, kind.0.size(), sparse.count)?;
            for (place, row) in
                places.zip(self.rows(sparse.values.buffer_view, sparse.values.byte_offset, size, sparse.count)?)
            {
                bytes.chunks_mut(stride).nth(binary_number(place, 'u', false) as usize)?[..size].copy_from_slice(row);
            }
        }
        let view = document.add_view(&bytes, target);
        if stride > size {
            document.json["bufferViews"][view]["byteStride"] = stride.into();
        }
        let accessor =
            Accessor { buffer_view: Some(Index::new(view as u32)), byte_offset: None, sparse: None, ..accessor };
        Some(document.push("accessors", serde_json::to_value(accessor).ok()?))
    }
}
