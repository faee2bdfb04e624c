//! Shows a run: live in Rerun, and afterwards in a still picture.

#[cfg(not(feature = "viewer"))]
mod absent;
mod heat;
#[cfg(feature = "viewer")]
mod logging;
#[cfg(feature = "viewer")]
mod pair;
pub mod portrait;
#[cfg(feature = "viewer")]
mod process;
#[cfg(feature = "viewer")]
mod scan;
#[cfg(feature = "viewer")]
mod session;
mod snapshot;
mod update;

#[cfg(not(feature = "viewer"))]
pub use absent::Session;
pub use heat::heat_map;
#[cfg(feature = "viewer")]
pub use session::Session;
pub use snapshot::Snapshot;
pub use update::{Update, Viewer};
