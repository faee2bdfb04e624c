//! What `replay` and `scan` share: the settings, the run and the summary.

use std::path::PathBuf;

use clap::Args;

use super::options::{CalibrationOptions, Viewers, numbers};
use super::terminal::say;
use crate::avatar::{Avatar, Measurement};
use crate::config::{Config, Up};
use crate::error::{Error, Result};
use crate::figure::Verdict;
use crate::formats::output::{Origin, Receipt};
use crate::formats::output_folder::OutputFolder;
use crate::formats::{extension, is_mesh_file, read_points};
use crate::pipeline::{Event, Export, SCAN_FOLDER, Scan, Scanner, Stop};
use crate::recordings::frame_files;
use crate::source::Source;
use crate::viewer::Viewer;

const MAIN_FILES: [&str; 7] =
    ["preview.png", "avatar.glb", "measurements.csv", "mesh.glb", "mesh.ply", "mesh.obj", "mesh.stl"];
const MAIN_MEASUREMENTS: [&str; 4] = ["height", "chest", "waist", "hips"];
/// A measurement with less than this share of it on measured surface is marked. One side alone is a half.
const MOSTLY_SEEN: f64 = 0.55;
/// Where `scan` keeps its recording, in the folder of its results.
pub const KEPT_RECORDING: &str = "recording.mcap";
const AXES: [(&str, Up); 4] = [("x", Up::Right), ("-x", Up::Left), ("y", Up::Bottom), ("-y", Up::Top)];

#[derive(Args)]
pub struct Arguments {
    /// The folder for the mesh and the other results
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// A TOML file, or a preset: body, head, object or room. Flags win over it
    #[arg(long, value_name = "FILE|PRESET")]
    config: Option<PathBuf>,
    /// Points to follow: `x y z` a line, in the reference frame's camera coordinates
    #[arg(long, value_name = "FILE")]
    track: Option<PathBuf>,
    /// Follow the take with an earlier scan's avatar.glb, which keeps its shape and colour
    #[arg(long, value_name = "FILE.glb")]
    avatar: Option<PathBuf>,
    /// Also write the mesh in the pose of every Nth frame. Unless it is a person, mesh.glb plays them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub animate: Option<u32>,
    /// Lighten the mesh to at most this many triangles; its texture stays sharp
    #[arg(long, value_name = "N")]
    faces: Option<usize>,
    /// Give the mesh the pose and camera coordinates of frame N [default: the first that shows the whole subject]
    #[arg(long, value_name = "N")]
    pose: Option<usize>,
    /// Which way is up in the image, where neither a floor nor a turn shows it [default: -y]
    #[arg(long, value_name = "AXIS", value_parser = AXES.map(|(name, _)| name), allow_hyphen_values = true)]
    up: Option<String>,
    /// Stop after the live pass, without solving the views together
    #[arg(long)]
    quick: bool,
    /// Also write mesh.obj with its texture
    #[arg(long)]
    obj: bool,
    /// Also write mesh.stl in millimetres, for printing
    #[arg(long)]
    stl: bool,
    #[command(flatten)]
    subject: SubjectOptions,
    #[command(flatten)]
    calibration: CalibrationOptions,
    #[command(flatten)]
    viewers: Viewers,
}

#[derive(Args)]
#[command(next_help_heading = "Subject")]
struct SubjectOptions {
    /// Ignore depths below this [default: 0.2]
    #[arg(long, value_name = "M")]
    near: Option<f64>,
    /// Ignore depths beyond this [default: 4.5]
    #[arg(long, value_name = "M")]
    far: Option<f64>,
    /// Keep only what is inside this box: metres from the camera, x right, y down, z forward
    #[arg(long = "box", value_name = "X0,Y0,Z0,X1,Y1,Z1", value_parser = numbers::<6>, allow_hyphen_values = true)]
    bounds: Option<[f64; 6]>,
    /// Keep everything in range and hold it rigid, for a camera that moves through a room
    #[arg(long)]
    scene: bool,
    /// Hold the subject rigid
    #[arg(long)]
    rigid: bool,
}

/// A scan whose inputs have been read and whose outputs are known to be writable.
pub struct ScanJob {
    pub scanner: Scanner,
    folder: OutputFolder,
    out: PathBuf,
    /// The viewer's files of a live scan.
    live_logs: Vec<PathBuf>,
}

impl Arguments {
    pub fn config(&self) -> Result<Config> {
        self.check_out()?;
        let mut config = self.config.as_ref().map_or_else(|| Ok(Config::default()), Config::load)?;
        let SubjectOptions { near, far, bounds, scene, rigid } = self.subject;
        config.near = near.unwrap_or(config.near);
        config.far = far.unwrap_or(config.far);
        config.bounds = bounds.or(config.bounds);
        config.faces = self.faces.or(config.faces);
        config.pose = self.pose.or(config.pose);
        config.up = AXES.iter().find(|(name, _)| Some(*name) == self.up.as_deref()).map(|axis| axis.1).or(config.up);
        config.quick |= self.quick;
        config.scene |= scene;
        config.rigid |= rigid;
        self.calibration.apply(&mut config)?;
        config.validate().map(|()| config).map_err(Error::usage)
    }

