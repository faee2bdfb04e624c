//! Reads the triangles and points of a GLB's scene, where its nodes place them.

use glam::{DMat4, Mat4, Vec3A};
use gltf::accessor::{DataType, Dimensions};
use gltf::mesh::{Mode, Semantic};

use crate::error::{Error, Result};
use crate::formats::mesh::{Parts, REPAIR};
use crate::geometry::Mesh;

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("it is not a usable GLB: {cause}"), "Export it again, without compression")
}

pub fn read(bytes: &[u8]) -> Result<Mesh> {
    let length = bytes.get(8..).and_then(<[u8]>::first_chunk).map(|&length| u32::from_le_bytes(length) as usize);
    if !bytes.starts_with(b"glTF") || length.is_none_or(|length| !(20..=bytes.len()).contains(&length)) {
        return Err(damaged("it is cut off, or has no GLB header"));
    }
    let file = gltf::Gltf::from_slice_without_validation(bytes).map_err(damaged)?;
    let root = file.document.into_json();
    // The crate's own validation looks these up before it checks them.
    let mut attributes =
        root.meshes.iter().flat_map(|mesh| &mesh.primitives).flat_map(|primitive| primitive.attributes.values());
    if attributes.any(|accessor| accessor.value() >= root.accessors.len()) {
        return Err(damaged("a mesh names data that is not there"));
    }
    let document = gltf::Document::from_json(root).map_err(damaged)?;
    let blob = file.blob.unwrap_or_default();
    let scene =
        document.default_scene().or_else(|| document.scenes().next()).ok_or_else(|| damaged("it has no scene"))?;
    let mut pending: Vec<_> = scene.nodes().map(|node| (node, DMat4::IDENTITY)).collect();
    pending.reverse();
    let mut parts = Parts::default();
    let mut visited = vec![false; document.nodes().len()];
    while let Some((node, parent)) = pending.pop() {
        if std::mem::replace(&mut visited[node.index()], true) {
            return Err(damaged(format!("node {} has more than one parent", node.index())));
        }
        let placement = parent * Mat4::from_cols_array_2d(&node.transform().matrix()).as_dmat4();
        node.mesh()
            .iter()
            .flat_map(gltf::Mesh::primitives)
            .try_for_each(|primitive| add(&primitive, placement, &blob, &mut parts))?;
        pending.extend(node.children().collect::<Vec<_>>().into_iter().rev().map(|child| (child, placement)));
    }
    parts.finish(Some(1.0))
}

fn add(primitive: &gltf::Primitive, placement: DMat4, blob: &[u8], parts: &mut Parts) -> Result<()> {
    use {DataType::*, Dimensions::*};
    check(primitive.get(&Semantic::Positions), &[F32], &[Vec3], blob)?;
    check(primitive.get(&Semantic::Colors(0)), &[U8, U16, F32], &[Vec3, Vec4], blob)?;
    check(primitive.indices(), &[U8, U16, U32], &[Scalar], blob)?;
    let reader = primitive.reader(|_| Some(blob));
    let first = parts.vertices.len();
    let place = |position: [f32; 3]| placement.transform_point3(glam::Vec3::from(position).as_dvec3()).to_array();
    parts.vertices.extend(reader.read_positions().into_iter().flatten().map(place));
    if parts.vertices.len() > Mesh::MAX_VERTICES {
        return Err(Error::new(format!("it has more than {} vertices", Mesh::MAX_VERTICES), "Simplify the mesh"));
    }
    let colours = reader.read_colors(0).into_iter().flat_map(|colours| colours.into_rgb_f32());
    parts.colours.extend(colours.map(|colour| Vec3A::from(colour.map(super::to_srgb))));
    let count = (parts.vertices.len() - first) as u32;
    let indices: Vec<u32> =
        reader.read_indices().map_or_else(|| (0..count).collect(), |indices| indices.into_u32().collect());
    match primitive.mode() {
        Mode::Triangles => indices.as_chunks::<3>().0.iter().enumerate().try_for_each(|(at, face)| {
            parts.add_polygon(&face.map(|corner| first as f64 + f64::from(corner)), parts.vertices.len(), || {
                format!("triangle {at}")
            })
        }),
        Mode::Points => Ok(()),
        other => Err(Error::new(format!("it holds {other:?} primitives, not triangles or points"), REPAIR)),
    }
}

/// Refuses data that is of the wrong type or not wholly in the file.
fn check(accessor: Option<gltf::Accessor>, types: &[DataType], shapes: &[Dimensions], blob: &[u8]) -> Result<()> {
    let Some(accessor) = accessor else { return Ok(()) };
    let is_inside = accessor.view().is_some_and(|view| {
        let stride = view.stride().unwrap_or(accessor.size());
        let end = accessor
            .count()
            .checked_sub(1)
            .map(|last| last.saturating_mul(stride).saturating_add(accessor.offset()).saturating_add(accessor.size()));
        let is_embedded = matches!(view.buffer().source(), gltf::buffer::Source::Bin);
        is_embedded
            && stride >= accessor.size()
            && end.is_some_and(|end| end <= view.length())
            && view.offset().saturating_add(view.length()) <= blob.len()
    });
    let is_sound = is_inside
        && accessor.sparse().is_none()
        && types.contains(&accessor.data_type())
        && shapes.contains(&accessor.dimensions());
    if is_sound {
        Ok(())
    } else {
        Err(damaged(format!("accessor {} is of the wrong type, sparse, or outside the file", accessor.index())))
    }
}
