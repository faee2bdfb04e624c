//! `warpfuse simulate`.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::formats::output::{Origin, write_file};
use crate::formats::output_folder::OutputFolder;
use crate::recordings::{TRUTH_FILES, is_mcap};
use crate::simulation::{Scenario, Simulation};

/// About this many points get a true track.
const TRACKED: usize = 300;

const SCENARIOS: [(&str, Scenario); 20] = [
    ("waving", Scenario::Waving),
    ("still", Scenario::Still),
    ("fast", Scenario::Fast),
    ("hidden-limb", Scenario::HiddenLimb),
    ("touching", Scenario::Touching),
    ("parting", Scenario::Parting),
    ("prodded", Scenario::Prodded),
    ("slim", Scenario::Slim),
    ("dark", Scenario::Dark),
    ("absent", Scenario::Absent),
    ("passer-by", Scenario::PasserBy),
    ("gap", Scenario::Gap),
    ("stops", Scenario::Stops),
    ("walk-in", Scenario::WalkIn),
    ("skirt", Scenario::Skirt),
    ("rolled", Scenario::Rolled),
    ("exercise", Scenario::Exercise),
    ("boxing", Scenario::Boxing),
    ("glancing", Scenario::Glancing),
    ("black-hair", Scenario::BlackHair),
];

/// Render a moving figure as a Kinect V2 would see it, with ground truth
#[derive(clap::Args)]
#[command(after_help = "Example:\n  warpfuse simulate --out figure --frames 150 --turn 380")]
pub struct Arguments {
    /// The recording. Its ground truth goes in DIR/truth or FILE.truth
    #[arg(long, value_name = "DIR|FILE.mcap")]
    out: PathBuf,
    /// How many frames, at 30 a second
    #[arg(long, value_name = "N", default_value_t = 150, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    frames: u32,
    /// How far the figure turns from the first frame to the last
    #[arg(long, value_name = "DEGREES", default_value_t = 380, allow_negative_numbers = true)]
    turn: i32,
    /// What the figure does, or what happens to it
    #[arg(long, default_value = "waving", value_parser = SCENARIOS.map(|(name, _)| name))]
    scenario: String,
    /// Take the colour with a camera of its own, at twice the resolution. Only MCAP keeps that
    #[arg(long)]
    colour_camera: bool,
    /// Record depth only
    #[arg(long)]
    no_colour: bool,
    /// The seed of the sensor's noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let frames = arguments.frames as usize;
    let out = &arguments.out;
    let scenario =
        SCENARIOS.iter().find(|(name, _)| *name == arguments.scenario).map_or(Scenario::Waving, |named| named.1);
    let simulation = || {
        let figure = Simulation::new(frames).turn(arguments.turn as f32).scenario(scenario);
        figure.colour(!arguments.no_colour).colour_camera(arguments.colour_camera).seed(arguments.seed)
    };
    let claim = || OutputFolder::claim(&out.with_extension("truth"), TRUTH_FILES, Origin::default(), &[]);
    let beside = is_mcap(out).then(claim).transpose()?;
    super::convert::copy(&mut simulation(), &[], out, |folder| {
        write_truth(&simulation(), frames, &folder.join("truth"))
    })?;
    beside.map_or(Ok(()), |beside| beside.replace(true, |folder| write_truth(&simulation(), frames, folder)))
}

/// The first frame's true mesh, some of its points, and their true tracks.
fn write_truth(simulation: &Simulation, frames: usize, folder: &Path) -> Result<()> {
    let mesh = simulation.truth(0);
    let points = |frame: usize| simulation.truth(frame).vertices.into_iter().step_by(mesh.vertices.len() / TRACKED);
    mesh.write(folder.join("mesh.ply"))?;
    write_file(&folder.join("points.txt"), |out| {
        writeln!(out, "# Points of mesh.ply, followed in tracks.csv")?;
        points(0).try_for_each(|at| writeln!(out, "{:.5} {:.5} {:.5}", at.x, at.y, at.z))
    })?;
    write_file(&folder.join("tracks.csv"), |out| {
        crate::formats::write_tracks(out, (0..frames).map(|frame| (frame, points(frame))))
    })
}
