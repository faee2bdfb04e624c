//! A glTF file as its JSON and one buffer.
//!
//! The JSON stays untyped, since `gltf::json` would round a far-off node's place to single precision.

use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use gltf::binary::{Glb, Header};
use serde_json::{Value, json};

use crate::error::Error;

pub const NAME: &str = "glTF";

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

    /// The entry of a top-level list that `at` names, or null.
    pub fn entry(&self, list: &str, at: &Value) -> &Value {
        &self.json[list][index(at).unwrap_or(usize::MAX)]
    }

    /// Adds an entry to a top-level list, and gives its index.
    pub fn push(&mut self, list: &str, entry: Value) -> usize {
        let mut entries = if let Value::Array(entries) = self.json[list].take() { entries } else { Vec::new() };
        entries.push(entry);
        let last = entries.len() - 1;
        self.json[list] = entries.into();
        last
    }

    pub fn view(&self, at: &Value) -> Option<&[u8]> {
        let view = self.entry("bufferViews", at);
        self.buffer.get(index(&view["byteOffset"])?..)?.get(..index(&view["byteLength"])?)
    }

    pub fn add_view(&mut self, bytes: &[u8], target: Option<u32>) -> usize {
        let mut view = json!({"buffer": 0, "byteOffset": self.buffer.len(), "byteLength": bytes.len()});
        self.buffer.extend(bytes);
        self.buffer.resize(self.buffer.len().next_multiple_of(4), 0);
        target.into_iter().for_each(|target| view["target"] = target.into());
        self.push("bufferViews", view)
    }

    pub fn write_binary(mut self, out: &mut dyn Write) -> io::Result<()> {
        self.json["buffers"] = json!([{"byteLength": self.buffer.len()}]);
        let json = serde_json::to_vec(&self.json)?;
        let length = u32::try_from(json.len() + self.buffer.len() + 32)
            .map_err(|_| io::Error::other("a GLB holds at most 4 GB"))?;
        let header = Header { magic: *b"glTF", version: 2, length };
        Glb { header, json: json.into(), bin: Some(self.buffer.into()) }.to_writer(out).map_err(|error| match error {
            gltf::Error::Io(error) => error,
            error => io::Error::other(error),
        })
    }

    pub fn write_text(mut self, out: &mut dyn Write) -> io::Result<()> {
        let uri = format!("data:application/octet-stream;base64,{}", STANDARD.encode(&self.buffer));
        self.json["buffers"] = json!([{"byteLength": self.buffer.len(), "uri": uri}]);
        Ok(serde_json::to_writer_pretty(out, &self.json)?)
    }
}
