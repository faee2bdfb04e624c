//! `warpfuse info`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::options::CalibrationOptions;
use super::terminal::print;
use crate::config::Config;
use crate::error::Result;
use crate::formats::is_mesh_file;
use crate::geometry::{Mesh, quantile};
use crate::recordings::Recording;
use crate::source::{Reading, Source};

/// Show what a recording or a mesh holds, and what was assumed
#[derive(clap::Args)]
#[command(after_help = "Example:\n  warpfuse info recordings/figure")]
pub struct Arguments {
    /// A recording, a mesh or a point cloud
    path: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    calibration: CalibrationOptions,
}

type Facts = Vec<(&'static str, Value)>;

pub fn run(Arguments { path, json, calibration }: &Arguments) -> Result<()> {
    let facts = if is_mesh_file(path) {
        of_mesh(&Mesh::read(path)?, path)
    } else {
        of_recording(path, &calibration.config()?)?
    };
    if *json {
        print(format!("{:#}", Value::from_iter(facts)));
        return Ok(());
    }
    for (name, value) in facts {
        let lines =
            value.as_array().filter(|items| items.iter().all(Value::is_string)).cloned().unwrap_or_else(|| vec![value]);
        for line in lines.iter().filter(|line| !line.is_null()) {
            print(format!("{name:<16}{}", line.as_str().map_or_else(|| line.to_string(), str::to_owned)));
        }
    }
    Ok(())
}

/// A number without the digits that single precision makes up.
fn short(number: f32) -> Value {
    number.to_string().parse::<f64>().map_or(Value::Null, Value::from)
}

/// Reads every frame, so that the counts are of those that can be used.
fn of_recording(path: &Path, config: &Config) -> Result<Facts> {
    let mut recording = Recording::open_despite_doubt(path, config)?;
    let mut warnings: Vec<String> = recording.rig.doubt.iter().map(ToString::to_string).collect();
    let mut first = None;
    let mut last_time = 0.0;
    let [mut frames, mut skipped, mut coloured, mut masked] = [0; 4];
    let mut colour_size = None;
    loop {
        match recording.read()? {
            Reading::Frame(frame) => {
                frames += 1;
                coloured += usize::from(frame.colour.is_some());
                masked += usize::from(frame.mask.is_some());
                colour_size = colour_size.or(frame.colour.as_ref().map(|colour| colour.camera.size()));
                last_time = frame.time;
                first.get_or_insert(frame);
            }
            Reading::Skipped(reason) => {
                skipped += 1;
                warnings.push(reason);
            }
            Reading::End => break,
        }
    }
    warnings.extend(recording.take_warnings());
    warnings.dedup();
    warnings.truncate(30);
    let camera = first.as_ref().map_or(recording.rig.depth, |frame| frame.camera);
    let mut depths: Vec<f32> = first.iter().flat_map(|frame| frame.depth()).copied().filter(|&z| z > 0.0).collect();
    let mut facts: Facts =
        vec![("layout", recording.layout.into()), ("frames", frames.into()), ("skipped", skipped.into())];
    facts.push(("seconds", first.map(|frame| short((last_time - frame.time) as f32)).into()));
    facts.extend(["width", "height"].into_iter().zip(camera.size().map(Value::from)));
    facts.extend(["fx", "fy", "cx", "cy"].into_iter().zip(camera.intrinsics().map(short)));
    facts.extend([
        ("distortion", recording.rig.depth.distortion.map(|lens| lens.map(short).to_vec()).into()),
        ("depth_scale", recording.rig.units_per_metre.into()),
        (
            "depth_range",
            json!([0.02, 0.98].map(|share| quantile(&mut depths, share).map(|z| short((z * 1000.0).round() / 1000.0)))),
        ),
        ("colour_frames", coloured.into()),
        ("colour_size", json!(colour_size)),
        ("mask_frames", masked.into()),
        ("assumed", recording.assumed.into()),
        ("warnings", warnings.into()),
    ]);
    Ok(facts)
}

fn of_mesh(mesh: &Mesh, path: &Path) -> Facts {
    let is_closed = mesh.is_closed();
    vec![
        ("kind", if mesh.faces.is_empty() { "point cloud" } else { "mesh" }.into()),
        ("vertices", mesh.vertices.len().into()),
        ("faces", mesh.faces.len().into()),
        ("colours", (mesh.colours.is_some() || mesh.is_textured()).into()),
        ("texture", mesh.is_textured().into()),
        ("size", mesh.bounds().size().to_array().map(short).to_vec().into()),
        ("closed", is_closed.into()),
        ("volume", is_closed.then(|| short(mesh.volume() as f32)).into()),
        ("assumed", mesh.notes(path).into()),
    ]
}
