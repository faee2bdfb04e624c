//! The settings of a scan.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use glam::Vec3A;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::formats::text;

const VERSION: u32 = 3;
/// The frame rates that are believed, a second.
pub(crate) const RATES: RangeInclusive<f64> = 0.001..=1000.0;
const PRESETS: [(&str, &str); 4] = [
    ("body", include_str!("../configs/body.toml")),
    ("head", include_str!("../configs/head.toml")),
    ("object", include_str!("../configs/object.toml")),
    ("room", include_str!("../configs/room.toml")),
];
const KEYS: [&str; 22] = [
    "version",
    "near",
    "far",
    "box",
    "scene",
    "rigid",
    "stiffness",
    "node_spacing",
    "voxel",
    "neighbours",
    "intrinsics",
    "depth_scale",
    "mirror",
    "distortion",
    "faces",
    "quick",
    "pose",
    "up",
    "image_size",
    "fps",
    "pairing",
    "topics",
];

/// The way up in the camera's image, whose x points right and whose y points down.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Up {
    /// `-y`: the camera is held as usual.
    #[default]
    #[serde(rename = "-y")]
    Top,
    /// `y`: it is upside down.
    #[serde(rename = "y")]
    Bottom,
    /// `-x`.
    #[serde(rename = "-x")]
    Left,
    /// `x`.
    #[serde(rename = "x")]
    Right,
}

impl Up {
    pub(crate) fn direction(self) -> Vec3A {
        match self {
            Self::Top => Vec3A::NEG_Y,
            Self::Bottom => Vec3A::Y,
            Self::Left => Vec3A::NEG_X,
            Self::Right => Vec3A::X,
        }
    }
}

/// Which colour image goes with which depth image, in a folder whose files are numbered.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Pairing {
    /// Those with the same number.
    Number,
    /// The first with the first, and so on. Half as many colour images go with every second depth image.
    Order,
    /// Colour is left out, in any recording.
    None,
}

/// The settings of a scan. Lengths are metres. Whatever is `None` is derived from the data.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    pub(crate) version: u32,
    /// Depths below this are ignored.
    pub near: f64,
    /// Depths beyond this are ignored.
    pub far: f64,
    /// Keeps only what is inside `[x0, y0, z0, x1, y1, z1]`, in the camera's coordinates.
    #[serde(rename = "box")]
    pub bounds: Option<[f64; 6]>,
    /// Keeps everything in range and holds it rigid, for a camera that moves through a room.
    pub scene: bool,
    /// Holds the subject rigid.
    pub rigid: bool,
    /// How strongly the subject resists bending, relative to the default.
    pub stiffness: f64,
    /// The distance between the nodes of the deformation graph.
    pub node_spacing: Option<f64>,
    /// The distance between the vertices of the mesh.
    pub voxel: Option<f64>,
    /// The most triangles that the mesh may have.
    pub faces: Option<usize>,
    /// K of the cloud's nearest-neighbour graph.
    pub neighbours: usize,
    /// `[fx, fy, cx, cy]` of the depth camera, in place of the recording's.
    pub intrinsics: Option<[f64; 4]>,
    /// The `[width, height]` that `intrinsics` are for. With it, they are believed even if unlike a usual camera's.
    pub image_size: Option<[usize; 2]>,
    /// OpenCV's `[k1, k2, p1, p2, k3, k4, k5, k6]` of the depth camera, in place of the recording's.
    pub distortion: Option<[f64; 8]>,
    /// Depth units in a metre, in place of the recording's.
    pub depth_scale: Option<f64>,
    /// Flips a recording whose frames are mirrored, as libfreenect2 saves them.
    pub mirror: bool,
    /// Stops after the live pass, without solving the views together.
    pub quick: bool,
    /// The frame whose pose and camera coordinates the mesh has, in place of the first that shows the whole subject.
    pub pose: Option<usize>,
    /// The way up, where neither a floor nor a turn shows it.
    pub up: Option<Up>,
    /// A folder's frames a second. It times frames that have no times, and shows the unit of times that state none.
    pub fps: Option<f64>,
    /// How a folder's colour goes with its depth, where the files' numbers leave that open.
    pub pairing: Option<Pairing>,
    /// The image topics to read from a ROS recording, or the namespace of their camera.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub topics: Vec<String>,
    /// The file that `intrinsics` came from.
    #[serde(skip)]
    pub(crate) intrinsics_file: Option<PathBuf>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            version: VERSION,
            near: 0.2,
            far: 4.5,
            bounds: None,
            scene: false,
            rigid: false,
            stiffness: 1.0,
            node_spacing: None,
            voxel: None,
            faces: None,
            mirror: false,
            neighbours: 6,
            intrinsics: None,
            distortion: None,
            depth_scale: None,
            quick: false,
            pose: None,
            up: None,
            image_size: None,
            fps: None,
            pairing: None,
            topics: Vec::new(),
            intrinsics_file: None,
        }
    }
}

