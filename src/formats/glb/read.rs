//! Reads a scene as one mesh, with its colours and texturing.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use glam::{DMat4, DVec3, Vec2, Vec3A};
use serde_json::Value;

use super::colours::to_srgb;
use super::document::{Document, NAME, damaged, index, items};
use super::open::{check_start, sources};
use super::scene::{self, Instance, numbers};
use crate::error::Result;
use crate::formats::limits;
use crate::formats::parts::{Parts, untyped};
use crate::geometry::extras::{Material, Original, Picture};

/// Text in the JSON that shows what no other format holds.
const SPECIALITIES: [(&str, &str); 6] = [
    ("\"normalTexture\"", "further maps"),
    ("\"occlusionTexture\"", "further maps"),
    ("\"emissiveTexture\"", "further maps"),
    ("\"metallicRoughnessTexture\"", "further maps"),
    ("\"KHR_materials_", "the materials' extensions"),
    ("\"KHR_texture_transform\"", "the placing of the textures"),
];
/// The attributes that are read, or made anew.
const ATTRIBUTES: [&str; 5] = ["POSITION", "NORMAL", "TANGENT", "COLOR_0", "TEXCOORD_0"];
/// Extensions that keep numbers of their own in the buffers, about places or vertices.
const WITH_DATA: [&str; 4] =
    ["EXT_mesh_gpu_instancing", "EXT_structural_metadata", "EXT_feature_metadata", "CESIUM_primitive_outline"];

/// The attributes that become vertex properties, by their names.
type Columns = BTreeMap<String, Vec<f64>>;

pub fn read(path: &Path) -> Result<Parts> {
    check_start(&limits::start(path))?;
    let bytes = limits::whole(path)?;
    let document = Document::open(&bytes, path)?;
    let instances = scene::instances(&document.json)?;
    let mut parts = Parts { full: Some(1.0), ..Parts::default() };
    let (mut pictures, mut columns) = (HashMap::new(), Columns::new());
    parts.extras.materials = items(&document.json["materials"])
        .iter()
        .enumerate()
        .map(|it| material(&document, it, &mut pictures))
        .collect();
    for instance in &instances {
        instance
            .pieces
            .iter()
            .try_for_each(|piece| add(&document, piece, instance.placement, &mut parts, &mut columns))?;
    }
    let Parts { vertices, colours, opacity, polygons, extras, .. } = &mut parts;
    if !colours.is_empty() {
        colours.resize(vertices.len(), Vec3A::ONE);
        opacity.resize(vertices.len(), 1.0);
    }
    columns.values_mut().for_each(|values| values.resize(vertices.len(), 0.0));
    if !extras.uvs.is_empty() {
        extras.uvs.resize(polygons.corners.len(), Vec2::ZERO);
    }
    if extras.materials.is_empty() {
        extras.corner_materials.clear();
    } else if extras.corner_materials.contains(&(extras.materials.len() as u32)) {
        extras.materials.push(Material::plain("", None));
    }
    extras.immovable = immovable(&document.json, &instances);
    let mut specialities = specialities(&document, &instances, &columns);
    specialities.extend(extras.immovable.iter().map(|&what| what.into()));
    extras.vertex_properties =
        columns.into_iter().map(|(name, values)| untyped(name[1..].to_lowercase(), values)).collect();
    extras.caveats = document.caveats;
    extras.original = Some(Original { format: NAME, path: path.into(), bytes, specialities });
    Ok(parts)
}

