//! Scans things that move: non-rigid fusion of depth and colour into a closed, seamlessly coloured
//! mesh, in real time on a CPU.
//!
//! A [`Scanner`] takes frames from a [`Source`] and returns a [`Scan`]:
//!
//! ```
//! use warpfuse::{Config, Scanner, Simulation};
//!
//! let scan = Scanner::new(Config::default()).run(Simulation::new(5), |_| {})?;
//! assert!(scan.mesh().volume() > 0.0);
//! # Ok::<(), warpfuse::Error>(())
//! ```
//!
//! For a person, the scan also has an [`Avatar`], its motion and their [`Measurement`]s.
//!
//! [`Recording`] replays frames from disk, and [`Device`] is a live camera. For a camera of your own,
//! implement [`Source`].
//!
//! A [`Registrar`] deforms one [`Mesh`] onto another with no camera, and [`stitch()`] colours a mesh from
//! partial scans.

mod avatar;
#[doc(hidden)]
pub mod benchmarks;
mod body;
mod cameras;
mod cli;
mod cloud;
mod compare;
mod config;
mod error;
mod experiments;
mod export;
mod figure;
mod formats;
mod fusion;
mod geometry;
mod pipeline;
#[cfg(feature = "python")]
mod python;
mod recordings;
mod refinement;
mod registration;
mod simulation;
mod source;
mod stitch;
mod surface;
#[cfg(test)]
mod testing;
mod texture;
mod viewer;

pub use avatar::{Avatar, Measurement};
pub use cameras::Device;
pub use config::{Config, Pairing, Up};
pub use error::{Error, Input, Result};
pub use figure::{Quality, Verdict};
pub use fusion::Tracking;
pub use geometry::armature::{Joint, SkeletonPose};
pub use geometry::{Camera, Frame, Mesh};
pub use pipeline::{Cue, Event, Export, FrameCounts, Progress, Recorder, Scan, Scanner, Stop};
pub use recordings::Recording;
pub use registration::{Fit, Flaw, LandmarkFit, Method, Registrar, Registration, Template, Warp};
pub use simulation::{Scenario, Simulation};
pub use source::{Reading, Source};
pub use stitch::{stitch, stitch_texture};
pub use viewer::Viewer;

#[doc(hidden)]
pub use cli::run as run_command_line;
