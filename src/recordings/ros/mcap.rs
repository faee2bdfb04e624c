//! Reads an MCAP file from its start, so that one that is cut off or packed is read too.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use mcap::records::{Record, op};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use serde_bytes::ByteBuf;

use super::limits::{LARGEST_CHUNK, cut_off, damaged, within_limit};
use super::messages::{Container, Message, decode};
use super::storage::Input;
use super::wire::Wire;
use super::writer::{MARK, VERSION};
use crate::error::{Error, Result};

/// Where a chunk's record states its unpacked size.
const UNPACKED_SIZE: usize = 9 + 16;
/// The footer's fields, and the magic bytes after them.
const FOOTER: usize = 20 + 8;

#[derive(Default)]
pub struct McapReader {
    /// `None` once it has ended.
    input: Option<Input>,
    /// The records in the file's latest one. Each has its own reader, so that a damaged chunk costs no other.
    records: Option<LinearReader>,
    schemas: HashMap<u16, String>,
    /// Each channel's topic, type and encoding.
    channels: HashMap<u16, [String; 3]>,
    counts: BTreeMap<u16, u64>,
}

impl McapReader {
    /// `file` holds the same bytes, unless they are packed.
    pub fn new(mut input: Input, file: File) -> Self {
        input.consume(mcap::MAGIC.len());
        // The summary has the counts, and repeats the channels, which a damaged chunk may have held.
        let mut reader = Self { input: summary(file), ..Self::default() };
        reader.next().ok();
        Self { input: Some(input), records: None, ..reader }
    }

    /// Reads the file's next record, or as much of it as is there.
    fn advance(&mut self, mut input: Input) -> Result<()> {
        let mut head = [0; 9];
        input.read_exact(&mut head).map_err(|_| cut_off())?;
        let [opcode, length @ ..] = head;
        let (mut record, mut body) = (head.to_vec(), input.by_ref().take(u64::from_le_bytes(length)));
        match opcode {
            0 => return Err(cut_off()),
            op::DATA_END | op::FOOTER => return Ok(()),
            // These may have any size.
            op::ATTACHMENT => {
                let skipped = io::copy(&mut body, &mut io::sink());
                self.input = Some(input);
                return skipped.map(drop).map_err(|_| cut_off());
            }
            _ => within_limit(body.limit())?,
        };
        let is_whole = body.read_to_end(&mut record).is_ok() && body.limit() == 0;
        self.input = Some(input);
        let size = record.get(UNPACKED_SIZE..).and_then(<[u8]>::first_chunk).filter(|_| opcode == op::CHUNK);
        within_limit(size.map_or(0, |&size| u64::from_le_bytes(size)))?;
        let options = LinearReaderOptions::default().with_skip_start_magic(true).with_skip_end_magic(true);
        let options = options.with_record_length_limit(LARGEST_CHUNK as usize).with_prevalidate_chunk_crcs(is_whole);
        let records = self.records.insert(LinearReader::new_with_options(options));
        records.insert(record.len()).copy_from_slice(&record);
        records.notify_read(record.len());
        Ok(())
    }

    /// Texts lie as in ROS 1, and are read so: `parse_record` would allocate whatever length one claims.
    fn interpret(&mut self, opcode: u8, bytes: &[u8]) -> Result<Option<(String, Message)>> {
        let (fields, garbled) = (Wire::Ros1(bytes), || damaged("a field of a record is missing or garbled"));
        match opcode {
            op::SCHEMA => {
                let (id, name) = fields.read().ok_or_else(garbled)?;
                self.schemas.insert(u16::from_le_bytes(id), name);
            }
            op::CHANNEL => {
                let (id, schema, topic, encoding) = fields.read().ok_or_else(garbled)?;
                let kind = self.schemas.get(&u16::from_le_bytes(schema)).cloned().unwrap_or_default();
                self.channels.insert(u16::from_le_bytes(id), [topic, kind, encoding]);
            }
            op::METADATA if own_version(fields) > Some(VERSION) => return Err(Error::from_the_future()),
            op::STATISTICS | op::MESSAGE => match mcap::parse_record(opcode, bytes).map_err(|_| garbled())? {
                Record::Statistics(statistics) => self.counts = statistics.channel_message_counts,
                Record::Message { header, data } => return Ok(self.message(header.channel_id, &data)),
                _ => {}
            },
            _ => {}
        }
        Ok(None)
    }

    fn message(&self, channel: u16, data: &[u8]) -> Option<(String, Message)> {
        let [topic, kind, encoding] = self.channels.get(&channel)?;
        let wire = match encoding.as_str() {
            "cdr" => Wire::Cdr(data),
            "ros1" => Wire::Ros1(data),
            _ => return None,
        };
        Some((topic.clone(), decode(kind, wire)?))
    }
}

/// The format's version, if a metadata record is our mark.
fn own_version(record: Wire) -> Option<u32> {
    let (name, entries): (String, ByteBuf) = record.read()?;
    let [key, version]: [String; 2] = Wire::Ros1(&entries).read()?;
    version.parse().ok().filter(|_| name == MARK && key == "version")
}

/// The file from its summary on. Only a finished one has that.
fn summary(mut file: File) -> Option<Input> {
    let mut end = [0; FOOTER];
    file.seek(SeekFrom::End(-(FOOTER as i64))).and_then(|_| file.read_exact(&mut end)).ok()?;
    let Record::Footer(footer) = mcap::parse_record(op::FOOTER, end.strip_suffix(mcap::MAGIC)?).ok()? else {
        return None;
    };
    file.seek(SeekFrom::Start(footer.summary_start)).ok().filter(|&start| start > 0)?;
    Some(Box::new(BufReader::new(file)))
}

impl Container for McapReader {
    fn next(&mut self) -> Result<Option<(String, Message)>> {
        loop {
            let Some(mut records) = self.records.take() else {
                let Some(input) = self.input.take() else { return Ok(None) };
                self.advance(input)?;
                continue;
            };
            let mut message = None;
            match records.next_event() {
                Some(Ok(LinearReadEvent::Record { opcode, data })) => message = self.interpret(opcode, data)?,
                Some(Ok(LinearReadEvent::ReadRequest(_))) => records.notify_read(0),
                Some(Err(_)) => return Err(cut_off()),
                None => continue,
            }
            self.records = Some(records);
            if message.is_some() {
                return Ok(message);
            }
        }
    }

    fn count(&self, topic: &str) -> Option<usize> {
        let mut ids = self.channels.iter().filter(|(_, channel)| channel[0] == topic);
        ids.try_fold(0_usize, |sum, (id, _)| sum.checked_add(*self.counts.get(id)? as usize))
    }
}
