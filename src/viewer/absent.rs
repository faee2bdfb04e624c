//! Stands in for Rerun in a build without it.

use super::update::{Update, Viewer};
use crate::error::{Error, Result};

/// A connection to Rerun, which this build cannot make.
pub enum Session {}

impl Session {
    pub fn open(_: &Viewer) -> Result<Self> {
        Err(Error::new(
            "this build has no viewer, so nothing is shown or saved for it",
            "Build without --no-default-features",
        ))
    }

    pub fn show(&mut self, _: &Update) -> Result<()> {
        match *self {}
    }

    pub fn close(self) -> Result<()> {
        match self {}
    }
}
