//! How much a file of messages may claim, and the errors for damage.

use crate::error::{Error, Result};

/// The largest chunk or message, in bytes.
pub const LARGEST_CHUNK: u64 = 256 << 20;

pub fn cut_off() -> Error {
    Error::new("it is cut off or damaged", "If this is a copy, copy it again")
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(
        format!("it is damaged: {cause}"),
        "If this is a copy, copy it again; or try `mcap recover` on an MCAP file",
    )
}

/// The length of a chunk or message, unless it is too great to be believed.
pub fn within_limit(bytes: u64) -> Result<u64> {
    if bytes <= LARGEST_CHUNK {
        return Ok(bytes);
    }
    Err(Error::new(
        format!("a chunk or message claims {bytes} bytes; the limit is {} MB", LARGEST_CHUNK >> 20),
        "The file is damaged, or needs smaller chunks",
    ))
}
