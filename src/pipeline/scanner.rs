//! What is asked of a scan.

use super::stop::Stop;
use crate::avatar::Avatar;
use crate::config::Config;
use crate::viewer::Viewer;

/// A further form in which to save a scan's mesh.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Export {
    /// `mesh.obj` with y up, and its texture in `mesh.mtl` and `mesh.jpg`.
    Obj,
    /// `mesh.stl` in millimetres, standing on z = 0, for printing.
    Stl,
}

/// Fuses a stream of frames into a [`Scan`](crate::Scan).
#[derive(Debug, Clone)]
pub struct Scanner {
    pub(super) config: Config,
    pub(super) points: Vec<[f64; 3]>,
    pub(super) realtime: bool,
    /// 0 for no animation.
    pub(super) animate: usize,
    pub(super) avatar: Option<Avatar>,
    pub(super) exports: Vec<Export>,
    pub(super) viewers: Vec<Viewer>,
    pub(super) stop: Stop,
}

impl Scanner {
    /// A scanner with these settings.
    pub fn new(config: Config) -> Self {
        Self {
            config,
            points: Vec::new(),
            realtime: false,
            animate: 0,
            avatar: None,
            exports: Vec::new(),
            viewers: Vec::new(),
            stop: Stop::default(),
        }
    }

    /// Follows these points, given in the reference frame's camera coordinates.
    #[must_use]
    pub fn track(self, points: Vec<[f64; 3]>) -> Self {
        Self { points, ..self }
    }

    /// Keeps the pose of every `nth` frame, for [`Scan::animation`](crate::Scan::animation) and the saved files; 0 for none.
    #[must_use]
    pub fn animate(self, nth: usize) -> Self {
        Self { animate: nth, ..self }
    }

    /// Follows the take with an earlier scan's avatar, which keeps its shape and colour.
    #[must_use]
    pub fn avatar(self, avatar: Avatar) -> Self {
        Self { avatar: Some(avatar), ..self }
    }

    /// Has [`Scan::save`](crate::Scan::save) write the mesh in this form too.
    #[must_use]
    pub fn export(mut self, form: Export) -> Self {
        self.exports.push(form);
        self
    }

    /// Paces a recording like a camera, and drops frames when behind.
    #[must_use]
    pub fn realtime(self, realtime: bool) -> Self {
        Self { realtime, ..self }
    }

    /// Shows the scan in a viewer too. One that is slow, closed or missing never holds it up.
    #[must_use]
    pub fn show(mut self, viewer: Viewer) -> Self {
        self.viewers.push(viewer);
        self
    }

    /// Ends the scan when `stop` is requested.
    #[must_use]
    pub fn stop_on(self, stop: Stop) -> Self {
        Self { stop, ..self }
    }
}
