//! A glTF file as its JSON and one buffer, into which everything that it links to is gathered.

use std::io::{self, Write};
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::formats::parts::LARGEST_FILE;
use crate::formats::pictures::Format;
use crate::formats::text;
use crate::formats::textures::{linked_file, missing};

pub const NAME: &str = "glTF";
/// The extensions that a file may require start with these: none changes how its shape is stored, but for its types.
const HARMLESS: [&str; 6] =
    ["KHR_materials_", "KHR_texture_", "EXT_texture_", "MSFT_texture_", "KHR_lights_", "KHR_mesh_quantization"];

pub struct Document {
    /// Always an object.
    pub json: Value,
    pub buffer: Vec<u8>,
    /// Sentences about images that could not be gathered.
    pub caveats: Vec<String>,
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("it is not usable glTF: {cause}"), "Export it again, without compression")
}

pub fn index(value: &Value) -> Option<usize> {
    value.as_u64().map(|index| index as usize)
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn remove(object: &mut Value, key: &str) -> Option<Value> {
    object.as_object_mut()?.remove(key)
}

impl Document {
    pub fn new(json: Value) -> Self {
        Self { json, buffer: Vec::new(), caveats: Vec::new() }
    }

    pub fn open(bytes: &[u8], path: &Path) -> Result<Self> {
        let (json, binary) = match bytes.starts_with(b"glTF") {
            true => chunks(bytes).ok_or_else(|| damaged("it is cut off"))?,
            false => (bytes, &[][..]),
        };
        let json = serde_json::from_str(&text::decode(json.to_vec())?).map_err(damaged)?;
        let mut document = Self::new(Value::Object(json));
        let mut required = items(&document.json["extensionsRequired"]).iter().filter_map(Value::as_str);
        if let Some(name) = required.find(|name| !HARMLESS.iter().any(|start| name.starts_with(start))) {
            return Err(damaged(format!("it needs the extension {name}")));
        }
        document.gather_buffers(binary, path)?;
        document.gather_images(path)?;
        Ok(document)
    }

    fn gather_buffers(&mut self, binary: &[u8], path: &Path) -> Result<()> {
        let mut places = Vec::new();
        for (at, buffer) in items(&self.json["buffers"].clone()).iter().enumerate() {
            let linked = |uri| fetch(uri, path)?.ok_or_else(|| damaged(format!("its buffer `{uri:.60}` is not there")));
            let bytes = buffer["uri"].as_str().map(linked).transpose()?;
            places.push(self.append(bytes.as_deref().unwrap_or(if at == 0 { binary } else { &[] })));
            self.check_size()?;
        }
        for (at, view) in items(&self.take_list("bufferViews")).iter().enumerate() {
            let moved = || {
                let place = places.get(index(&view["buffer"])?)?;
                let start = place.start.checked_add(index(&view["byteOffset"]).unwrap_or(0))?;
                (start.checked_add(index(&view["byteLength"])?)? <= place.end).then_some(start)
            };
            let start = moved().ok_or_else(|| damaged(format!("buffer view {at} is outside its buffer")))?;
            let mut view = view.clone();
            (view["buffer"], view["byteOffset"]) = (0.into(), start.into());
            remove(&mut view, "extensions");
            self.push("bufferViews", view);
        }
        Ok(())
    }

    fn gather_images(&mut self, path: &Path) -> Result<()> {
        for mut image in items(&self.take_list("images")).iter().cloned() {
            if let Some(uri) = image["uri"].as_str() {
                match fetch(uri, path)?.and_then(|bytes| Some((Format::of(&bytes)?, bytes))) {
                    Some((format, bytes)) => {
                        remove(&mut image, "uri");
                        image["bufferView"] = self.add_view(&bytes, None).into();
                        image["mimeType"] = format.media_type.into();
                    }
                    None => self.caveats.push(missing(&format!("{uri:.60}"))),
                }
            }
            self.push("images", image);
            self.check_size()?;
        }
        Ok(())
    }

    fn check_size(&self) -> Result<()> {
        let fits = self.buffer.len() as u64 <= LARGEST_FILE;
        fits.then_some(()).ok_or_else(|| damaged(format!("its files pass the limit of {} GB", LARGEST_FILE >> 30)))
    }

    fn take_list(&mut self, list: &str) -> Value {
        remove(&mut self.json, list).unwrap_or_default()
    }

    /// The entry of a top-level list that `at` names, or null.
    pub fn entry(&self, list: &str, at: &Value) -> &Value {
        &self.json[list][index(at).unwrap_or(usize::MAX)]
    }

    /// Adds an entry to a top-level list, and gives its index.
    pub fn push(&mut self, list: &str, entry: Value) -> usize {
        let mut entries = if let Value::Array(entries) = self.take_list(list) { entries } else { Vec::new() };
        entries.push(entry);
        let last = entries.len() - 1;
        self.json[list] = entries.into();
        last
    }

    fn append(&mut self, bytes: &[u8]) -> std::ops::Range<usize> {
        let start = self.buffer.len();
        self.buffer.extend(bytes);
        self.buffer.resize(self.buffer.len().next_multiple_of(4), 0);
        start..start + bytes.len()
    }

    pub fn view(&self, at: &Value) -> Option<&[u8]> {
        let view = self.entry("bufferViews", at);
        self.buffer.get(index(&view["byteOffset"])?..)?.get(..index(&view["byteLength"])?)
    }

    pub fn add_view(&mut self, bytes: &[u8], target: Option<u32>) -> usize {
        let mut view = json!({"buffer": 0, "byteOffset": self.append(bytes).start, "byteLength": bytes.len()});
        target.into_iter().for_each(|target| view["target"] = target.into());
        self.push("bufferViews", view)
    }

    pub fn write_binary(mut self, out: &mut dyn Write) -> io::Result<()> {
        self.json["buffers"] = json!([{"byteLength": self.buffer.len()}]);
        let mut text = serde_json::to_vec(&self.json)?;
        text.resize(text.len().next_multiple_of(4), b' ');
        let length = |bytes: usize| {
            u32::try_from(bytes).map(u32::to_le_bytes).map_err(|_| io::Error::other("a GLB holds at most 4 GB"))
        };
        let header =
            [*b"glTF", length(2)?, length(28 + text.len() + self.buffer.len())?, length(text.len())?, *b"JSON"];
        [header.as_flattened(), &text, &length(self.buffer.len())?, b"BIN\0", &self.buffer]
            .iter()
            .try_for_each(|part| out.write_all(part))
    }

    pub fn write_text(mut self, out: &mut dyn Write) -> io::Result<()> {
        let uri = format!("data:application/octet-stream;base64,{}", STANDARD.encode(&self.buffer));
        self.json["buffers"] = json!([{"byteLength": self.buffer.len(), "uri": uri}]);
        Ok(serde_json::to_writer_pretty(out, &self.json)?)
    }
}

/// A GLB's JSON, and its binary chunk if it has one.
fn chunks<'a>(bytes: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    let chunk = |rest: &mut &'a [u8]| {
        let length = u32::from_le_bytes(*rest.split_off(..8)?.first_chunk()?);
        rest.split_off(..length as usize)
    };
    let mut rest = bytes.get(12..)?;
    Some((chunk(&mut rest)?, if rest.len() < 8 { &[] } else { chunk(&mut rest)? }))
}

/// The bytes that a URI holds or names, if they are there. Nothing is fetched from a network.
fn fetch(uri: &str, path: &Path) -> Result<Option<Vec<u8>>> {
    if let Some((_, digits)) = uri.strip_prefix("data:").and_then(|data| data.split_once(";base64,")) {
        return STANDARD_NO_PAD.decode(digits.trim_end_matches('=')).map(Some).map_err(damaged);
    }
    let link = percent_encoding::percent_decode_str(uri).decode_utf8_lossy();
    linked_file(path, &link).map(|file| text::read_bytes(&file, LARGEST_FILE)).transpose()
}
