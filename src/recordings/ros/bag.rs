//! Reads a ROS 1 bag from its start, checking each length before it is believed.

use std::collections::HashMap;
use std::io::{self, Cursor, Read};

use super::limits::{cut_off, within_limit};
use super::messages::{Container, Header, Link, Message, Transform, decode};
use super::storage::Input;
use super::wire::{Wire, sized};
use crate::error::{Error, Result};
use crate::recordings::unpack;

const MAGIC: &[u8; 13] = b"#ROSBAG V2.0\n";
const MESSAGE: u8 = 2;
const CHUNK: u8 = 5;
const CONNECTION: u8 = 7;

pub struct BagReader {
    file: Input,
    /// The rest of the chunk being read.
    chunk: Cursor<Vec<u8>>,
    /// Each connection's topic and type.
    connections: HashMap<Vec<u8>, [String; 2]>,
}

impl BagReader {
    pub fn new(mut file: Input) -> Result<Self> {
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
        let rest = |header: Vec<u8>, reader: &mut dyn Read| {
            block(reader)?.filter(|_| field(&header, "op").len() == 1).map(|data| (header, data)).ok_or_else(cut_off)
        };
        let record = block(reader).and_then(|header| header.map(|header| rest(header, reader)).transpose());
        // Behind a record that is damaged, the start of the next is not known.
        record
            .inspect_err(|_| if in_chunk { self.chunk = Cursor::default() } else { self.file = Box::new(io::empty()) })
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
fn field<'a>(mut header: &'a [u8], name: &str) -> &'a [u8] {
    std::iter::from_fn(|| sized(&mut header))
        .find_map(|field| field.strip_prefix(name.as_bytes())?.strip_prefix(b"="))
        .unwrap_or_default()
}

fn unpacked(header: &[u8], data: Vec<u8>) -> Result<Vec<u8>> {
    let size = within_limit(Wire::Ros1(field(header, "size")).read::<u32>().ok_or_else(cut_off)?.into())?;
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
    if let Some((stream, _)) = topic.split_once("/tf/") {
        // The SDK stores the transform from the device's reference stream to this one.
        let parent_from_child = Transform::new(Wire::Ros1(data).read::<Transform>()?.pose().inverse());
        let link = Link { header: Header::new(0.0, "device"), child: stream.into(), parent_from_child };
        return Some(Message::Links(vec![link]));
    }
    if topic.replace('_', " ").ends_with("option/Depth Units/value") {
        let metres = f64::from(f32::from_le_bytes(*data.first_chunk()?));
        return (1e-7..1.0).contains(&metres).then_some(Message::MetresPerUnit(metres));
    }
    let mut message = decode(kind, Wire::Ros1(data))?;
    if let (Message::Camera(camera), Some(stream)) = (&mut message, topic.strip_suffix("/info/camera_info")) {
        camera.header = Header::new(0.0, stream);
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
                _ => {}
            }
        }
        Ok(None)
    }
}
