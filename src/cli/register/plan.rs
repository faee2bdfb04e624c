//! Which files go with each target. All that will be written is claimed before any work is done.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::arguments::Arguments;
use crate::error::{Error, Result};
use crate::formats::is_mesh_file;
use crate::formats::output::{Kind, Outputs};

/// The first lines of the tables that are written.
pub const DISTANCES_HEADER: &str = "vertex,distance";
pub const POINTS_HEADER: &str = "point,x,y,z";

/// Every report has this key, and no other command's has.
const REPORT_KEY: &str = "\"matchings\"";

/// The files of one registration.
pub struct Plan {
    pub target: PathBuf,
    pub out: PathBuf,
    pub distances: Option<PathBuf>,
    /// One for each `--carry`.
    pub carried: Vec<PathBuf>,
}

pub fn plans(arguments: &Arguments) -> Result<Vec<Plan>> {
    let Arguments { source, targets, source_landmarks, target_landmarks, landmarks, pin, truth, .. } = arguments;
    check_usage(arguments)?;
    let plans: Vec<Plan> = targets.iter().map(|target| Plan::new(arguments, target)).collect();
    let lists = [source_landmarks, target_landmarks, landmarks, pin, truth].into_iter().flatten();
    let lists: Vec<PathBuf> = lists.flat_map(|path| files_in(path).unwrap_or_else(|| vec![path.clone()])).collect();
    let carried = arguments.carried().iter().map(|[input, _]| input);
    let mut outputs = Outputs::sparing(targets.iter().chain([source]).chain(&lists).chain(carried));
    for (at, plan) in plans.iter().enumerate() {
        if let Some(twin) = plans[..at].iter().find(|other| other.out == plan.out) {
            let cause = format!("its result would have the same name as that of {}", twin.target.display());
            return Err(Error::new(cause, "Rename one, or register them into different folders").in_file(&plan.target));
        }
        plan.claim(&mut outputs, arguments)?;
    }
    arguments.report.iter().try_for_each(|path| outputs.claim(path, Kind::Holding(REPORT_KEY)))?;
    Ok(plans)
}

fn check_usage(arguments: &Arguments) -> Result<()> {
    let Arguments { targets, out, format, target_landmarks, landmarks, truth, .. } = arguments;
    Error::unless_within("--target-scale", Some(arguments.target_scale), 1e-9, 1e9)?;
    if !arguments.is_batch() {
        let needless = |_| Err(Error::new("its extension names the format", "Leave out --format").in_file(out));
        return format.as_ref().map_or(Ok(()), needless);
    }
    let carried = arguments.carried().iter().map(|[_, output]| output);
    if let Some(file) =
        carried.chain([out]).chain(&arguments.distances).find(|path| is_mesh_file(path) || is_table(path))
    {
        return Err(Error::new("it names one file, and each target needs its own", "Name a folder").in_file(file));
    }
    let shared = [target_landmarks, landmarks, truth].into_iter().flatten().find(|path| !path.is_dir());
    shared.filter(|_| targets.len() > 1).map_or(Ok(()), |file| {
        let remedy = "Name a folder that has a file with each target's stem";
        Err(Error::new("it is not a folder, and each target needs its own file", remedy).in_file(file))
    })
}

impl Plan {
    fn new(arguments: &Arguments, target: &Path) -> Self {
        let place = |path: &Path, extension: &OsStr| match arguments.is_batch() {
            true => path.join(target.file_stem().unwrap_or_default()).with_added_extension(extension),
            false => path.to_owned(),
        };
        let format = arguments.format.as_deref().map_or("ply", |format| format.trim_start_matches('.'));
        let carried = |[input, output]: &[PathBuf; 2]| {
            place(output, input.extension().filter(|_| is_mesh_file(input)).unwrap_or("csv".as_ref()))
        };
        Self {
            target: target.to_owned(),
            out: place(&arguments.out, format.as_ref()),
            distances: arguments.distances.as_ref().map(|path| place(path, "csv".as_ref())),
            carried: arguments.carried().iter().map(carried).collect(),
        }
    }

    fn claim(&self, outputs: &mut Outputs, arguments: &Arguments) -> Result<()> {
        let claim_result = if arguments.is_batch() { Outputs::claim_own_mesh } else { Outputs::claim_mesh };
        claim_result(outputs, &self.out, arguments.error_colours)?;
        self.distances.iter().try_for_each(|path| outputs.claim(path, Kind::Starting(DISTANCES_HEADER)))?;
        self.carried.iter().try_for_each(|path| match is_table(path) {
            true => outputs.claim(path, Kind::Starting(POINTS_HEADER)),
            // A pattern that matches two files makes an output of the second.
            false => outputs.claim_own_mesh(path, false),
        })
    }

    /// The file that an option names for this target: in a folder, the one of the `wanted` kind with its stem.
    pub fn own(&self, given: &Path, wanted: impl Fn(&Path) -> bool) -> Result<PathBuf> {
        let Some(mut files) = files_in(given) else { return Ok(given.to_owned()) };
        let stem = self.target.file_stem().unwrap_or_default().to_string_lossy();
        // Slicer and MeshLab add these to the shape's name.
        let names = ["", ".mrk", "_picked_points"].map(|suffix| format!("{stem}{suffix}"));
        files.retain(|file| names.iter().any(|name| file.file_stem() == Some(name.as_ref())) && wanted(file));
        <[PathBuf; 1]>::try_from(files).map(|[file]| file).map_err(|files| {
            Error::new(format!("it has {} files for `{stem}`", files.len()), "Keep one there for each target")
                .in_file(given)
        })
    }
}

pub fn is_table(path: &Path) -> bool {
    has_extension(path, &["csv", "txt"]) && !path.is_dir()
}

pub fn is_landmark_file(path: &Path) -> bool {
    is_table(path) || has_extension(path, &["pp", "fcsv", "json"])
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}

/// What a folder holds that could be an input, unless it is no folder.
fn files_in(path: &Path) -> Option<Vec<PathBuf>> {
    Some(path.read_dir().ok()?.flatten().map(|entry| entry.path()).collect())
}
