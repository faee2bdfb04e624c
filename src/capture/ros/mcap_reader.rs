//! Reads an MCAP file from its start, so that one without an index is read too.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use mcap::McapError;
use mcap::records::Record;
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};

use super::messages::{Container, Message, decode};
use super::wire::Decoder;
use super::{LARGEST_CHUNK, MARK, VERSION, too_large};
use crate::error::{Error, Result};

/// The footer's record, and the magic bytes after it.
const FOOTER: u64 = 9 + 20 + 8;

pub struct McapReader {
    records: Records,
    schemas: HashMap<u16, String>,
    /// Each channel's topic, type and encoding.
    channels: HashMap<u16, [String; 3]>,
    counts: HashMap<u16, u64>,
}

struct Records {
    file: BufReader<File>,
    reader: LinearReader,
}

impl McapReader {
    pub fn open(path: &Path) -> Result<Self> {
        let open = || File::open(path).map_err(|error| Error::reading(path, &error));
        let counts = message_counts(open()?).unwrap_or_default();
        Ok(Self { records: Records::new(open()?, false), schemas: HashMap::new(), channels: HashMap::new(), counts })
    }
}

/// The statistics in the summary, which only a finished file has.
fn message_counts(mut file: File) -> Option<HashMap<u16, u64>> {
    let mut footer = [0; FOOTER as usize];
    file.seek(SeekFrom::End(-(FOOTER as i64))).and_then(|_| file.read_exact(&mut footer)).ok()?;
    let summary = u64::from_le_bytes(*footer[9..].first_chunk()?);
    file.seek(SeekFrom::Start(Some(summary).filter(|&start| start > 0 && footer.ends_with(mcap::MAGIC))?)).ok()?;
    let statistics = |record: Record| match record {
        Record::Statistics(statistics) => Ok(Some(statistics.channel_message_counts.into_iter().collect())),
        _ => Ok(None),
    };
    Records::new(file, true).find(statistics).ok()?
}

impl Records {
    fn new(file: File, is_midway: bool) -> Self {
        let options = LinearReaderOptions::default()
            .with_skip_start_magic(is_midway)
            .with_record_length_limit(LARGEST_CHUNK)
            .with_validate_chunk_crcs(true);
        Self { file: BufReader::new(file), reader: LinearReader::new_with_options(options) }
    }

    /// Reads on until `pick` gives something.
    fn find<T>(&mut self, mut pick: impl FnMut(Record) -> Result<Option<T>>) -> Result<Option<T>> {
        while let Some(event) = self.reader.next_event() {
            match event.map_err(broken)? {
                LinearReadEvent::ReadRequest(wanted) => {
                    let read = self
                        .file
                        .read(self.reader.insert(wanted.min(1 << 20)))
                        .map_err(|error| broken(error.into()))?;
                    self.reader.notify_read(read);
                }
                LinearReadEvent::Record { data, opcode } => {
                    use mcap::records::op::{CHANNEL, DATA_END, MESSAGE, METADATA, SCHEMA, STATISTICS};
                    if [CHANNEL, MESSAGE, METADATA, SCHEMA, STATISTICS].contains(&opcode)
                        && let Some(found) = pick(mcap::parse_record(opcode, data).map_err(broken)?)?
                    {
                        return Ok(Some(found));
                    }
                    if opcode == DATA_END {
                        break;
                    }
                }
            }
        }
        Ok(None)
    }
}

fn broken(error: McapError) -> Error {
    match error {
        McapError::RecordTooLarge { len, .. } | McapError::ChunkTooLarge(len) => too_large(len),
        McapError::UnexpectedEof | McapError::UnexpectedEoc => {
            Error::new("it is cut off", "If this is a copy, copy it again")
        }
        error => Error::new(format!("it is damaged: {error}"), "`mcap recover` may save more of it"),
    }
}

impl Container for McapReader {
    fn next(&mut self) -> Result<Option<(String, Message)>> {
        self.records.find(|record| {
            match record {
                Record::Schema { header, .. } => drop(self.schemas.insert(header.id, header.name)),
                Record::Channel(channel) => {
                    let kind = self.schemas.get(&channel.schema_id).cloned().unwrap_or_default();
                    self.channels.insert(channel.id, [channel.topic, kind, channel.message_encoding]);
                }
                Record::Metadata(record)
                    if record.name == MARK
                        && record
                            .metadata
                            .get("version")
                            .and_then(|version| version.parse().ok())
                            .is_some_and(|version: u32| version > VERSION) =>
                {
                    return Err(Error::from_the_future());
                }
                Record::Message { header, data } => {
                    return Ok(self.channels.get(&header.channel_id).and_then(|[topic, kind, encoding]| {
                        let message = match encoding.as_str() {
                            "cdr" => decode(kind, Decoder::cdr(&data)),
                            "ros1" => decode(kind, Some(Decoder::ros1(&data))),
                            _ => None,
                        };
                        Some((topic.clone(), message?))
                    }));
                }
                _ => {}
            }
            Ok(None)
        })
    }

    fn count(&self, topic: &str) -> Option<usize> {
        let channels = self.channels.iter().filter(|(_, channel)| channel[0] == topic);
        channels
            .map(|(id, _)| self.counts.get(id).map(|&count| count as usize))
            .try_fold(0_usize, |sum, count| sum.checked_add(count?))
    }
}
