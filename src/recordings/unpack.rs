//! The one way that packed bytes are unpacked into memory: never beyond a limit.

use std::io::{self, Read};

pub fn to_bytes(decoder: impl Read, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if decoder.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        return Err(io::Error::other(format!("it unpacks to more than the limit of {} MB", limit >> 20)));
    }
    Ok(bytes)
}
