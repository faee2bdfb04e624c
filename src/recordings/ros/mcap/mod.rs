//! The MCAP container: <https://mcap.dev/spec>.
//!
//! The `mcap` crate checks this in the tests, and is not used here: its reader can spin for ever on a damaged chunk,
//! its writer panics when it is dropped on a full disk, and it would add a twentieth to a first build.

mod fields;
mod output;
mod reader;
mod records;
mod spec;

pub use output::Output;
pub use reader::McapReader;
pub use spec::MAGIC;
