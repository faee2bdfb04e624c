//! The options of `warpfuse register`.

use std::path::PathBuf;

use crate::cli::options::{Viewers, Weights};

const EXAMPLES: &str = "Examples:
  warpfuse register template.obj scan.ply --out fitted.obj
  warpfuse register template.obj scans/*.ply --out fits --source-landmarks template.pp --target-landmarks marks";

/// Deform one mesh or point cloud onto another, or onto each of several
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The shape to deform: PLY, OBJ, OFF, STL, glTF, PCD or XYZ
    pub source: PathBuf,
    /// The shapes to deform it onto
    #[arg(required = true, value_name = "TARGET")]
    pub targets: Vec<PathBuf>,
    /// The deformed source, in the format that the extension names; or a folder, for one result for each target
    #[arg(long, value_name = "FILE|DIR")]
    pub out: PathBuf,
    /// The format of the results in a folder [default: ply]
    #[arg(long, value_name = "EXTENSION")]
    pub format: Option<String>,
    /// Positions placed by hand on the source: .csv, .txt, .pp, .fcsv or .mrk.json
    #[arg(long, value_name = "FILE", requires = "target_landmarks")]
    pub source_landmarks: Option<PathBuf>,
    /// The same on the target, by name or else in order; they are obeyed. A folder has a file with each target's stem
    #[arg(long, value_name = "FILE|DIR", requires = "source_landmarks")]
    pub target_landmarks: Option<PathBuf>,
    /// Matches that may be mostly wrong: `source_index target_index` or `source_index x y z` a line
    #[arg(long, value_name = "FILE|DIR")]
    pub landmarks: Option<PathBuf>,
    /// Source vertices that stay where they are: an index a line
    #[arg(long, value_name = "FILE")]
    pub pin: Option<PathBuf>,
    /// Estimate a uniform scale too. The result is in the target's units
    #[arg(long)]
    pub scale: bool,
    /// Multiply the target's coordinates by this, if its units are not the source's
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    pub target_scale: f64,
    /// Move another mesh or point file by the same warp. May be repeated. If --out is a folder, so is OUT
    #[arg(long, num_args = 2, value_names = ["IN", "OUT"])]
    pub carry: Vec<PathBuf>,
    /// Write each vertex's distance to the target. If --out is a folder, so is this
    #[arg(long, value_name = "FILE.csv|DIR")]
    pub distances: Option<PathBuf>,
    /// The source's vertices where they truly belong, to measure the error
    #[arg(long, value_name = "FILE|DIR")]
    pub truth: Option<PathBuf>,
    /// Write the figures as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Colour the result by its error, from blue to red: against --truth, or else the target
    #[arg(long)]
    pub error_colours: bool,
    #[command(flatten)]
    pub weights: Weights,
    #[command(flatten)]
    pub viewers: Viewers,
}

impl Arguments {
    /// Whether the results go into folders. A pattern that happens to match one target still makes a batch.
    pub fn is_batch(&self) -> bool {
        let is_folder = self.out.is_dir() || self.out.to_string_lossy().ends_with(std::path::is_separator);
        self.targets.len() > 1 || is_folder || self.out.extension().is_none()
    }

    /// Each file that is carried, and where it goes.
    pub fn carried(&self) -> &[[PathBuf; 2]] {
        self.carry.as_chunks().0
    }
}
