//! Reads ROS 2's SQLite storage in the order in which it was written.

use std::collections::HashMap;
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::{Connection, OpenFlags, OptionalExtension};

use super::limits::{LARGEST_CHUNK, damaged};
use super::messages::{Container, Message, decode};
use super::storage::Input;
use super::wire::Wire;
use crate::error::{Error, Result};

/// Messages are fetched for topics of these types only.
const TOPICS: &str =
    "SELECT id, name, type FROM topics WHERE type LIKE '%Image' OR type LIKE '%CameraInfo' OR type LIKE '%TFMessage'";
/// A packed file may unpack to this many times its size, and to this many bytes in any case.
const MOST_GROWTH: u64 = 200;
const ALWAYS_ALLOWED: u64 = 64 << 20;
/// Where a file says whether it has a log beside it, and the bytes that say no.
const WITHOUT_LOG: (u64, [u8; 2]) = (18, [1, 1]);

pub struct Database {
    connection: Connection,
    /// Each topic's name and type.
    topics: HashMap<i64, [String; 2]>,
    /// Fetches the message after a row.
    query: String,
    /// `None` once it has ended.
    last_row: Option<i64>,
    /// Why an unpacked copy ends early, if it does.
    cut: Option<Error>,
}

impl Database {
    pub fn open(path: &Path) -> Result<Self> {
        // Unless a crash has left messages in its log, nothing is locked and no file is made beside it.
        let has_log = Path::new(&format!("{}-wal", path.display())).metadata().is_ok_and(|log| log.len() > 0);
        Self::start(connect(path, !has_log)?, None)
    }

    /// Reads what a packed file holds, from a temporary copy. SQLite opens files by name, so it opens the copy while
    /// that is empty. The name is then removed, and the copy cannot outlive the process.
    pub fn unpack(path: &Path, mut input: Input) -> Result<Self> {
        let failed = |cause: &dyn std::fmt::Display| {
            Error::writing(&std::env::temp_dir(), format!("the unpacked copy of {}: {cause}", path.display()))
                .with_remedy("Set TMPDIR to a folder with room, or unpack it with `zstd -d`")
        };
        let (mut copy, name) = tempfile::NamedTempFile::new().map_err(|error| failed(&error))?.into_parts();
        let connection = connect(&name, false).map_err(|error| failed(&error))?;
        drop(name);
        let mut room = ALWAYS_ALLOWED.max(MOST_GROWTH * path.metadata().map_or(0, |file| file.len()));
        let cut = loop {
            let bytes = match input.fill_buf() {
                Ok(bytes @ [_, ..]) => bytes,
                end => break end.err().map(damaged),
            };
            let count = bytes.len();
            room = room.checked_sub(count as u64).ok_or_else(|| failed(&"it passes the limit on its size"))?;
            copy.write_all(bytes).map_err(|error| failed(&error))?;
            input.consume(count);
        };
        let patched = copy.seek(SeekFrom::Start(WITHOUT_LOG.0)).and_then(|_| copy.write_all(&WITHOUT_LOG.1));
        patched.map_err(|error| failed(&error))?;
        Self::start(connection, cut)
    }

    fn start(connection: Connection, cut: Option<Error>) -> Result<Self> {
        let topics = Self::topics(&connection).map_err(damaged)?;
        if topics.values().any(|[name, _]| name.starts_with("/device_0/")) {
            return Err(Error::new(
                "it is a RealSense SDK's database, which only that reads",
                "Run `warpfuse record --device realsense:FILE.db3 --out FILE.mcap`",
            ));
        }
        let wanted = topics.keys().map(i64::to_string).collect::<Vec<_>>().join(",");
        let query = format!(
            "SELECT id, topic_id, data FROM messages WHERE id > ? AND +topic_id IN ({wanted}) ORDER BY id LIMIT 1"
        );
        Ok(Self { connection, topics, query, last_row: Some(i64::MIN), cut })
    }

    fn topics(connection: &Connection) -> rusqlite::Result<HashMap<i64, [String; 2]>> {
        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, LARGEST_CHUNK as i32)?;
        // A view could run for ever.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
        // This lets a file be read that is shorter than its header says.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_WRITABLE_SCHEMA, true)?;
        connection.prepare(TOPICS)?.query_map([], |row| Ok((row.get(0)?, [row.get(1)?, row.get(2)?])))?.collect()
    }
}

fn connect(path: &Path, is_immutable: bool) -> Result<Connection> {
    let name =
        percent_encoding::percent_encode(path.as_os_str().as_encoded_bytes(), percent_encoding::NON_ALPHANUMERIC);
    let uri = format!("file:{name}?immutable={}", u8::from(is_immutable));
    Connection::open_with_flags(uri, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI).map_err(damaged)
}

impl Container for Database {
    fn next(&mut self) -> Result<Option<(String, Message)>> {
        while let Some(last_row) = self.last_row.take() {
            let columns = |row: &rusqlite::Row| <(i64, i64, Vec<u8>)>::try_from(row);
            let found = self.connection.query_row(&self.query, [last_row], columns).optional().map_err(damaged)?;
            let Some((row, topic, data)) = found else { return self.cut.take().map_or(Ok(None), Err) };
            if row <= last_row {
                return Err(damaged("its rows are out of order"));
            }
            self.last_row = Some(row);
            if let Some([name, kind]) = self.topics.get(&topic)
                && let Some(message) = decode(kind, Wire::Cdr(&data))
            {
                return Ok(Some((name.clone(), message)));
            }
        }
        Ok(None)
    }
}
