//! Calibration files: plain or named numbers, Open3D's JSON and OpenCV's YAML.

use std::path::{Path, PathBuf};

use glam::{Affine3A, Mat3, Mat4, Vec3};

use super::write::{PLAIN_FOLDER, VERSION};
use super::{child, children, parent};
use crate::capture::rig::{Calibration, Lens};
use crate::error::{Error, Result};
use crate::formats::{table, text};

pub(super) const FORMS: &str = "Write fx fy cx cy, or the 3x3 or 4x4 camera matrix";

/// The layout that the calibration files suggest, and what they say.
pub fn find(root: &Path) -> Result<(Option<&'static str>, Calibration)> {
    let file = |name: &str| child(root, name);
    if let Some(depth) = file("calib_ir.yaml") {
        return Ok((Some("iai_kinect2"), iai_kinect2(root, &depth)?));
    }
    if let Some(folder) = file("intrinsic").filter(|folder| child(folder, "intrinsic_depth.txt").is_some()) {
        return Ok((Some("ScanNet"), scannet(&folder)?));
    }
    let candidates = [
        (None, file("intrinsics.txt")),
        (None, file("calibration.txt")),
        (Some("VolumeDeform"), file("depthIntrinsics.txt")),
        (Some("7-Scenes"), file("camera-intrinsics.txt")),
    ];
    let elsewhere = || {
        open3d_file(root)
            .map(|path| (Some("Open3D"), path))
            .or_else(|| Some((Some("7-Scenes"), child(&parent(root), "camera-intrinsics.txt")?)))
    };
    let Some((layout, path)) =
        candidates.into_iter().find_map(|(layout, path)| Some((layout, path?))).or_else(elsewhere)
    else {
        return Ok(Default::default());
    };
    let colour =
        file("colorIntrinsics.txt").map(|path| read_lens(&path)).transpose()?.map(|lens| (lens, Affine3A::IDENTITY));
    let text = text::read(&path)?;
    let version = text
        .strip_prefix(PLAIN_FOLDER.signature)
        .and_then(|rest| rest.lines().next()?.rsplit(' ').next()?.parse::<u32>().ok());
    if version.is_some_and(|version| version > VERSION) {
        return Err(Error::from_the_future().in_file(&path));
    }
    let lens = read_lens(&path)?;
    let units_per_metre = version.map(|_| 1000.0).or(lens.units_per_metre);
    Ok((layout, Calibration { depth: Some(lens), colour, units_per_metre, ..Calibration::default() }))
}

fn open3d_file(root: &Path) -> Option<PathBuf> {
    let is_camera = |path: &PathBuf| {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
            && text::read(path).is_ok_and(|text| text.contains("\"intrinsic_matrix\""))
    };
    children(root).ok()?.into_iter().find(is_camera)
}

/// Reads one camera's calibration from a file in any of the forms.
pub fn read_lens(path: &Path) -> Result<Lens> {
    let text = text::read(path)?;
    let lens = if text.contains("\"intrinsic_matrix\"") {
        from_json(&text)
    } else if let Some(matrix) = yaml_numbers(&text, "cameraMatrix").or_else(|| yaml_numbers(&text, "camera_matrix")) {
        let distortion = ["distortionCoefficients", "distortion_coefficients", "dist_coeffs"]
            .iter()
            .find_map(|key| yaml_numbers(&text, key));
        matrix.and_then(|matrix| {
            Ok(Lens {
                distortion: coefficients(&distortion.transpose()?.unwrap_or_default()),
                ..from_numbers(&matrix)?
            })
        })
    } else if let Some(lens) = super::named::lens(&text) {
        lens
    } else {
        all_numbers(&text).and_then(|numbers| from_numbers(&numbers))
    };
    let json = serde_json::from_str::<serde_json::Value>(&text).unwrap_or_default();
    // RealSense's tools give the same name to the metres in a unit.
    let scale = json["depth_scale"].as_f64().map(|scale| scale.max(scale.recip()));
    let units_per_metre = scale.filter(|scale| (1.0..=1e6).contains(scale));
    lens.map(|lens| Lens { file: Some(path.into()), units_per_metre, ..lens }).map_err(|error| error.in_file(path))
}

fn all_numbers(text: &str) -> Result<Vec<f64>> {
    Ok(table::parse(text, &[])?.rows.into_iter().flat_map(|row| row.numbers).collect())
}

pub(super) fn coefficients(numbers: &[f64]) -> [f32; 8] {
    std::array::from_fn(|at| numbers.get(at).map_or(0.0, |&number| number as f32))
}

/// A matrix's zeros tell whether it is written by rows or by columns.
fn from_numbers(numbers: &[f64]) -> Result<Lens> {
    let lens = |intrinsics| Ok(Lens { intrinsics, ..Lens::default() });
    match *numbers {
        [fx, fy, cx, cy] => lens([fx, fy, cx, cy]),
        [fx, skew, cx, 0.0, fy, cy, 0.0, 0.0, 1.0] | [fx, 0.0, 0.0, skew, fy, 0.0, cx, cy, 1.0]
            if skew.abs() < 0.01 * fx =>
        {
            lens([fx, fy, cx, cy])
        }
        [fx, 0.0, cx, _, 0.0, fy, cy, _, 0.0, 0.0, _, _, _, _, _, _]
        | [fx, 0.0, 0.0, 0.0, 0.0, fy, 0.0, 0.0, cx, cy, _, _, _, _, _, _] => lens([fx, fy, cx, cy]),
        [fx, fy, cx, cy, ref rest @ ..]
            if matches!(rest.len(), 4 | 5) && fy > 1.0 && rest.iter().all(|k| k.abs() < 10.0) =>
        {
            Ok(Lens { distortion: coefficients(rest), intrinsics: [fx, fy, cx, cy], ..Lens::default() })
        }
        _ => Err(Error::new(format!("its {} numbers are not a camera's", numbers.len()), FORMS)),
    }
}

