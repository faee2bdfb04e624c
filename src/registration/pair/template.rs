//! A source, prepared for any number of targets.

use std::fmt;

use glam::DAffine3;

use super::Shape;
use super::frame::unit_frame;
use super::level::Levels;
use crate::error::{Error, Input, Result};
use crate::geometry::Mesh;

/// A source with the work done that does not depend on the target. Threads may share one.
///
/// ```
/// use warpfuse::{Registrar, Simulation, Template};
///
/// let figure = Simulation::new(20).turn(0.0);
/// let template = Template::new(figure.truth(0))?;
/// for frame in [3, 6] {
///     assert!(Registrar::new().fit(&template, &figure.truth(frame))?.warnings().is_empty());
/// }
/// # Ok::<(), warpfuse::Error>(())
/// ```
pub struct Template {
    pub(super) mesh: Mesh,
    pub(super) frame: DAffine3,
    pub(super) levels: Levels,
}

impl fmt::Debug for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Template").field("vertices", &self.mesh.vertices.len()).finish_non_exhaustive()
    }
}

impl Template {
    /// Prepares a mesh or a point cloud.
    ///
    /// # Errors
    /// If it has no extent.
    pub fn new(mesh: Mesh) -> Result<Self> {
        let frame = unit_frame(&mesh).ok_or_else(|| no_extent(Input::Source))?;
        Self::in_frame(mesh, frame)
    }

    pub(super) fn in_frame(mesh: Mesh, frame: DAffine3) -> Result<Self> {
        let shape = Shape::new(&mesh, frame).ok_or_else(|| no_extent(Input::Source))?;
        Ok(Self { mesh, frame, levels: Levels::new(shape) })
    }

    /// The shape as it was given.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    pub(super) fn shape(&self) -> &Shape {
        &self.levels.source
    }
}

pub fn no_extent(which: Input) -> Error {
    let cause = format!("the {which} has too few distinct points to be a surface");
    Error::new(cause, "Give a mesh or a cloud of at least four points").about(which)
}
