//! The records of an MCAP file in order, with its chunks unpacked.

use std::fs::File;
use std::io::{BufReader, Cursor, Read};

use super::spec::op;
use crate::error::Result;
use crate::recordings::ros::limits::{cut_off, damaged, within_limit};
use crate::recordings::ros::wire::Decoder;
use crate::recordings::unpack;

pub struct Records {
    file: BufReader<File>,
    /// The rest of the chunk being read.
    chunk: Cursor<Vec<u8>>,
}

/// What is needed of the records that matter.
pub enum Record<'a> {
    Schema {
        id: u16,
        name: String,
    },
    Channel {
        id: u16,
        schema_id: u16,
        topic: String,
        encoding: String,
    },
    Message {
        channel_id: u16,
        data: &'a [u8],
    },
    Metadata {
        name: String,
        entries: Vec<(String, String)>,
    },
    /// Each channel's count of messages.
    Statistics(Vec<(u16, usize)>),
    Other,
}

/// A record's opcode and contents, as far as they are there.
struct Raw {
    opcode: u8,
    bytes: Vec<u8>,
    is_whole: bool,
}

impl Records {
    /// Reads on from where the file is, which must be the start of a record.
    pub fn new(file: File) -> Self {
        Self { file: BufReader::new(file), chunk: Cursor::default() }
    }

    /// Reads on until `pick` gives something, or the data section ends.
    pub fn find<T>(&mut self, mut pick: impl FnMut(Record) -> Result<Option<T>>) -> Result<Option<T>> {
        loop {
            let in_chunk = self.chunk.position() < self.chunk.get_ref().len() as u64;
            let raw = if in_chunk { read_raw(&mut self.chunk) } else { read_raw(&mut self.file) }?;
            match raw.opcode {
                op::CHUNK if !in_chunk => self.chunk = Cursor::new(unpacked(&raw)?),
                _ if !raw.is_whole => return Err(cut_off()),
                op::DATA_END | op::FOOTER => return Ok(None),
                _ => {
                    if let Some(found) =
                        pick(parse(&raw).ok_or_else(|| damaged("a field of a record is missing or garbled"))?)?
                    {
                        return Ok(Some(found));
                    }
                }
            }
        }
    }
}

fn parse(raw: &Raw) -> Option<Record<'_>> {
    // Numbers and texts lie as in ROS 1's messages.
    let fields = &mut Decoder::ros1(&raw.bytes);
    let id = |fields: &mut Decoder| fields.number('u', 2).map(|id| id as u16);
    Some(match raw.opcode {
        op::SCHEMA => {
            let (id, name, _encoding, _definition) = (id(fields)?, name(fields)?, name(fields)?, fields.bytes()?);
            Record::Schema { id, name }
        }
        op::CHANNEL => {
            let (id, schema_id, topic, encoding) = (id(fields)?, id(fields)?, name(fields)?, name(fields)?);
            let _settings = named_texts(fields)?;
            Record::Channel { id, schema_id, topic, encoding }
        }
        op::MESSAGE => {
            let (channel_id, _sequence_and_times) = (id(fields)?, fields.take(4 + 2 * 8)?);
            Record::Message { channel_id, data: fields.rest() }
        }
        op::METADATA => Record::Metadata { name: fields.text()?, entries: named_texts(fields)? },
        op::STATISTICS => {
            let _sums_and_times = fields.take(8 + 2 + 4 * 4 + 2 * 8)?;
            Record::Statistics(map(fields, |entry| Some((id(entry)?, entry.number('u', 8)? as usize)))?)
        }
        _ => Record::Other,
    })
}

/// A name must be UTF-8, or it would be read as another.
fn name(fields: &mut Decoder) -> Option<String> {
    str::from_utf8(fields.bytes()?).ok().map(|text| text.trim_end_matches('\0').to_owned())
}

/// These are notes that no frame depends on, so any encoding will do.
fn named_texts(fields: &mut Decoder) -> Option<Vec<(String, String)>> {
    map(fields, |entry| Some((entry.text()?, entry.text()?)))
}

/// Entries after their length in bytes.
fn map<T>(fields: &mut Decoder, entry: impl Fn(&mut Decoder) -> Option<T>) -> Option<Vec<T>> {
    let (mut rest, mut entries) = (Decoder::ros1(fields.bytes()?), Vec::new());
    while !rest.rest().is_empty() {
        entries.push(entry(&mut rest)?);
    }
    Some(entries)
}

fn fixed<const N: usize>(reader: &mut impl Read) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes).map(|()| bytes).map_err(|_| cut_off())
}

fn read_raw(reader: &mut impl Read) -> Result<Raw> {
    let [opcode] = fixed(reader)?;
    let length = within_limit(u64::from_le_bytes(fixed(reader)?))?;
    let mut bytes = Vec::new();
    reader.take(length).read_to_end(&mut bytes).map_err(damaged)?;
    Ok(Raw { opcode, is_whole: bytes.len() as u64 == length, bytes })
}

/// The records in a chunk or, if the file ends within it, as much of them as can be had.
fn unpacked(chunk: &Raw) -> Result<Vec<u8>> {
    let mut rest = &chunk.bytes[..];
    let _times: [u8; 16] = fixed(&mut rest)?;
    let size = within_limit(u64::from_le_bytes(fixed(&mut rest)?))?;
    let checksum = u32::from_le_bytes(fixed(&mut rest)?);
    let name_length = u32::from_le_bytes(fixed(&mut rest)?);
    let compression = rest.split_off(..name_length as usize).ok_or_else(cut_off)?;
    let packed_size = u64::from_le_bytes(fixed(&mut rest)?);
    let mut packed = rest.take(packed_size);

    let mut records = Vec::new();
    let mut drain = |reader: &mut dyn Read| unpack::copy(reader, size, &mut records);
    let outcome = match compression {
        b"" => drain(&mut packed),
        b"zstd" => zstd::Decoder::new(packed).and_then(|mut reader| drain(&mut reader)),
        b"lz4" => drain(&mut lz4_flex::frame::FrameDecoder::new(packed)),
        other => return Err(damaged(format!("`{:.20}` is no known compression", String::from_utf8_lossy(other)))),
    };
    let is_sound =
        outcome.is_ok() && records.len() as u64 == size && (checksum == 0 || checksum == crc32fast::hash(&records));
    if is_sound || !chunk.is_whole { Ok(records) } else { Err(damaged("a chunk does not match its size or checksum")) }
}
