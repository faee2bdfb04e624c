//! Writes ROS 2 messages in packed chunks, and at the end the index that lets other programs seek in them.

use std::fs::File;
use std::io::{self, Write};

use super::fields::{Fields, fields};
use super::spec::{MAGIC, MARK, VERSION, op};

/// zstd's quickest, which keeps up with a camera.
const PACKING_LEVEL: i32 = 1;
/// A chunk takes no more messages once it is packed to this many bytes.
const FULL_CHUNK: usize = 16 << 20;
/// The times from the first of no messages to the last.
const NO_SPAN: [u64; 2] = [u64::MAX, 0];

pub struct Output {
    file: File,
    /// The bytes in the file, and their checksum.
    length: usize,
    checksum: crc32fast::Hasher,
    /// What goes to the file at the next flush.
    waiting: Vec<u8>,
    /// The types of message that have been declared.
    kinds: Vec<&'static str>,
    channels: Vec<Channel>,
    chunk: Option<Chunk>,
    /// The records that the summary repeats or gathers.
    summary: Vec<Vec<u8>>,
    span: [u64; 2],
}

struct Channel {
    topic: &'static str,
    messages: usize,
    /// The time and place of each of its messages in the open chunk.
    index: Fields,
}

struct Chunk {
    packer: zstd::Encoder<'static, Vec<u8>>,
    /// Its length and checksum unpacked.
    length: usize,
    checksum: crc32fast::Hasher,
    span: [u64; 2],
}

impl Output {
    /// Starts a recording in an empty file.
    pub fn new(file: File) -> Self {
        let header = fields().texts(&["ros2", concat!("warpfuse ", env!("CARGO_PKG_VERSION"))]).record(op::HEADER);
        let version = fields().texts(&["version", &VERSION.to_string()]);
        let mark = fields().texts(&[MARK]).sized(&version.0).record(op::METADATA);
        let index = fields().number(8, MAGIC.len() + header.len()).number(8, mark.len()).texts(&[MARK]);
        Self {
            file,
            length: 0,
            checksum: crc32fast::Hasher::new(),
            waiting: [MAGIC, &header, &mark].concat(),
            kinds: Vec::new(),
            channels: Vec::new(),
            chunk: None,
            summary: vec![index.record(op::METADATA_INDEX)],
            span: NO_SPAN,
        }
    }

    pub fn channel(&self, topic: &str) -> Option<usize> {
        self.channels.iter().position(|channel| channel.topic == topic)
    }

    /// Declares a topic, whose messages are of a type with this name and definition.
    pub fn add_channel(&mut self, topic: &'static str, kind: &'static str, definition: &str) -> io::Result<usize> {
        // Ids start at 1.
        let id = self.channels.len() + 1;
        let schema_id = 1 + self.kinds.iter().position(|&known| known == kind).unwrap_or(self.kinds.len());
        if schema_id > self.kinds.len() {
            self.kinds.push(kind);
            let name = kind.replace('/', "/msg/");
            self.declare(op::SCHEMA, fields().number(2, schema_id).texts(&[&name, "ros2msg", definition]))?;
        }
        let settings = fields().texts(&["offered_qos_profiles", ""]);
        let channel = fields().number(2, id).number(2, schema_id).texts(&[topic, "cdr"]).sized(&settings.0);
        self.declare(op::CHANNEL, channel)?;
        self.channels.push(Channel { topic, messages: 0, index: fields() });
        Ok(id - 1)
    }

    fn declare(&mut self, opcode: u8, contents: Fields) -> io::Result<()> {
        let record = contents.record(opcode);
        self.pack(&record)?;
        self.summary.push(record);
        Ok(())
    }

    /// Adds a message, with its time in nanoseconds.
    pub fn send(&mut self, channel: usize, sequence: usize, time: u64, message: &[u8]) -> io::Result<()> {
        let head = fields().number(2, channel + 1).number(4, sequence).times(&[time, time]);
        let head = head.record_before(op::MESSAGE, message.len());
        let place = self.pack(&head)?.length - head.len();
        let chunk = self.pack(message)?;
        let widened = |[first, last]: [u64; 2]| [first.min(time), last.max(time)];
        chunk.span = widened(chunk.span);
        let is_full = chunk.packer.get_ref().len() > FULL_CHUNK;
        self.span = widened(self.span);
        let channel = &mut self.channels[channel];
        channel.messages += 1;
        channel.index.0.extend(fields().times(&[time]).number(8, place).0);
        if is_full { self.flush() } else { Ok(()) }
    }

