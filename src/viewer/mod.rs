//! Shows a run: live in Rerun, and afterwards in a still picture.

#[cfg(feature = "viewer")]
mod pair;
pub mod portrait;
#[cfg(feature = "viewer")]
mod scan;
#[cfg(feature = "viewer")]
mod session;
mod snapshot;

#[cfg(feature = "viewer")]
pub use session::Session;
pub use snapshot::Snapshot;

use std::path::PathBuf;
use std::sync::Arc;

use glam::Vec3A;

use crate::geometry::{Mesh, to_rgb};

/// Where to show a run. It takes the cargo feature `viewer`; without that, a run only warns.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Viewer {
    /// Starts the `rerun` program.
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

/// A connection to Rerun, which this build cannot make.
#[cfg(not(feature = "viewer"))]
pub enum Session {}

#[cfg(not(feature = "viewer"))]
impl Session {
    pub fn open(_: &Viewer) -> crate::Result<Self> {
        Err(crate::Error::new(
            "this build has no viewer, so nothing is shown or saved for it",
            "Build without --no-default-features",
        ))
    }

    pub fn show(&mut self, _: &Update) -> crate::Result<()> {
        match *self {}
    }

    pub fn close(self) -> crate::Result<()> {
        match self {}
    }
}

/// Blue for 0, through green and yellow, to red for 1 and above.
pub fn heat(share: f32) -> [u8; 3] {
    const STOPS: [[f32; 3]; 4] = [[40.0, 80.0, 200.0], [50.0, 190.0, 130.0], [245.0, 215.0, 60.0], [215.0, 45.0, 40.0]];
    let at = share.clamp(0.0, 0.9999) * 3.0;
    to_rgb(Vec3A::from(STOPS[at as usize]).lerp(STOPS[at as usize + 1].into(), at.fract()))
}
