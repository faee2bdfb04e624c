//! Finds a folder's calibration files.

use std::path::{Path, PathBuf};

use glam::{Affine3A, Mat3, Mat4, Vec3};

use super::write::{VERSION, own_version};
use crate::error::{Error, Result};
use crate::formats::text;
use crate::recordings::calibration::{Role, Setting, read_exactly, read_lens};
use crate::recordings::files::{child, children, extension, has_word, parent, stem};
use crate::recordings::lens::Lens;
use crate::recordings::raw_frames::{Calibration, Notes};

/// The usual files of the depth camera, likeliest first, with the layouts that they suggest.
const FILES: [(&str, Option<&str>); 4] = [
    ("intrinsics.txt", None),
    ("calibration.txt", None),
    ("depthIntrinsics.txt", Some("VolumeDeform")),
    ("camera-intrinsics.txt", Some("7-Scenes")),
];
const COLOUR_FILE: &str = "colorIntrinsics.txt";
/// A text file with one of these in its name describes the take.
const NOTES: [&str; 6] = ["info", "meta", "metadata", "settings", "config", "params"];
/// At most this many files are tried, since some programs save one for each frame.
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
    let mut paths = candidates(root);
    let version = paths.first().and_then(|path| own_version(path));
    if version > Some(VERSION) {
        return Err(Error::from_the_future().in_file(&paths[0]));
    } else if version.is_some() {
        paths.truncate(1);
    }
    let above = || depth_lens(&Vec::from_iter(child(&parent(root), "camera-intrinsics.txt"))).transpose();
    let Some(lens) = depth_lens(&paths).transpose().or_else(above).transpose()? else { return Ok(Default::default()) };
    let path = lens.file.as_deref().unwrap_or(root);
    let layout = usual(path).unwrap_or_else(|| {
        notes.assumed.push(format!("the calibration is {}", path.display()));
        (extension(path) == "json" && mentions(path, &["\"intrinsic_matrix\""])).then_some("Open3D")
    });
    let colour = file(COLOUR_FILE).map(|path| read_lens(&path)).transpose()?.map(|lens| (lens, Affine3A::IDENTITY));
    let units_per_metre = version.map(|_| 1000.0).or(lens.units_per_metre);
    let depth = Some(Lens { is_ours: version.is_some(), ..lens });
    Ok((layout, Calibration { depth, colour, units_per_metre, ..Calibration::default() }))
}

/// What the folder's calibrations and notes state.
pub fn stated(root: &Path, setting: &Setting) -> Result<Option<f64>> {
    let is_note = |path: &PathBuf| {
        ["txt", "ini", "cfg"].contains(&extension(path).as_str())
            && (has_word(path, &NOTES) || has_word(path, setting.file_words))
    };
    let notes = children(root)?.into_iter().filter(is_note).take(MOST_TRIED);
    let is_colour_s = |path: &PathBuf| Role::of(&stem(path)) == Role::Colour;
    setting
        .among(candidates(root).into_iter().chain(notes).filter(|path| setting.holds_for_colour || !is_colour_s(path)))
}

/// The layout, if any, of a file that has a usual name.
fn usual(path: &Path) -> Option<Option<&'static str>> {
    FILES.into_iter().find(|file| path.file_name().is_some_and(|it| it.eq_ignore_ascii_case(file.0))).map(|it| it.1)
}

fn is_named(path: &Path) -> bool {
    let has = |parts: [&str; 3]| parts.iter().any(|part| stem(path).contains(part));
    (has(["intrinsic", "calib", "cam"]) || has_word(path, &["distortion"])) && !has(["pose", "traj", "extrinsic"])
}

fn mentions(path: &Path, words: &[&str]) -> bool {
    let start = String::from_utf8_lossy(&text::read_start(path, 1 << 16)).to_lowercase();
    words.iter().any(|word| start.contains(word))
}

/// The files that may hold a camera, the usual ones first.
fn candidates(root: &Path) -> Vec<PathBuf> {
    let is_likely = |path: &PathBuf| match extension(path).as_str() {
        "json" | "yaml" | "yml" | "xml" => true,
        "txt" | "ini" | "toml" | "csv" => is_named(path) && usual(path).is_none(),
        _ => false,
    };
    let mut others: Vec<PathBuf> = children(root).unwrap_or_default().into_iter().filter(is_likely).collect();
    others.sort_by_key(|path| (!is_named(path), Role::of(&stem(path))));
    FILES.into_iter().filter_map(|file| child(root, file.0)).chain(others).take(MOST_TRIED).collect()
}

/// The depth camera by all the files that describe it, unless they disagree or one that is meant to is unreadable.
fn depth_lens(paths: &[PathBuf]) -> Result<Option<Lens>> {
    let read: Vec<Result<Lens>> = paths.iter().map(|path| read_lens(path)).collect();
    let mut lenses: Vec<Lens> = read.iter().flatten().cloned().collect();
    let is_meant = |path: &Path| {
        let has_camera = mentions(path, &["fx", "matrix", "intrinsic", "focal"]);
        let is_rival = is_named(path) && has_camera && Role::of(&stem(path)) != Role::Colour;
        let has_distortion =
            has_word(path, &["distortion"]) || is_named(path) && mentions(path, &["distortion", "dist_coef"]);
        usual(path).is_some()
            || has_distortion && Role::of(&stem(path)) != Role::Colour
            || usual(&paths[0]).is_none() && is_rival
            || lenses.is_empty() && (is_named(path) || has_camera)
    };
    if let Some(error) = paths.iter().zip(read).find_map(|(path, lens)| lens.err().filter(|_| is_meant(path))) {
        return Err(error);
    }
    lenses.sort_by_key(|lens| lens.role);
    let mut lenses = lenses.into_iter();
    let Some(first) = lenses.next() else { return Ok(None) };
    let name = |lens: &Lens| lens.file.clone().unwrap_or_default();
    if first.role == Role::Colour {
        let remedy = "If the depth is aligned to the colour, give this file as --intrinsics";
        return Err(Error::new("the only calibration is the colour camera's", remedy).in_file(&name(&first)));
    }
    let merged = lenses.try_fold(first, |lens, other| match lens.merged(&other) {
        Some(merged) => Ok(merged),
        None if other.role != lens.role => Ok(Lens { colour: Some(other.into()), ..lens }),
        None => {
            let cause = format!("{} and {} describe different cameras", name(&lens).display(), name(&other).display());
            Err(Error::new(cause, "Give the depth camera's file as --intrinsics"))
        }
    });
    merged.map(Some)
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