fn add(document: &Document, piece: &[Value], placement: DMat4, parts: &mut Parts, columns: &mut Columns) -> Result<()> {
    let attributes = &piece[0]["attributes"];
    let positions = document.elements(&attributes["POSITION"])?;
    let (first, count) = (parts.vertices.len(), positions.len());
    parts.vertices.extend(positions.into_iter().map(|at| placement.transform_point3(DVec3::from(at)).to_array()));
    let (colours, normals) = (document.vectors(&attributes["COLOR_0"])?, document.vectors(&attributes["NORMAL"])?);
    let uvs = document.elements::<2>(&attributes["TEXCOORD_0"])?;
    if [colours.len(), normals.len(), uvs.len()].iter().any(|length| ![0, count].contains(length)) {
        return Err(damaged("a primitive's attributes differ in length"));
    }
    if !colours.is_empty() {
        parts.colours.resize(first, Vec3A::ONE);
        parts.colours.extend(colours.iter().map(|colour| colour.map(to_srgb)));
        parts.opacity.resize(first, 1.0);
        parts.opacity.extend(document.elements(&attributes["COLOR_0"]).iter().flatten().map(|[_, _, _, alpha]| alpha));
    }
    for (name, at) in attributes.as_object().into_iter().flatten() {
        if name.starts_with('_') && document.entry("accessors", at)["type"] == "SCALAR" {
            let column = columns.entry(name.clone()).or_default();
            column.resize(first, 0.0);
            column.extend(document.elements::<1>(at)?.as_flattened());
        }
    }
    let turn = placement.inverse().transpose();
    parts.normals.extend(normals.iter().map(|normal| turn.transform_vector3(normal.as_dvec3()).as_vec3a()));
    for primitive in piece {
        let triangles = scene::triangles(document, primitive, count, placement)?;
        if !uvs.is_empty() {
            let upward = |[u, v]: [f64; 2]| Some(Vec2::new(u as f32, (1.0 - v) as f32)).filter(|uv| uv.is_finite());
            parts.extras.uvs.resize(parts.polygons.corners.len(), Vec2::ZERO);
            parts.extras.uvs.extend(triangles.iter().flatten().map(|&at| upward(uvs[at as usize]).unwrap_or_default()));
        }
        for (at, triangle) in triangles.iter().enumerate() {
            parts.add_polygon(&triangle.map(|corner| first as f64 + corner), first + count, || {
                format!("triangle {at}")
            })?;
        }
        // One past the last stands for none.
        let material = index(&primitive["material"]).unwrap_or(usize::MAX).min(parts.extras.materials.len());
        parts.extras.corner_materials.resize(parts.polygons.corners.len(), material as u32);
    }
    Ok(())
}

/// `pictures` are those so far by their buffer views, since materials may share them.
fn material(
    document: &Document,
    (at, material): (usize, &Value),
    pictures: &mut HashMap<Option<usize>, Picture>,
) -> Material {
    let surface = &material["pbrMetallicRoughness"];
    let texture = document.entry("textures", &surface["baseColorTexture"]["index"]);
    let view = &document.entry("images", sources(texture).next().unwrap_or(&Value::Null))["bufferView"];
    let picture = |bytes: &[u8]| pictures.entry(index(view)).or_insert_with(|| Picture::Embedded(bytes.into())).clone();
    let colour = numbers(&surface["baseColorFactor"]).map(|colour| colour.map(|level| level.clamp(0.0, 1.0) as f32));
    let texture = document.view(view).map(picture);
    Material {
        name: material["name"]
            .as_str()
            .map(String::from)
            .or(colour.map(|_| format!("material{at}")))
            .unwrap_or_default(),
        colour: colour.unwrap_or([1.0; 4]),
        opacity_map: texture.clone().filter(|_| material["alphaMode"] == "BLEND" || material["alphaMode"] == "MASK"),
        texture,
    }
}

fn immovable(json: &Value, instances: &[Instance]) -> Vec<&'static str> {
    let mut primitives = items(&json["meshes"]).iter().flat_map(|mesh| items(&mesh["primitives"]));
    // Blender leaves a node for each camera and light, also when it does not export them.
    let is_marker = |node: &Value| {
        let is_prop = ["Camera", "Light", "Lamp", "Sun"]
            .iter()
            .any(|name| node["name"].as_str().is_some_and(|own| own.starts_with(name)));
        let is_placed = node["translation"].is_array() || node["matrix"].is_array();
        is_placed && !is_prop && ["mesh", "children", "camera", "extensions"].iter().all(|&key| node[key].is_null())
    };
    let own = [
        (json["skins"][0].is_null() && items(&json["nodes"]).iter().any(is_marker), "the empty nodes that mark places"),
        (json["skins"][0].is_object(), "the skin and its joints"),
        (primitives.any(|primitive| primitive["targets"][0].is_object()), "the morph targets"),
        (json["animations"][0].is_object(), "the animations"),
        (instances.iter().any(|instance| instance.has_lines), "the lines"),
    ];
    let extensions = WITH_DATA.map(|name| (items(&json["extensionsUsed"]).contains(&name.into()), name));
    own.into_iter().chain(extensions).filter_map(|(is_there, what)| is_there.then_some(what)).collect()
}

fn specialities(document: &Document, instances: &[Instance], columns: &Columns) -> Vec<String> {
    let text = document.json.to_string();
    let signs = SPECIALITIES.iter().filter(|(sign, _)| text.contains(sign)).map(|(_, what)| (*what).to_owned());
    let pieces = instances.iter().flat_map(|instance| &instance.pieces);
    let attributes = pieces.filter_map(|piece| piece[0]["attributes"].as_object()).flat_map(|all| all.keys());
    let others = attributes.filter(|name| !ATTRIBUTES.contains(&name.as_str()) && !columns.contains_key(*name));
    let nodes = (instances.len() > 1).then(|| "the division into nodes".to_owned());
    let mut all: Vec<String> = signs.chain(others.map(|name| format!("the attribute `{name}`"))).chain(nodes).collect();
    all.sort();
    all.dedup();
    all
}
