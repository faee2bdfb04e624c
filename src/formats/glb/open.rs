//! Opens a file as one document, into which its buffers and pictures are gathered.

use std::borrow::Cow;
use std::collections::HashSet;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::document::{Document, damaged, index, items, remove};
use super::pack::{check_size, pack};
use super::scene;
use crate::error::Result;
use crate::formats::links::{linked_buffer, missing};
use crate::formats::{limits, text};
use crate::geometry::extras::Picture;

/// The extensions that a file may require start with these: none changes how its shape is stored, but for its types.
const HARMLESS: [&str; 6] =
    ["KHR_materials_", "KHR_texture_", "EXT_texture_", "MSFT_texture_", "KHR_lights_", "KHR_mesh_quantization"];
/// Where a GLB's JSON starts.
const JSON_START: usize = 20;

impl Document {
    pub fn open(bytes: &[u8], path: &Path) -> Result<Self> {
        let cut_off = || damaged("it is cut off, or is no GLB of version 2");
        let (json, binary) = match bytes {
            // `gltf` would subtract the header's length from this one.
            [b'g', b'l', b'T', b'F', _, _, _, _, ..12, 0, 0, 0, ..] => return Err(cut_off()),
            [b'g', b'l', b'T', b'F', ..] => {
                gltf::Glb::from_slice(bytes).map(|glb| (glb.json, glb.bin)).map_err(|_| cut_off())?
            }
            _ => (bytes.into(), None),
        };
        let json =
            Value::Object(serde_json::from_str(text::decode(json.into())?.trim_end_matches('\0')).map_err(damaged)?);
        let mut required = items(&json["extensionsRequired"]).iter().filter_map(Value::as_str);
        if let Some(name) = required.find(|name| !HARMLESS.iter().any(|start| name.starts_with(start))) {
            return Err(damaged(format!("it needs the extension {name}")));
        }
        check_vertices(&json)?;
        let buffers = buffers(&json, binary.as_deref().unwrap_or_default(), path)?;
        let mut document = pack(json, &buffers.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
        document.gather_images(path).map(|()| document)
    }

    /// Takes in the pictures that its textures link to. Nothing is fetched from a network.
    fn gather_images(&mut self, path: &Path) -> Result<()> {
        let used: Vec<usize> = items(&self.json["textures"]).iter().flat_map(sources).filter_map(index).collect();
        for at in used {
            let Some(uri) = self.json["images"][at]["uri"].as_str() else { continue };
            let picture = match embedded(uri) {
                Some(bytes) => Some(Picture::Embedded(bytes?.into())),
                None => Picture::linked(path, &percent_decode_str(uri).decode_utf8_lossy()),
            };
            let Some((bytes, [_, media_type])) = picture.as_ref().and_then(|picture| picture.load().ok()) else {
                self.caveats.push(missing(uri));
                continue;
            };
            check_size(self.buffer.len() + bytes.len())?;
            let view = self.add_view(&bytes, None);
            let image = &mut self.json["images"][at];
            remove(image, "uri");
            (image["bufferView"], image["mimeType"]) = (view.into(), media_type.into());
        }
        Ok(())
    }
}

/// The indices of a texture's images: its own, and then those of its extensions.
pub fn sources(texture: &Value) -> impl Iterator<Item = &Value> {
    let extensions = texture["extensions"].as_object().into_iter().flat_map(|all| all.values());
    [texture].into_iter().chain(extensions).filter_map(|holder| holder.get("source"))
}

/// Refuses a GLB with too many vertices by the start of its file, if all its JSON is there.
pub fn check_start(start: &[u8]) -> Result<()> {
    let json = start.get(JSON_START..).filter(|_| start.starts_with(b"glTF")).unwrap_or_default();
    let json = serde_json::Deserializer::from_slice(json).into_iter().next().and_then(|json| json.ok());
    json.map_or(Ok(()), |json| check_vertices(&json))
}

fn check_vertices(json: &Value) -> Result<()> {
    let count = |piece: &Vec<Value>| index(&json["accessors"][index(&piece[0]["attributes"]["POSITION"])?]["count"]);
    let instances = scene::instances(json)?;
    limits::check_vertices(instances.iter().flat_map(|it| &it.pieces).filter_map(count).fold(0, usize::saturating_add))
}

/// The bytes of each buffer that a view lies in. `binary` is a GLB's own.
fn buffers<'a>(json: &Value, binary: &'a [u8], path: &Path) -> Result<Vec<Cow<'a, [u8]>>> {
    let viewed: HashSet<usize> = items(&json["bufferViews"]).iter().filter_map(|view| index(&view["buffer"])).collect();
    let mut size = 0;
    let load = |(at, buffer): (usize, &Value)| {
        let Some(uri) = buffer["uri"].as_str().filter(|_| viewed.contains(&at)) else {
            return Ok(Cow::Borrowed(if at == 0 { binary } else { &[] }));
        };
        let bytes =
            embedded(uri).unwrap_or_else(|| linked_buffer(path, &percent_decode_str(uri).decode_utf8_lossy()))?;
        size += bytes.len();
        check_size(size).map(|()| bytes.into())
    };
    items(&json["buffers"]).iter().enumerate().map(load).collect()
}

/// The bytes that a URI holds, unless it is a link.
fn embedded(uri: &str) -> Option<Result<Vec<u8>>> {
    let (_, digits) = uri.strip_prefix("data:")?.split_once(";base64,")?;
    Some(STANDARD_NO_PAD.decode(digits.trim_end_matches('=')).map_err(damaged))
}
