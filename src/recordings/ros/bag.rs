//! Reads a ROS 1 bag from its start, checking each length before it is believed.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;

use super::limits::{cut_off, within_limit};
use super::messages::{Container, Link, Message, decode, transform};
use super::wire::Decoder;
use crate::error::{Error, Result};
use crate::recordings::unpack;

const MAGIC: &[u8; 13] = b"#ROSBAG V2.0\n";
const MESSAGE: u8 = 2;
const CHUNK: u8 = 5;
const CONNECTION: u8 = 7;

pub struct BagReader {
    file: BufReader<File>,
    /// The rest of the chunk being read.
    chunk: Cursor<Vec<u8>>,
    /// Each connection's topic and type.
    connections: HashMap<Vec<u8>, [String; 2]>,
}

impl BagReader {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path).map_err(|error| Error::reading(path, &error))?);
        let mut magic = [0; MAGIC.len()];
        if file.read_exact(&mut magic).is_err() || magic != *MAGIC {
            return Err(Error::new("it is not a bag of version 2.0", "Convert it with `rosbag fix`"));
        }
        Ok(Self { file, chunk: Cursor::default(), connections: HashMap::new() })
    }

    /// The next record's header and data, from the chunk being read or else from the file.
    fn record(&mut self) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        let in_chunk = self.chunk.position() < self.chunk.get_ref().len() as u64;
        let reader: &mut dyn Read = if in_chunk { &mut self.chunk } else { &mut self.file };
        block(reader)?.map(|header| Ok((header, block(reader)?.ok_or_else(cut_off)?))).transpose()
    }
}

/// Bytes that follow their own length; `None` at the very end.
fn block(reader: &mut dyn Read) -> Result<Option<Vec<u8>>> {
    let mut read = |count: u64| {
        let mut bytes = Vec::new();
        reader.take(count).read_to_end(&mut bytes).map(|_| bytes).map_err(|_| cut_off())
    };
    let length = match read(4)?[..] {
        [] => return Ok(None),
        [a, b, c, d] => within_limit(u32::from_le_bytes([a, b, c, d]).into())?,
        _ => return Err(cut_off()),
    };
    Some(read(length)?).filter(|bytes| bytes.len() as u64 == length).ok_or_else(cut_off).map(Some)
}

/// The value of `name=` among a header's fields; empty if it is not there.
fn field<'a>(header: &'a [u8], name: &str) -> &'a [u8] {
    let mut fields = Decoder::ros1(header);
    std::iter::from_fn(|| fields.bytes())
        .find_map(|field| field.strip_prefix(name.as_bytes())?.strip_prefix(b"="))
        .unwrap_or_default()
}

fn unpacked(header: &[u8], data: Vec<u8>) -> Result<Vec<u8>> {
    let size = within_limit(Decoder::ros1(field(header, "size")).count().ok_or_else(cut_off)? as u64)?;
    match field(header, "compression") {
        b"none" => Ok(data),
        b"lz4" => unpack::to_bytes(lz4_flex::frame::FrameDecoder::new(&data[..]), size).map_err(|_| cut_off()),
        b"bz2" => unpack::to_bytes(bzip2::read::BzDecoder::new(&data[..]), size).map_err(|_| cut_off()),
        other => Err(Error::new(
            format!("it is compressed with `{}`", String::from_utf8_lossy(other)),
            "Run `rosbag decompress` on it",
        )),
    }
}

/// A message, with the RealSense SDK's conventions turned into ROS's.
fn interpret(topic: &str, kind: &str, data: &[u8]) -> Option<Message> {
    let mut decoder = Decoder::ros1(data);
    if let Some((stream, _)) = topic.split_once("/tf/") {
        // The SDK stores the transform from the device's reference stream to this one.
        let link = Link {
            parent: "device".into(),
            child: stream.into(),
            parent_from_child: transform(&mut decoder)?.inverse(),
        };
        return Some(Message::Links(vec![link]));
    }
    if topic.replace('_', " ").ends_with("option/Depth Units/value") {
        return decoder.number('f', 4).filter(|metres| (1e-7..1.0).contains(metres)).map(Message::MetresPerUnit);
    }
    let mut message = decode(kind, Some(decoder))?;
    if let (Message::Camera(camera), Some(stream)) = (&mut message, topic.strip_suffix("/info/camera_info")) {
        camera.frame = stream.into();
    }
    Some(message)
}

impl Container for BagReader {
    fn next(&mut self) -> Result<Option<(String, Message)>> {
        while let Some((header, data)) = self.record()? {
            let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
            match *field(&header, "op") {
                [CHUNK] => self.chunk = Cursor::new(unpacked(&header, data)?),
                [CONNECTION] => drop(self.connections.insert(
                    field(&header, "conn").into(),
                    [text(field(&header, "topic")), text(field(&data, "type"))],
                )),
                [MESSAGE] => {
                    if let Some([topic, kind]) = self.connections.get(field(&header, "conn"))
                        && let Some(message) = interpret(topic, kind, &data)
                    {
                        return Ok(Some((topic.clone(), message)));
                    }
                }
                [_] => {}
                _ => return Err(cut_off()),
            }
        }
        Ok(None)
    }

    fn count(&self, _: &str) -> Option<usize> {
        None
    }
}
