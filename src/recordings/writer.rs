//! Writes a whole recording, as a folder or as MCAP.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::files::{extension, parent};
use super::folder::FolderWriter;
use super::{McapWriter, images, ros};
use crate::error::{Error, Result};
use crate::formats::is_mesh_file;
use crate::formats::output::{Origin, files_in, partial_file, persist_new, refuse_existing};
use crate::geometry::Frame;
use crate::source::{Reading, Source};

pub fn is_mcap(path: &Path) -> bool {
    extension(path) == "mcap"
}

/// The files by which a recording is known: a bag's parts, or a folder's images and clouds. What else is put there,
/// such as a conversion, does not make it another. The path of a list of frames stands for its folder.
pub fn frame_files(path: &Path) -> Vec<PathBuf> {
    let all = files_in(&if extension(path) == "txt" { parent(path) } else { path.into() });
    let parts: HashSet<PathBuf> = ros::parts(path).into_iter().flatten().collect();
    let holds_frames = |file: &&PathBuf| match parts.is_empty() {
        true => images::EXTENSIONS.contains(&extension(file).as_str()) || is_mesh_file(file),
        false => parts.contains(*file),
    };
    Some(Vec::from_iter(all.iter().filter(holds_frames).cloned())).filter(|files| !files.is_empty()).unwrap_or(all)
}

/// Copies every frame of a source to `out`, which appears only when it is whole, and gives their number.
///
/// The `inputs` are the recording and then its calibration, and none is replaced. A simulation has none.
/// `each` hears of every frame with the warnings that it brought, and may call the copy off.
/// `extras` may add files to a folder before that is put in place.
pub fn write_recording(
    source: &mut dyn Source,
    inputs: &[&PathBuf],
    out: &Path,
    mut each: impl FnMut(Vec<String>) -> Result<()>,
    extras: impl FnOnce(&Path) -> Result<()>,
) -> Result<usize> {
    let mut written = 0;
    let mut copy = |write: &mut dyn FnMut(&Frame) -> Result<()>| loop {
        let reading = source.read()?;
        let mut warnings = source.take_warnings();
        match reading {
            Reading::Frame(frame) => {
                write(&frame)?;
                written += 1;
            }
            Reading::Skipped(reason) => warnings.push(format!("A frame is skipped: {reason}")),
            Reading::End => return each(warnings),
        }
        each(warnings)?;
    };
    if is_mcap(out) {
        let partial = refuse_existing(out).and_then(|()| partial_file(out))?;
        let file = partial.as_file().try_clone().map_err(|error| Error::writing(out, error))?;
        let mut writer = McapWriter::new(file, out);
        copy(&mut |frame| writer.write(frame)).and_then(|()| writer.finish())?;
        persist_new(partial, out)?;
    } else {
        let origin = inputs.first().map(|recording| Origin::recording(&frame_files(recording))).unwrap_or_default();
        FolderWriter::claim(out, origin, inputs)?.replace(true, |folder| {
            let mut writer = FolderWriter::new(folder);
            copy(&mut |frame| writer.write(frame)).and_then(|()| extras(folder)).and_then(|()| writer.finish())
        })?;
    }
    Ok(written)
}
