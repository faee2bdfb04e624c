//! Finds a folder's calibration files.

use std::path::{Path, PathBuf};

use glam::{Affine3A, Mat3, Mat4, Vec3};

use super::write::{PLAIN_FOLDER, VERSION};
use crate::error::{Error, Result};
use crate::formats::text;
use crate::geometry::sort_by_key;
use crate::recordings::calibration::{Role, read_exactly, read_lens};
use crate::recordings::files::{child, children, extension, parent, stem};
use crate::recordings::lens::Lens;
use crate::recordings::shots::{Calibration, Notes};

/// The usual files of the depth camera, likeliest first, with the layouts that they suggest.
const FILES: [(&str, Option<&str>); 4] = [
    ("intrinsics.txt", None),
    ("calibration.txt", None),
    ("depthIntrinsics.txt", Some("VolumeDeform")),
    ("camera-intrinsics.txt", Some("7-Scenes")),
];
const COLOUR_FILE: &str = "colorIntrinsics.txt";
/// Of a folder's other files, at most this many are tried, since some programs save one for each frame.
const MOST_TRIED: usize = 16;

/// The layout that the calibration files suggest, and what they say.
pub fn find(root: &Path, notes: &mut Notes) -> Result<(Option<&'static str>, Calibration)> {
    let file = |name: &str| child(root, name);
    if let Some(depth) = file("calib_ir.yaml") {
        return Ok((Some("iai_kinect2"), iai_kinect2(root, &depth)?));
    }
    if let Some(folder) = file("intrinsic").filter(|folder| child(folder, "intrinsic_depth.txt").is_some()) {
        return Ok((Some("ScanNet"), scannet(&folder)?));
    }
    let usual = FILES.into_iter().find_map(|(name, layout)| Some((layout, file(name)?)));
    let above = || Some((Some("7-Scenes"), child(&parent(root), "camera-intrinsics.txt")?));
    let Some((layout, path)) = usual.or_else(|| other_file(root, notes)).or_else(above) else {
        return Ok(Default::default());
    };
    let colour = file(COLOUR_FILE).map(|path| read_lens(&path)).transpose()?.map(|lens| (lens, Affine3A::IDENTITY));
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

/// A file of any other name that holds a camera, the depth's first.
fn other_file(root: &Path, notes: &mut Notes) -> Option<(Option<&'static str>, PathBuf)> {
    let is_named = |path: &Path| ["intrinsic", "calib", "cam"].iter().any(|part| stem(path).contains(part));
    let is_likely = |path: &PathBuf| match extension(path).as_str() {
        "json" | "yaml" | "yml" | "xml" => true,
        "txt" | "ini" | "toml" | "csv" => is_named(path) && !stem(path).contains("pose"),
        _ => false,
    };
    let mut paths: Vec<PathBuf> = children(root).ok()?.into_iter().filter(is_likely).collect();
    sort_by_key(&mut paths, |path| (!is_named(path), Role::of(&stem(path))));
    let tried: Vec<(PathBuf, Result<Lens>)> =
        paths.into_iter().take(MOST_TRIED).map(|path| (path.clone(), read_lens(&path))).collect();
    let Some((path, lens)) = tried.iter().find_map(|(path, lens)| Some((path, lens.as_ref().ok()?))) else {
        let errors =
            tried.iter().filter(|(path, _)| is_named(path) || is_open3d(path)).filter_map(|it| it.1.as_ref().err());
        notes.warnings.extend(errors.take(1).map(|error| format!("A calibration is not used: {error}")));
        return None;
    };
    notes.assumed.push(format!("the calibration is {}", path.display()));
    let differs = |(other, found): &&(PathBuf, Result<Lens>)| {
        found.as_ref().is_ok_and(|found| found.intrinsics != lens.intrinsics) && !other.ends_with(COLOUR_FILE)
    };
    notes.warnings.extend(tried.iter().find(differs).map(|(other, _)| {
        format!("The camera in {} is not used. If it is the depth's, give it as --intrinsics.", other.display())
    }));
    Some((is_open3d(path).then_some("Open3D"), path.clone()))
}

fn is_open3d(path: &Path) -> bool {
    extension(path) == "json" && text::read(path).is_ok_and(|text| text.contains("\"intrinsic_matrix\""))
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

#[inline(never)]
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
        shift: shift.map_or(0.0, |[millimetres]| millimetres / 1000.0),
        ..Calibration::default()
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
