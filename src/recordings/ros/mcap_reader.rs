//! Reads an MCAP file from its start, so that one without an index is read too.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use mcap::records::Record;

use super::mcap_records::Records;
use super::mcap_writer::{MARK, VERSION};
use super::messages::{Container, Message, decode, decode_cdr};
use super::wire::Decoder;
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

impl McapReader {
    pub fn open(path: &Path) -> Result<Self> {
        let unreadable = |error| Error::reading(path, &error);
        let mut file = File::open(path).map_err(unreadable)?;
        let counts = message_counts(file.try_clone().map_err(unreadable)?).unwrap_or_default();
        file.seek(SeekFrom::Start(mcap::MAGIC.len() as u64)).map_err(unreadable)?;
        Ok(Self { records: Records::new(file), schemas: HashMap::new(), channels: HashMap::new(), counts })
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
    Records::new(file).find(statistics).ok()?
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
                            "cdr" => decode_cdr(kind, &data),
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
