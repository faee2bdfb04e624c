//! `warpfuse register`.

use std::path::PathBuf;
use std::time::Instant;

use serde_json::json;

use super::options::{Viewers, Weights};
use super::terminal::{print, say, warn};
use crate::error::{Error, Result};
use crate::formats::output::{partial_file, refuse_to_replace, write_file};
use crate::formats::{check_mesh_output, read_landmarks};
use crate::geometry::{Mesh, quantile};
use crate::pipeline::watch_registrations;
use crate::registration::Registration;
use crate::viewer::heat;

const NO_COUNTERPART: [u8; 3] = [150; 3];

/// Deform one mesh or point cloud onto another
#[derive(clap::Args)]
#[command(after_help = "Example:\n  warpfuse register template.obj scan.ply --out fitted.obj")]
pub struct Arguments {
    /// The shape to deform: PLY, OBJ, OFF, STL, XYZ or GLB
    source: PathBuf,
    /// The shape to deform it onto
    target: PathBuf,
    /// The deformed source, in the format that the extension names
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Known matches: `source_index target_index` or `source_index x y z` a line
    #[arg(long, value_name = "FILE")]
    landmarks: Option<PathBuf>,
    /// Multiply the target's coordinates by this, if its units are not the source's
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    target_scale: f64,
    /// The source's vertices where they truly belong, to measure the error
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Write the figures as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Colour the result by its error, from blue to red: against --truth, or else the target
    #[arg(long)]
    error_colours: bool,
    #[command(flatten)]
    weights: Weights,
    #[command(flatten)]
    viewers: Viewers,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { source, target, out, landmarks, truth, report, .. } = arguments;
    let inputs: Vec<&PathBuf> = [source, target].into_iter().chain(landmarks).chain(truth).collect();
    refuse_to_replace(out, inputs.iter().copied().chain(report))
        .and_then(|()| check_mesh_output(out, arguments.error_colours))?;
    if let Some(report) = report {
        refuse_to_replace(report, inputs.iter().copied())?;
        partial_file(report)?;
    }
    Error::unless_within("--target-scale", Some(arguments.target_scale), 1e-9, 1e9)?;

    let (source, target) = rayon::join(|| Mesh::read(source), || Mesh::read(target));
    let source = source?;
    let target = target?;
    let scale = arguments.target_scale;
    let landmarks =
        landmarks.as_ref().map(|path| read_landmarks(path, &source, &target)).transpose()?.unwrap_or_default();
    let truth = truth.as_ref().map(|path| read_truth(path, &source)).transpose()?;
    let target = target.mapped(|position| position * scale);
    let registrar = arguments
        .weights
        .registrar()
        .landmark_positions(landmarks.iter().map(|&(vertex, to)| (vertex, to.map(|x| x * scale))));

    let start = Instant::now();
    let register =
        |watch: Option<&_>| registrar.run_watched(&source, &target, watch).map_err(|error| arguments.blame(error));
    let registration = watch_registrations(&arguments.viewers.chosen()?, &target, warn, register, Registration::mesh)?;
    let seconds = start.elapsed().as_secs_f64();
    registration.warnings().iter().for_each(warn);

    let errors = truth.as_ref().map(|truth| registration.mesh().offsets_from(truth));
    if arguments.error_colours {
        let known = errors.as_ref().map(|errors| errors.iter().copied().map(Some).collect::<Vec<_>>());
        painted(registration.mesh(), known.as_deref().unwrap_or(registration.distances())).write(out)?;
    } else {
        registration.mesh().write(out)?;
    }
    let error = errors.as_deref().map(crate::geometry::root_mean_square);
    summarise(
        arguments,
        &registration,
        landmarks.len(),
        seconds,
        error.map(|error| (error, f64::from(source.bounds().diagonal()))),
    )
}

impl Arguments {
    /// Names the file that an error about "the source" or "the target" means.
    fn blame(&self, error: Error) -> Error {
        match error.to_string() {
            message if message.starts_with("the source") => error.in_file(&self.source),
            message if message.starts_with("the target") => error.in_file(&self.target),
            _ => error,
        }
    }
}

pub fn read_truth(path: &PathBuf, source: &Mesh) -> Result<Mesh> {
    let truth = Mesh::read(path)?;
    if truth.vertices.len() == source.vertices.len() {
        return Ok(truth);
    }
    let cause = format!("it has {} vertices, and the source {}", truth.vertices.len(), source.vertices.len());
    Err(Error::new(cause, "Give the source's own vertices, in order, at their true positions").in_file(path))
}

fn painted(mesh: &Mesh, errors: &[Option<f64>]) -> Mesh {
    let red = quantile(&mut errors.iter().flatten().map(|&error| error as f32).collect::<Vec<_>>(), 0.98)
        .unwrap_or(0.0)
        .max(f32::MIN_POSITIVE);
    say(format!("Colours run from blue at 0 to red at {red:.2e}; grey has no counterpart."));
    Mesh {
        colours: Some(
            errors.iter().map(|error| error.map_or(NO_COUNTERPART, |error| heat(error as f32 / red))).collect(),
        ),
        ..mesh.clone()
    }
}

/// `error` is the true error and the source's diagonal.
fn summarise(
    arguments: &Arguments,
    registration: &Registration,
    landmarks: usize,
    seconds: f64,
    error: Option<(f64, f64)>,
) -> Result<()> {
    let residual = registration.residual();
    let matched = registration.matched();
    print(format!("Residual {residual:.2e}, {:.1}% matched, in {seconds:.2} s.", 100.0 * matched));
    if landmarks > 0 {
        print(format!("Used {} of {landmarks} landmarks.", registration.landmarks_kept()));
    }
    if let Some((error, diagonal)) = error {
        print(format!("True error {error:.2e}: {:.2} thousandths of the diagonal.", 1000.0 * error / diagonal));
    }
    let report = json!({
        "warpfuse": env!("CARGO_PKG_VERSION"),
        "residual": residual,
        "matched": matched,
        "seconds": seconds,
        "matchings": registration.matchings(),
        "landmarks": {"given": landmarks, "kept": registration.landmarks_kept()},
        "error": error.map(|(error, _)| error),
        "warnings": registration.warnings(),
    });
    arguments.report.iter().try_for_each(|path| write_file(path, |out| writeln!(out, "{report:#}")))
}
