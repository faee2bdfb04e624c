//! Writes a whole recording, as a folder or as MCAP.

use std::path::{Path, PathBuf};

use super::McapWriter;
use super::folder::{FolderWriter, PLAIN_FOLDER};
use crate::error::{Error, Result};
use crate::formats::output::{partial_file, refuse_existing};
use crate::formats::output_folder::OutputFolder;
use crate::geometry::Frame;
use crate::source::{Reading, Source};

pub fn is_mcap(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mcap"))
}

/// Copies every frame of a source to `out`, which appears only when it is whole, and gives their number.
///
/// None of the `inputs` is replaced. `each` hears of every frame with the warnings that it brought, and may call the copy off.
/// `extras` may add files to a folder before that is put in place.
#[inline(never)]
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
                if frame.mask.is_some() && is_mcap(out) {
                    warnings.push("Masks are not kept in MCAP.".into());
                }
            }
            Reading::Skipped(reason) => warnings.push(format!("A frame is skipped: {reason}")),
            Reading::End => return each(warnings),
        }
        each(warnings)?;
    };
    if is_mcap(out) {
        let (file, partial) = refuse_existing(out).and_then(|()| partial_file(out))?.into_parts();
        let mut writer = McapWriter::new(file, out);
        copy(&mut |frame| writer.write(frame)).and_then(|()| writer.finish())?;
        partial.persist_noclobber(out).map_err(|error| Error::writing(out, error.error))?;
    } else {
        let folder = OutputFolder::claim(out, &PLAIN_FOLDER)?;
        folder.spare(inputs)?;
        folder.replace(|folder| {
            let mut writer = FolderWriter::new(folder);
            copy(&mut |frame| writer.write(frame)).and_then(|()| extras(folder)).and_then(|()| writer.finish())
        })?;
    }
    Ok(written)
}