    fn pack(&mut self, bytes: &[u8]) -> io::Result<&mut Chunk> {
        let chunk = match &mut self.chunk {
            Some(chunk) => chunk,
            none => {
                let packer = zstd::Encoder::new(Vec::new(), PACKING_LEVEL)?;
                none.insert(Chunk { packer, length: 0, checksum: crc32fast::Hasher::new(), span: NO_SPAN })
            }
        };
        chunk.packer.write_all(bytes)?;
        chunk.length += bytes.len();
        chunk.checksum.update(bytes);
        Ok(chunk)
    }

    /// Closes the chunk, and hands all that has been sent to the system.
    pub fn flush(&mut self) -> io::Result<()> {
        if let Some(chunk) = self.chunk.take() {
            self.close(chunk)?;
        }
        let bytes = std::mem::take(&mut self.waiting);
        self.length += bytes.len();
        self.checksum.update(&bytes);
        self.file.write_all(&bytes)
    }

    fn place(&self) -> usize {
        self.length + self.waiting.len()
    }

    fn close(&mut self, Chunk { packer, length, checksum, span }: Chunk) -> io::Result<()> {
        let (packed, start) = (packer.finish()?, self.place());
        let head = fields().times(&span).number(8, length).raw(&checksum.finalize().to_le_bytes());
        self.waiting.extend(head.texts(&["zstd"]).number(8, packed.len()).raw(&packed).record(op::CHUNK));

        let (end, mut places) = (self.place(), fields());
        for channel in 0..self.channels.len() {
            let index = std::mem::take(&mut self.channels[channel].index).0;
            if !index.is_empty() {
                places = places.number(2, channel + 1).number(8, self.place());
                self.waiting.extend(fields().number(2, channel + 1).sized(&index).record(op::MESSAGE_INDEX));
            }
        }
        let index = fields().times(&span).number(8, start).number(8, end - start).sized(&places.0);
        let index = index.number(8, self.place() - end).texts(&["zstd"]).number(8, packed.len()).number(8, length);
        self.summary.push(index.record(op::CHUNK_INDEX));
        Ok(())
    }

    /// Adds the summary. A file without one is still read, up to its last chunk.
    pub fn finish(mut self) -> io::Result<()> {
        self.flush()?;
        self.waiting = fields().raw(&self.checksum.clone().finalize().to_le_bytes()).record(op::DATA_END);
        self.summary.push(self.statistics().record(op::STATISTICS));

        let (start, mut summary, mut groups) = (self.place(), Vec::new(), Vec::new());
        for opcode in [op::SCHEMA, op::CHANNEL, op::STATISTICS, op::CHUNK_INDEX, op::METADATA_INDEX] {
            let before = summary.len();
            self.records(opcode).for_each(|record| summary.extend(record));
            if summary.len() > before {
                let group = fields().raw(&[opcode]).number(8, start + before).number(8, summary.len() - before);
                groups.extend(group.record(op::SUMMARY_OFFSET));
            }
        }
        let footer = fields().number(8, start).number(8, start + summary.len()).number(4, 0).record(op::FOOTER);
        // The footer ends with the checksum of all from the summary's start up to there.
        let checked = [&summary, &groups, &footer[..footer.len() - 4]].concat();
        self.waiting.extend([&checked, &crc32fast::hash(&checked).to_le_bytes()[..], MAGIC].concat());
        self.flush()
    }

    fn records(&self, opcode: u8) -> impl Iterator<Item = &[u8]> {
        self.summary.iter().filter(move |record| record[0] == opcode).map(Vec::as_slice)
    }

    fn statistics(&self) -> Fields {
        let messages = self.channels.iter().map(|channel| channel.messages).sum();
        let counts = (1..)
            .zip(&self.channels)
            .fold(fields(), |all, (id, channel)| all.number(2, id).number(8, channel.messages));
        let [schemas, marks, chunks] =
            [op::SCHEMA, op::METADATA_INDEX, op::CHUNK_INDEX].map(|opcode| self.records(opcode).count());
        let attachments = 0;
        let sums =
            fields().number(8, messages).number(2, schemas).number(4, self.channels.len()).number(4, attachments);
        sums.number(4, marks).number(4, chunks).times(if messages > 0 { &self.span } else { &[0, 0] }).sized(&counts.0)
    }
}