    /// Refuses the name of a mesh, which would become a folder without that mesh in it.
    fn check_out(&self) -> Result<()> {
        let (out, kind) = (&self.out, extension(&self.out));
        let is_folder = out.is_dir() || out.to_string_lossy().ends_with(std::path::is_separator);
        if is_folder || !is_mesh_file(out) && kind != "3mf" {
            return Ok(());
        }
        let (folder, file) = (out.with_extension("").display().to_string(), out.display());
        let remedy = match kind.as_str() {
            "stl" | "obj" => format!("Give --out {folder} --{kind}, which writes mesh.{kind} there"),
            "3mf" => format!("Give --out {folder}, and then run `warpfuse export {folder} --out {file}`"),
            _ => format!("Give --out {folder}, which gets mesh.ply and mesh.glb"),
        };
        Err(Error::new("--out names a folder for all the results, not one file", remedy).in_file(out).usage())
    }

    /// `inputs` are the recording and then its calibration. A camera has none.
    pub fn job(&self, config: Config, inputs: &[&PathBuf]) -> Result<ScanJob> {
        let points = self.track.as_deref().map(read_points).transpose()?.unwrap_or_default();
        let avatar = self.avatar.as_ref().map(Avatar::read).transpose()?;
        let kept = self.out.join(KEPT_RECORDING);
        if kept.canonicalize().is_ok_and(|kept| inputs.first().and_then(|path| path.canonicalize().ok()) != Some(kept))
        {
            let cause = "this folder belongs to that take";
            return Err(Error::new(cause, "Choose another --out, or move the folder first").in_file(&kept));
        }
        let origin = inputs
            .first()
            .map_or(Origin::Camera, |&recording| Origin::take(&self.out, recording, &frame_files(recording)));
        let spared = [inputs, &Vec::from_iter(self.track.iter().chain(&self.avatar))].concat();
        let folder = OutputFolder::claim(&self.out, SCAN_FOLDER, origin, &spared)?;
        let viewers = self.viewers.chosen()?;
        let log = |viewer: &Viewer| if let Viewer::Save(path) = viewer { Some(path.clone()) } else { None };
        let live_logs = viewers.iter().filter(|_| inputs.is_empty()).filter_map(log).collect();
        let scanner = Scanner::new(config).track(points).animate(self.animate.unwrap_or(0) as usize);
        let scanner = avatar.into_iter().fold(scanner, Scanner::avatar);
        let exports = [self.obj.then_some(Export::Obj), self.stl.then_some(Export::Stl)];
        let scanner = exports.into_iter().flatten().fold(scanner, Scanner::export);
        Ok(ScanJob {
            scanner: viewers.into_iter().fold(scanner, Scanner::show),
            folder,
            out: self.out.clone(),
            live_logs,
        })
    }
}

impl ScanJob {
    /// Scans and saves. `show` is dropped before the summary, and may tidy the terminal then.
    pub fn run(self, source: impl Source, stop: Stop, show: impl FnMut(&Event)) -> Result<()> {
        let scan = self.scanner.stop_on(stop).run(source, show)?;
        self.live_logs.iter().for_each(|log| Receipt::read(log).with_origin(Origin::Camera).write());
        scan.save_to(self.folder)?;
        summarise(&scan);
        let names: Vec<&str> = MAIN_FILES.into_iter().filter(|name| self.out.join(name).exists()).collect();
        say(format!("{} Saved in {}: see {}.", verdict(&scan), self.out.display(), names.join(", ")));
        scan.interruption().cloned().map_or(Ok(()), Err)
    }
}

fn verdict(scan: &Scan) -> String {
    let quality = scan.quality();
    format!(
        "The scan is {}: the mesh explains {:.0}% of the measured depth, and {:.0}% of its surface was seen.{}",
        quality.verdict,
        100.0 * quality.explained,
        100.0 * quality.observed,
        if quality.verdict == Verdict::Good { "" } else { " The last warning says what the trouble is." }
    )
}

fn summarise(scan: &Scan) {
    let frames = scan.frames();
    let mesh = scan.mesh();
    let report = &scan.report;
    let rate = (frames.fused + frames.lost) as f64 / report.seconds.stream;
    let others = [
        (frames.lost, "lost"),
        (frames.dropped, "dropped"),
        (frames.skipped, "skipped"),
        (frames.missed, "missed by the camera"),
    ];
    let others: String = others
        .iter()
        .filter(|other| other.0 > 0)
        .map(|(count, fate)| format!(", {count} {fate}"))
        .collect::<Vec<_>>()
        .concat();
    say(format!(
        "Fused {} of {} frames{others}, at {rate:.0} a second; residual {:.1} mm.",
        frames.fused, frames.read, report.residual_mm.median
    ));
    let [width, height, depth] = scan.levelled().bounds().size().to_array();
    say(format!(
        "Mesh: {} triangles, {width:.2} x {height:.2} x {depth:.2} m, {:.1} litres.",
        mesh.faces().len(),
        1000.0 * mesh.volume()
    ));
    let words = |Measurement { name, millimetres, observed, .. }: &Measurement| {
        let doubt = if *observed < MOSTLY_SEEN { " (mostly not seen)" } else { "" };
        format!("{name} {:.0} cm{doubt}", millimetres / 10.0)
    };
    let main: Vec<String> =
        scan.measurements().iter().filter(|it| MAIN_MEASUREMENTS.contains(&&*it.name)).map(words).collect();
    if !main.is_empty() {
        say(format!("Measured over the clothes: {}.", main.join(", ")));
    }
}