fn from_json(text: &str) -> Result<Lens> {
    let json: serde_json::Value = serde_json::from_str(text)
        .map_err(|error| Error::new(format!("it is not valid JSON: {error}"), "Correct it"))?;
    let camera = json.get("intrinsic").unwrap_or(&json);
    let side = |name: &str| camera[name].as_u64().map(|side| side as usize);
    let lens = from_numbers(&all_numbers(&camera["intrinsic_matrix"].to_string().replace(['[', ']'], ""))?)?;
    Ok(Lens { size: side("width").zip(side("height")).map(Into::into), ..lens })
}

/// The value of a top-level key: one number, a list, or the data of a matrix.
fn yaml_numbers(text: &str, key: &str) -> Option<Result<Vec<f64>>> {
    let mut lines = (1..)
        .zip(text.lines())
        .skip_while(|(_, line)| !line.strip_prefix(key).is_some_and(|rest| rest.trim_start().starts_with(':')));
    let (line, first) = lines.next()?;
    let rest = lines.map(|(_, line)| line).take_while(|line| line.is_empty() || line.starts_with([' ', '\t', '#']));
    let value =
        text::joined(std::iter::once(first.split_once(':')?.1).chain(rest).filter_map(|line| line.split('#').next()));
    let list = value.split_once('[').and_then(|(_, list)| Some(list.rsplit_once(']')?.0)).unwrap_or(&value);
    Some(
        list.split([',', ' ', '\t', '[', ']'])
            .filter(|word| !word.is_empty())
            .map(|word| text::number(word, line))
            .collect(),
    )
}

/// Exactly `N` numbers from a file: under a YAML key, or else all that it holds.
fn read_exactly<const N: usize>(path: &Path, key: Option<&str>) -> Result<[f32; N]> {
    let text = text::read(path)?;
    let numbers = key
        .map_or_else(|| all_numbers(&text), |key| yaml_numbers(&text, key).unwrap_or(Ok(Vec::new())))
        .map_err(|error| error.in_file(path))?;
    let wrong = || {
        Error::new(
            format!("{} has {} numbers, not {N}", key.unwrap_or("it"), numbers.len()),
            "Correct it, or calibrate again",
        )
        .in_file(path)
    };
    <[f64; N]>::try_from(&numbers[..]).map(|numbers| numbers.map(|x| x as f32)).map_err(|_| wrong())
}

/// Refuses what cannot be the pose of one camera of a sensor relative to another.
fn rigid(pose: Affine3A, path: &Path) -> Result<Affine3A> {
    let is_rotation = (pose.matrix3 * pose.matrix3.transpose()).abs_diff_eq(glam::Mat3A::IDENTITY, 0.01);
    let wrong = || {
        Error::new("it is not a rotation with a translation of under a metre", "Give the pose by rows, in metres")
            .in_file(path)
    };
    Some(pose).filter(|pose| is_rotation && pose.translation.length() < 1.0).ok_or_else(wrong)
}

fn iai_kinect2(root: &Path, depth: &Path) -> Result<Calibration> {
    let colour = |(lens, pose): (PathBuf, PathBuf)| {
        let rotation = Mat3::from_cols_array(&read_exactly(&pose, Some("rotation"))?).transpose();
        Ok((
            read_lens(&lens)?,
            rigid(
                Affine3A::from_mat3_translation(rotation, Vec3::from(read_exactly(&pose, Some("translation"))?)),
                &pose,
            )?,
        ))
    };
    let shift = child(root, "calib_depth.yaml").map(|path| read_exactly::<1>(&path, Some("depthShift"))).transpose()?;
    Ok(Calibration {
        depth: Some(read_lens(depth)?),
        colour: child(root, "calib_color.yaml").zip(child(root, "calib_pose.yaml")).map(colour).transpose()?,
        units_per_metre: Some(1000.0),
        floats_are_metres: false,
        shift: shift.map_or(0.0, |[millimetres]| millimetres / 1000.0),
    })
}

fn scannet(folder: &Path) -> Result<Calibration> {
    let lens = |name: &str| child(folder, name).map(|path| read_lens(&path)).transpose();
    let pose = |name: &str| {
        child(folder, name).map_or(Ok(Affine3A::IDENTITY), |path| {
            rigid(Affine3A::from_mat4(Mat4::from_cols_array(&read_exactly(&path, None)?).transpose()), &path)
        })
    };
    let colour_from_depth = pose("extrinsic_color.txt")?.inverse() * pose("extrinsic_depth.txt")?;
    Ok(Calibration {
        depth: lens("intrinsic_depth.txt")?,
        colour: lens("intrinsic_color.txt")?.map(|lens| (lens, colour_from_depth)),
        ..Calibration::default()
    })
}
