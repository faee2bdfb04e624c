//! Options that several commands share.

use std::path::{Path, PathBuf};

use clap::Args;

use super::terminal::warn;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::formats::output::{Kind, Outputs, partial_file, refuse_existing};
use crate::recordings::{is_mcap, read_lens};
use crate::registration::{Method, Registrar};
use crate::viewer::Viewer;

#[derive(Args)]
#[command(next_help_heading = "Calibration")]
pub struct Calibration {
    /// The depth camera's intrinsics in pixels, or a file that holds them
    #[arg(long, value_name = "FX,FY,CX,CY|FILE")]
    intrinsics: Option<String>,
    /// Depth units in a metre: 1000 for millimetres, 5000 for TUM
    #[arg(long, value_name = "UNITS_PER_METRE")]
    depth_scale: Option<f64>,
    /// Flip a recording whose frames are mirrored, as libfreenect2 saves them
    #[arg(long)]
    mirror: bool,
    /// In a ROS recording, the camera's namespace, or the topic of its depth or colour. May be repeated
    #[arg(long, value_name = "TOPIC")]
    topic: Vec<String>,
}

impl Calibration {
    /// The default settings with these applied.
    pub fn config(&self) -> Result<Config> {
        let mut config = Config::default();
        self.apply(&mut config).map(|()| config)
    }

    pub fn apply(&self, config: &mut Config) -> Result<()> {
        config.depth_scale = self.depth_scale.or(config.depth_scale);
        config.mirror |= self.mirror;
        config.topics.clone_from(&self.topic);
        if let Some(given) = &self.intrinsics {
            config.intrinsics = Some(match numbers(given) {
                Ok(intrinsics) => intrinsics,
                Err(_) if Path::new(given).exists() => {
                    let lens = read_lens(Path::new(given))?;
                    lens.warnings.iter().for_each(warn);
                    config.intrinsics_file = Some(given.into());
                    config.depth_scale = self.depth_scale.or(lens.units_per_metre).or(config.depth_scale);
                    config.distortion = Some(lens.distortion.map(f64::from)).filter(|lens| *lens != [0.0; 8]);
                    lens.intrinsics
                }
                Err(_) => {
                    return Err(Error::new(
                        format!("--intrinsics `{given}` is neither four numbers nor a file"),
                        "Write it like 365.5,365.5,257.3,210.3",
                    ));
                }
            });
        }
        Ok(())
    }
}

#[derive(Args)]
#[command(next_help_heading = "Rerun viewer")]
pub struct Viewers {
    /// Start the Rerun viewer and watch
    #[arg(long)]
    view: bool,
    /// Stream to a running viewer, such as 127.0.0.1:9876
    #[arg(long, value_name = "URL")]
    connect: Option<String>,
    /// Save what the viewer would show
    #[arg(long, value_name = "FILE.rrd", value_parser = rrd_file)]
    rrd: Option<PathBuf>,
}

impl Viewers {
    /// The viewers asked for, once it is known that the file can be written.
    pub fn chosen(&self) -> Result<Vec<Viewer>> {
        self.rrd.iter().try_for_each(|path| Outputs::sparing([]).claim(path, Kind::Starting("RRF")))?;
        let viewers = [
            self.view.then_some(Viewer::Spawn),
            self.connect.clone().map(Viewer::Connect),
            self.rrd.clone().map(Viewer::Save),
        ];
        Ok(viewers.into_iter().flatten().collect())
    }
}

#[derive(Args)]
#[command(next_help_heading = "Method")]
pub struct Weights {
    /// l1: reweighted L1, coarse to fine. l2: classic non-rigid ICP. snr: squared data, L1 smoothness.
    /// group: group sparsity. paper: the algorithms as printed, which is slow. lsp: Li, Sumner and Pauly
    #[arg(long, default_value = "l1", value_parser = Method::NAMED.map(|(name, _)| name))]
    method: String,
    /// Keep every weight at 1
    #[arg(long)]
    no_reweight: bool,
    /// The weight of smoothness [default: from the target's noise]
    #[arg(long)]
    alpha: Option<f64>,
    /// The weight of orthogonality [default: from alpha and the edge length]
    #[arg(long)]
    beta: Option<f64>,
    /// The residual, in source diagonals, at which reweighting halves a weight [default: 0.01]
    #[arg(long)]
    epsilon: Option<f64>,
}

impl Weights {
    pub fn registrar(&self) -> Registrar {
        let method = Method::named(&self.method).unwrap_or_default();
        Registrar::new().method(method).reweight(!self.no_reweight).weights([self.alpha, self.beta, self.epsilon])
    }
}

/// Finds out, before the camera starts, whether a new recording could be written to `path`.
pub fn new_mcap(path: &Path) -> Result<()> {
    if !is_mcap(path) {
        return Err(Error::new(
            "a camera is recorded as MCAP",
            "End the name in .mcap; `warpfuse convert` makes a folder of that",
        )
        .in_file(path));
    }
    refuse_existing(path).and_then(|()| partial_file(path).map(drop))
}

/// Insisting on the extension keeps a slip of the hand from replacing some other file.
fn rrd_file(name: &str) -> std::result::Result<PathBuf, &'static str> {
    name.to_lowercase().ends_with(".rrd").then(|| name.into()).ok_or("the name must end in .rrd")
}

/// Parses `N` numbers with commas between them.
pub fn numbers<const N: usize>(text: &str) -> std::result::Result<[f64; N], String> {
    let words = text.split([',', ' ']).filter(|word| !word.is_empty());
    let parsed: Option<Vec<f64>> = words.map(|word| word.parse().ok().filter(|x: &f64| x.is_finite())).collect();
    parsed
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or_else(|| format!("give {N} numbers with commas between them"))
}
