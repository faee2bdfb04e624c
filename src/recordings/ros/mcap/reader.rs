//! Reads an MCAP file from its start, so that one without an index is read too.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use super::records::{Record, Records};
use super::spec::{MAGIC, MARK, VERSION};
use crate::error::{Error, Result};
use crate::recordings::ros::messages::{Container, Message, decode, decode_cdr};
use crate::recordings::ros::wire::Decoder;

/// The footer's record, and the magic bytes after it.
const FOOTER: u64 = 9 + 20 + 8;

pub struct McapReader {
    records: Records,
    schemas: HashMap<u16, String>,
    /// Each channel's topic, type and encoding.
    channels: HashMap<u16, [String; 3]>,
    counts: Vec<(u16, usize)>,
}

impl McapReader {
    pub fn open(path: &Path) -> Result<Self> {
        let unreadable = |error| Error::reading(path, &error);
        let mut file = File::open(path).map_err(unreadable)?;
        let counts = message_counts(file.try_clone().map_err(unreadable)?).unwrap_or_default();
        file.seek(SeekFrom::Start(MAGIC.len() as u64)).map_err(unreadable)?;
        Ok(Self { records: Records::new(file), schemas: HashMap::new(), channels: HashMap::new(), counts })
    }
}

/// The statistics in the summary, which only a finished file has.
fn message_counts(mut file: File) -> Option<Vec<(u16, usize)>> {
    let mut footer = [0; FOOTER as usize];
    file.seek(SeekFrom::End(-(FOOTER as i64))).and_then(|_| file.read_exact(&mut footer)).ok()?;
    let summary = u64::from_le_bytes(*footer[9..].first_chunk()?);
    file.seek(SeekFrom::Start(Some(summary).filter(|&start| start > 0 && footer.ends_with(MAGIC))?)).ok()?;
    let statistics = |record: Record| match record {
        Record::Statistics(counts) => Ok(Some(counts)),
        _ => Ok(None),
    };
    Records::new(file).find(statistics).ok()?
}

fn is_later_version((key, value): &(String, String)) -> bool {
    key == "version" && value.parse().is_ok_and(|version: u32| version > VERSION)
}

impl Container for McapReader {
    fn next(&mut self) -> Result<Option<(String, Message)>> {
        self.records.find(|record| {
            match record {
                Record::Schema { id, name } => drop(self.schemas.insert(id, name)),
                Record::Channel { id, schema_id, topic, encoding } => {
                    let kind = self.schemas.get(&schema_id).cloned().unwrap_or_default();
                    self.channels.insert(id, [topic, kind, encoding]);
                }
                Record::Metadata { name, entries } if name == MARK && entries.iter().any(is_later_version) => {
                    return Err(Error::from_the_future());
                }
                Record::Message { channel_id, data } => {
                    return Ok(self.channels.get(&channel_id).and_then(|[topic, kind, encoding]| {
                        let message = match encoding.as_str() {
                            "cdr" => decode_cdr(kind, data),
                            "ros1" => decode(kind, Some(Decoder::ros1(data))),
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
            .map(|(id, _)| self.counts.iter().find(|count| count.0 == *id).map(|count| count.1))
            .try_fold(0_usize, |sum, count| sum.checked_add(count?))
    }
}
