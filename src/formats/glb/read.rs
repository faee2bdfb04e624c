//! Reads a scene as one mesh, with its colours and texturing.

use std::collections::HashMap;
use std::path::Path;

use glam::{DMat4, DVec3, Vec2, Vec3A};
use serde_json::Value;

use super::colours::to_srgb;
use super::document::{Document, NAME, damaged, index, items};
use super::scene::{self, Instance, numbers};
use crate::error::Result;
use crate::formats::parts::{Parts, within_limit};
use crate::geometry::extras::{Material, Original, Picture};
use crate::geometry::{Mesh, sort};

/// Text in the JSON that shows what no other format holds.
const SPECIALITIES: [(&str, &str); 9] = [
    ("\"skins\"", "the skin and its joints"),
    ("\"targets\"", "the morph targets"),
    ("\"animations\"", "the animations"),
    ("\"normalTexture\"", "further maps"),
    ("\"occlusionTexture\"", "further maps"),
    ("\"emissiveTexture\"", "further maps"),
    ("\"metallicRoughnessTexture\"", "further maps"),
    ("\"KHR_materials_", "the materials' extensions"),
    ("\"KHR_texture_transform\"", "the placing of the textures"),
];
/// The attributes that are read, or made anew.
const ATTRIBUTES: [&str; 5] = ["POSITION", "NORMAL", "TANGENT", "COLOR_0", "TEXCOORD_0"];

pub fn read(bytes: Vec<u8>, path: &Path) -> Result<Parts> {
    let document = Document::open(&bytes, path)?;
    let instances = scene::instances(&document)?;
    let mut parts = Parts { full: Some(1.0), ..Parts::default() };
    let mut pictures = HashMap::new();
    parts.extras.materials = items(&document.json["materials"])
        .iter()
        .enumerate()
        .map(|it| material(&document, it, &mut pictures))
        .collect();
    for instance in &instances {
        instance.pieces.iter().try_for_each(|piece| add(&document, piece, instance.placement, &mut parts))?;
    }
    let Parts { vertices, colours, polygons, extras, .. } = &mut parts;
    if !colours.is_empty() {
        colours.resize(vertices.len(), Vec3A::ONE);
    }
    if !extras.uvs.is_empty() {
        extras.uvs.resize(polygons.corners.len(), Vec2::ZERO);
    }
    if extras.materials.is_empty() {
        extras.corner_materials.clear();
    } else if extras.corner_materials.contains(&(extras.materials.len() as u32)) {
        extras.materials.push(Material::plain("", None));
    }
    let caveats = [
        (instances.iter().any(|instance| instance.has_lines), "Its lines are not kept."),
        (document.json["skins"].is_array(), "The joints of its skin are not moved with the vertices."),
        (
            instances.iter().flat_map(|instance| &instance.pieces).any(|piece| piece[0]["targets"].is_array()),
            "Its morph targets are not turned or scaled with the vertices.",
        ),
    ];
    let caveats = caveats.into_iter().filter(|caveat| caveat.0).map(|caveat| caveat.1.into());
    extras.caveats = document.caveats.iter().cloned().chain(caveats).collect();
    let specialities = specialities(&document, &instances);
    extras.original = Some(Original { format: NAME, path: path.into(), bytes, specialities });
    Ok(parts)
}

fn add(document: &Document, piece: &[Value], placement: DMat4, parts: &mut Parts) -> Result<()> {
    let attributes = &piece[0]["attributes"];
    let positions = document.elements(&attributes["POSITION"])?;
    let (first, count) = (parts.vertices.len(), positions.len());
    within_limit("vertices", first + count, Mesh::MAX_VERTICES)?;
    parts.vertices.extend(positions.into_iter().map(|at| placement.transform_point3(DVec3::from(at)).to_array()));
    let (colours, normals) = (document.vectors(&attributes["COLOR_0"])?, document.vectors(&attributes["NORMAL"])?);
    let uvs = document.elements::<2>(&attributes["TEXCOORD_0"])?;
    if [colours.len(), normals.len(), uvs.len()].iter().any(|length| ![0, count].contains(length)) {
        return Err(damaged("a primitive's attributes differ in length"));
    }
    if !colours.is_empty() {
        parts.colours.resize(first, Vec3A::ONE);
        parts.colours.extend(colours.iter().map(|colour| colour.map(to_srgb)));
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
    let view = &document.entry("images", &texture["source"])["bufferView"];
    let picture = |bytes: &[u8]| pictures.entry(index(view)).or_insert_with(|| Picture::Embedded(bytes.into())).clone();
    let colour = numbers(&surface["baseColorFactor"]).map(|colour| colour.map(|level| level.clamp(0.0, 1.0) as f32));
    Material {
        name: material["name"]
            .as_str()
            .map(String::from)
            .or(colour.map(|_| format!("material{at}")))
            .unwrap_or_default(),
        colour: colour.unwrap_or([1.0; 4]),
        texture: document.view(view).map(picture),
    }
}

fn specialities(document: &Document, instances: &[Instance]) -> Vec<String> {
    let text = document.json.to_string();
    let signs = SPECIALITIES.iter().filter(|(sign, _)| text.contains(sign)).map(|(_, what)| (*what).to_owned());
    let pieces = instances.iter().flat_map(|instance| &instance.pieces);
    let attributes = pieces.filter_map(|piece| piece[0]["attributes"].as_object()).flat_map(|all| all.keys());
    let others = attributes.filter(|name| !ATTRIBUTES.contains(&name.as_str()));
    let nodes = (instances.len() > 1).then(|| "the division into nodes".to_owned());
    let mut all: Vec<String> = signs.chain(others.map(|name| format!("the attribute `{name}`"))).chain(nodes).collect();
    sort(&mut all);
    all.dedup();
    all
}
