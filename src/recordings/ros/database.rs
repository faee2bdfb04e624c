//! Reads ROS 2's SQLite storage in the order in which it was written.

use std::collections::HashMap;
use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::{Connection, OpenFlags, OptionalExtension};

use super::limits::{LARGEST_CHUNK, damaged};
use super::messages::{Container, Message, decode_cdr};
use crate::error::{Error, Result};

/// Messages are fetched for topics of these types only.
const TOPICS: &str =
    "SELECT id, name, type FROM topics WHERE type LIKE '%Image' OR type LIKE '%CameraInfo' OR type LIKE '%TFMessage'";

pub struct Database {
    connection: Connection,
    /// Each topic's name and type.
    topics: HashMap<i64, [String; 2]>,
    /// Fetches the message after a row.
    query: String,
    last_row: i64,
}

impl Database {
    pub fn open(path: &Path) -> Result<Self> {
        let database = Self::connect(path).map_err(damaged)?;
        if database.topics.values().any(|[name, _]| name.starts_with("/device_0/")) {
            return Err(Error::new(
                "it is a RealSense SDK's database, which only that reads",
                "Run `warpfuse record --device realsense:FILE.db3 --out FILE.mcap`",
            ));
        }
        Ok(database)
    }

    fn connect(path: &Path) -> rusqlite::Result<Self> {
        // Unless a crash has left messages in its log, nothing is locked and no file is made beside it.
        let has_log = Path::new(&format!("{}-wal", path.display())).metadata().is_ok_and(|log| log.len() > 0);
        let name =
            percent_encoding::percent_encode(path.as_os_str().as_encoded_bytes(), percent_encoding::NON_ALPHANUMERIC);
        let uri = format!("file:{name}?immutable={}", u8::from(!has_log));
        let connection =
            Connection::open_with_flags(uri, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI)?;
        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, LARGEST_CHUNK as i32)?;
        // A view could run for ever.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
        // This lets a file be read that is shorter than its header says.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_WRITABLE_SCHEMA, true)?;
        let topics: HashMap<i64, [String; 2]> = connection
            .prepare(TOPICS)?
            .query_map([], |row| Ok((row.get(0)?, [row.get(1)?, row.get(2)?])))?
            .collect::<rusqlite::Result<_>>()?;
        let wanted = topics.keys().map(i64::to_string).collect::<Vec<_>>().join(",");
        let query = format!(
            "SELECT id, topic_id, data FROM messages WHERE id > ? AND +topic_id IN ({wanted}) ORDER BY id LIMIT 1"
        );
        Ok(Self { connection, topics, query, last_row: i64::MIN })
    }
}

impl Container for Database {
    fn next(&mut self) -> Result<Option<(String, Message)>> {
        loop {
            let columns = |row: &rusqlite::Row| <(i64, i64, Vec<u8>)>::try_from(row);
            let found = self.connection.query_row(&self.query, [self.last_row], columns).optional().map_err(damaged)?;
            let Some((row, topic, data)) = found else { return Ok(None) };
            if row <= std::mem::replace(&mut self.last_row, row) {
                return Err(damaged("its rows are out of order"));
            }
            if let Some([name, kind]) = self.topics.get(&topic)
                && let Some(message) = decode_cdr(kind, &data)
            {
                return Ok(Some((name.clone(), message)));
            }
        }
    }

    fn count(&self, _: &str) -> Option<usize> {
        None
    }
}
