//! `warpfuse simulate`.

use std::path::{Path, PathBuf};

use super::terminal;
use crate::capture::{PLAIN_FOLDER, Reading, Simulation, Source, write_plain};
use crate::error::{Error, Result};
use crate::formats::output::{OutputFolder, write_file};
use crate::formats::ply;

/// About this many points get a true track.
const TRACKED: usize = 300;

/// Render a moving figure as a Kinect V2 would see it, with ground truth
#[derive(clap::Args)]
#[command(after_help = "Example:\n  warpfuse simulate --out figure --frames 150 --turn 380")]
pub struct Arguments {
    /// The folder for the recording
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How many frames, at 30 a second
    #[arg(long, value_name = "N", default_value_t = 150, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    frames: u32,
    /// How far the figure turns from the first frame to the last
    #[arg(long, value_name = "DEGREES", default_value_t = 380, allow_negative_numbers = true)]
    turn: i32,
    /// Record depth only
    #[arg(long)]
    no_colour: bool,
    /// The seed of the sensor's noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let frames = arguments.frames as usize;
    let folder = OutputFolder::claim(&arguments.out, &PLAIN_FOLDER)?;
    let mut simulation =
        Simulation::new(frames).turn(arguments.turn as f32).colour(!arguments.no_colour).seed(arguments.seed);
    let (bar, stop) = (terminal::progress_bar(Some(frames)), terminal::stop_on_interrupt());
    folder.replace(|folder| {
        while let Reading::Frame(frame) = simulation.read()? {
            if stop.is_requested() {
                return Err(Error::new("interrupted", "Nothing was written"));
            }
            write_plain(folder, bar.position() as usize, &frame)?;
            bar.inc(1);
        }
        write_truth(&simulation, frames, &folder.join("truth"))
    })?;
    bar.finish_and_clear();
    terminal::say(format!("Saved {frames} frames. Next: warpfuse replay {} --out scan", arguments.out.display()));
    Ok(())
}

/// The first frame's true mesh, some of its points, and their true tracks.
fn write_truth(simulation: &Simulation, frames: usize, folder: &Path) -> Result<()> {
    let mesh = simulation.truth(0);
    let points = |frame: usize| simulation.truth(frame).vertices.into_iter().step_by(mesh.vertices.len() / TRACKED);
    write_file(&folder.join("mesh.ply"), |out| ply::write(out, &mesh, None))?;
    write_file(&folder.join("points.txt"), |out| {
        points(0).try_for_each(|at| writeln!(out, "{:.5} {:.5} {:.5}", at.x, at.y, at.z))
    })?;
    write_file(&folder.join("tracks.csv"), |out| {
        crate::formats::write_tracks(out, (0..frames).map(|frame| (frame, points(frame))))
    })
}
