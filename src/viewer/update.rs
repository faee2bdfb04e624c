//! Where a run is shown, and what is sent there.

use std::path::PathBuf;
use std::sync::Arc;

use super::snapshot::Snapshot;
use crate::geometry::Mesh;

/// Where to show a run. It takes the cargo feature `viewer`; without that, a run only warns.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Viewer {
    /// Starts the `rerun` program, which listens to this machine only and keeps the last gigabyte.
    Spawn,
    /// Streams to a running viewer at this URL or `host:port`.
    Connect(String),
    /// Saves an `.rrd` file.
    Save(PathBuf),
}

/// Something to show.
#[derive(Clone)]
#[cfg_attr(not(feature = "viewer"), expect(dead_code, reason = "only Rerun reads the contents"))]
pub enum Update {
    Frame(Arc<Snapshot>),
    /// The shape that others are being registered to.
    Target(Arc<Mesh>),
    Step(Arc<crate::registration::Step>),
    /// The result so far.
    Mesh(Arc<Mesh>),
}
