//! Calibration files. Each is parsed into a tree of values, whatever its syntax, and that is read in one place.

mod camera;
mod facts;
mod settings;
mod tree;
mod words;

pub use facts::Role;
pub use settings::{DEPTH_SCALE, FRAME_RATE, Setting};

use std::path::Path;

use super::files::{extension, stem};
use super::lens::Lens;
use crate::error::{Error, Result};
use crate::formats::{table, text};

const LARGEST_FILE: u64 = 4 << 20;

fn read<T>(path: &Path, interpret: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    text::decode(text::read_bytes(path, LARGEST_FILE)?)
        .and_then(|source| interpret(&source))
        .map_err(|error| error.in_file(path))
}

/// Reads one camera's calibration from a file in any of the forms.
pub fn read_lens(path: &Path) -> Result<Lens> {
    let lens = read(path, |source| {
        let in_tree = |root: &tree::Node| camera::lens(&facts::gather(root));
        let claims_syntax = ["{", "<", "%YAML"].iter().any(|start| source.trim_start().starts_with(start))
            || ["yaml", "yml"].contains(&extension(path).as_str());
        match tree::parse(source).map(|root| (in_tree(&root), root.is_group())) {
            Ok((Some(lens), _)) => lens,
            Ok((None, true)) if claims_syntax => {
                Err(Error::new("it names no camera matrix, and no fx", "Call the 3x3 matrix `camera_matrix`"))
            }
            // Python prints its dictionaries almost as JSON.
            Err(error) if claims_syntax && !source.trim_end().ends_with('}') => Err(error),
            _ => in_tree(&words::parse(source)).unwrap_or_else(|| camera::from_numbers(&all_numbers(source)?)),
        }
    })?;
    Ok(Lens { file: Some(path.into()), role: lens.role.or(Role::of(&stem(path))), ..lens })
}

fn all_numbers(source: &str) -> Result<Vec<f64>> {
    Ok(table::parse(source, &[])?.rows.into_iter().flat_map(|row| row.numbers).collect())
}

/// Exactly `N` numbers from a file: under a key, or else all that it holds.
pub fn read_exactly<const N: usize>(path: &Path, key: Option<&str>) -> Result<[f32; N]> {
    read(path, |source| {
        let under = |key| {
            let root = tree::parse(source)?;
            root.children.iter().find(|child| child.key == key).map_or(Ok(Vec::new()), tree::Node::numbers)
        };
        let numbers = key.map_or_else(|| all_numbers(source), under)?;
        let cause = format!("{} has {} numbers, not {N}", key.unwrap_or("it"), numbers.len());
        let exactly = <[f64; N]>::try_from(numbers).map_err(|_| Error::new(cause, "Correct it, or calibrate again"))?;
        Ok(exactly.map(|x| x as f32))
    })
}
