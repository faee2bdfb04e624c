//! Options that several commands share.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::config::{Config, Pairing};
use crate::error::{Error, Result};
use crate::formats::output::{Outputs, partial_file, refuse_existing};
use crate::recordings::{FRAME_RATE, Lens, TYPICAL_CAMERAS, is_mcap, read_lens};
use crate::registration::{Method, Registrar};
use crate::viewer::Viewer;

#[derive(Args)]
#[command(next_help_heading = "Calibration")]
pub struct CalibrationOptions {
    /// The depth camera's intrinsics in pixels, maybe with ,WIDTH,HEIGHT; a file that holds them; or kinect2 or
    /// kinect1 for that camera's typical ones
    #[arg(long, value_name = "FX,FY,CX,CY|FILE|CAMERA", value_parser = intrinsics)]
    intrinsics: Option<Intrinsics>,
    /// Depth units in a metre: 1000 for millimetres, 5000 for TUM
    #[arg(long, value_name = "UNITS_PER_METRE")]
    depth_scale: Option<f64>,
    /// Flip a recording whose frames are mirrored, as libfreenect2 saves them
    #[arg(long)]
    mirror: bool,
    /// The frames a second, if the times are missing, all alike or of no stated unit [default: as stated, or 30]
    #[arg(long)]
    fps: Option<f64>,
    /// How a folder's colour images go with its depth images: by number or in order. none leaves colour out
    #[arg(long, value_parser = PAIRINGS.map(|(name, _)| name))]
    pairing: Option<String>,
    /// In a ROS recording, the camera's namespace, or the topic of its depth or colour. May be repeated
    #[arg(long, value_name = "TOPIC")]
    topic: Vec<String>,
}

const PAIRINGS: [(&str, Pairing); 3] =
    [("number", Pairing::Number), ("order", Pairing::Order), ("none", Pairing::None)];

#[derive(Clone)]
enum Intrinsics {
    Numbers([f64; 4], Option<[usize; 2]>),
    File(PathBuf),
}

fn intrinsics(given: &str) -> std::result::Result<Intrinsics, &'static str> {
    let sized = |[fx, fy, cx, cy, width, height]: [f64; 6]| ([fx, fy, cx, cy], Some([width as usize, height as usize]));
    let typical = TYPICAL_CAMERAS.into_iter().find(|camera| camera.0 == given).map(|camera| (camera.2, Some(camera.1)));
    match numbers(given).map(|four| (four, None)).or(numbers(given).map(sized)).ok().or(typical) {
        Some((intrinsics, size)) => Ok(Intrinsics::Numbers(intrinsics, size)),
        None if Path::new(given).exists() => Ok(Intrinsics::File(given.into())),
        None => Err("give four numbers like 365.5,365.5,257.3,210.3, a file that exists, kinect2 or kinect1"),
    }
}

impl CalibrationOptions {
    /// The default settings with these applied.
    pub fn config(&self) -> Result<Config> {
        let mut config = Config::default();
        self.apply(&mut config).map(|()| config)
    }

    pub fn apply(&self, config: &mut Config) -> Result<()> {
        match &self.intrinsics {
            Some(Intrinsics::Numbers(intrinsics, size)) => {
                (config.intrinsics, config.image_size) = (Some(*intrinsics), *size)
            }
            Some(Intrinsics::File(path)) => {
                let Lens { intrinsics, size, distortion, units_per_metre, .. } = read_lens(path)?.windowed();
                (config.intrinsics, config.image_size) = (Some(intrinsics), size);
                config.distortion = distortion.map(|lens| lens.map(f64::from));
                config.depth_scale = units_per_metre.or(config.depth_scale);
                if self.fps.is_none() {
                    config.fps = FRAME_RATE.among([path.clone()])?.or(config.fps);
                }
                config.intrinsics_file = Some(path.clone());
            }
            None => {}
        }
        config.depth_scale = self.depth_scale.or(config.depth_scale);
        config.fps = self.fps.or(config.fps);
        let pairing = PAIRINGS.into_iter().find(|(name, _)| Some(*name) == self.pairing.as_deref());
        config.pairing = pairing.map(|named| named.1).or(config.pairing);
        config.mirror |= self.mirror;
        if !self.topic.is_empty() {
            config.topics.clone_from(&self.topic);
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
        self.rrd.iter().try_for_each(|path| Outputs::sparing([]).claim(path, []).map(drop))?;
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