impl Config {
    /// Reads a TOML file or, if there is no such file, the preset of that name.
    ///
    /// # Errors
    /// If there is neither, or a key is unknown, or a value is out of range.
    pub fn load(file_or_preset: impl AsRef<Path>) -> Result<Self> {
        let path = file_or_preset.as_ref();
        let preset = PRESETS.iter().find(|(name, _)| path == Path::new(name));
        match preset {
            Some((_, preset)) if !path.is_file() => Self::parse(preset),
            None if !path.exists() => {
                let names = PRESETS.map(|(name, _)| name).join(", ");
                Err(Error::new("there is no such file or preset", format!("Give a TOML file, or one of {names}")))
            }
            _ => Self::parse(&text::read(path)?),
        }
        .map_err(|error| error.in_file(path))
    }

    fn parse(toml: &str) -> Result<Self> {
        let malformed = |error: toml::de::Error| {
            let start = error.span().map_or(0, |span| span.start);
            let number = toml.bytes().take(start).filter(|&byte| byte == b'\n').count();
            let line = toml.lines().nth(number).unwrap_or_default().trim();
            let cause = format!("line {} (`{line:.60}`): {}", number + 1, error.message());
            Error::new(cause, "Write one setting a line, such as `far = 2.5` or `rigid = true`")
        };
        let table = toml::de::DeTable::parse(toml).map_err(malformed)?.into_inner();
        let version = table.get("version").and_then(|version| version.get_ref().as_integer());
        let version = version.and_then(|version| i64::from_str_radix(version.as_str(), version.radix()).ok());
        if version.is_some_and(|version| version > i64::from(VERSION)) {
            return Err(Error::from_the_future());
        }
        if let Some(key) = table.keys().map(|key| key.get_ref().as_ref()).find(|key| !KEYS.contains(key)) {
            let likeness = |known: &str| strsim::jaro_winkler(known, &key.to_lowercase());
            let nearest = KEYS.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
            return Err(Error::new(format!("`{key}` is not a setting"), format!("The nearest is `{nearest}`")));
        }
        let config: Self = toml::from_str(toml).map_err(malformed)?;
        // Later versions have only added keys.
        config.validate().map(|()| Self { version: VERSION, ..config })
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let ranges = [
            ("near", Some(self.near), 0.0, 100.0),
            ("far", Some(self.far), 0.01, 100.0),
            ("stiffness", Some(self.stiffness), 0.01, 100.0),
            ("node_spacing", self.node_spacing, 0.005, 1.0),
            ("voxel", self.voxel, 0.0005, 0.1),
            ("faces", self.faces.map(|faces| faces as f64), 100.0, 1e8),
            ("neighbours", Some(self.neighbours as f64), 4.0, 32.0),
            ("depth_scale", self.depth_scale, 0.001, 1e6),
            ("fps", self.fps, *RATES.start(), *RATES.end()),
        ];
        ranges.into_iter().try_for_each(|(key, value, low, high)| Error::unless_within(key, value, low, high))?;
        if self.near >= self.far {
            let cause = format!("`near` ({}) is not below `far` ({})", self.near, self.far);
            return Err(Error::new(cause, "Give both in metres, with `near` the smaller"));
        }
        if self.bounds.is_some_and(|corners| !(0..3).all(|axis| corners[axis] < corners[axis + 3])) {
            return Err(Error::new("`box` is empty", "Give x0, y0, z0, x1, y1, z1 in metres, the lower corner first"));
        }
        Ok(())
    }

    pub(crate) fn to_toml(&self) -> String {
        toml::to_string(self).expect("numbers, booleans and text are valid TOML")
    }

    /// A scene is no subject that turns, and has no second pass.
    pub(crate) fn is_quick(&self) -> bool {
        self.quick || self.scene
    }

    pub(crate) fn is_rigid(&self) -> bool {
        self.rigid || self.scene
    }
}
