//! The one way that packed bytes are unpacked: never beyond a limit.

use std::io::{self, Read, Write};

/// Copies what a decoder gives. On an error, what came before it has been copied.
pub fn copy(decoder: &mut dyn Read, limit: u64, to: &mut impl Write) -> io::Result<()> {
    match io::copy(&mut decoder.take(limit + 1), to)? {
        size if size > limit => {
            Err(io::Error::other(format!("it unpacks to more than the limit of {} MB", limit >> 20)))
        }
        _ => Ok(()),
    }
}

pub fn to_bytes(mut decoder: impl Read, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    copy(&mut decoder, limit, &mut bytes).map(|()| bytes)
}
