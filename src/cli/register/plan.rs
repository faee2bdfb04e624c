//! Which files go with each target. All that will be written is claimed before any work is done.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::arguments::Arguments;
use crate::error::{Error, Result};
use crate::formats::output::{Output, Outputs};
use crate::formats::{check_mesh_output, extension, is_mesh_file};

/// The files of one registration.
pub struct Plan {
    pub target: PathBuf,
    /// Each is an error if a folder was given that lacks this target's file, which fails only this target.
    pub target_landmarks: Option<Result<PathBuf>>,
    pub landmarks: Option<Result<PathBuf>>,
    pub truth: Option<Result<PathBuf>>,
    pub out: Output,
    pub distances: Option<Output>,
    /// One for each `--carry`.
    pub carried: Vec<Output>,
}

/// A plan for each target, and the report.
pub fn plans(arguments: &Arguments) -> Result<(Vec<Plan>, Option<Output>)> {
    let Arguments { source, targets, source_landmarks, target_landmarks, landmarks, pin, truth, .. } = arguments;
    check_usage(arguments).map_err(Error::usage)?;
    let lists = [target_landmarks, landmarks, truth].map(|path| path.as_deref().map(Companions::new));
    let shared = arguments.carried().iter().map(|[input, _]| input).chain(source_landmarks).chain(pin);
    let listed = lists.iter().flatten().flat_map(|list| list.by_stem.values().flatten());
    let mut outputs = Outputs::sparing(targets.iter().chain([source]).chain(shared).chain(listed));
    let mut stems = HashMap::new();
    for target in targets {
        if let Some(twin) = stems.insert(target.file_stem(), target) {
            let cause = format!("its result would have the same name as that of {}", twin.display());
            return Err(Error::new(cause, "Rename one, or register them into different folders").in_file(target));
        }
    }
    let plans =
        targets.iter().map(|target| Plan::new(arguments, target, &lists, &mut outputs)).collect::<Result<_>>()?;
    let made_from = targets.iter().chain([source]).filter(|path| path.exists());
    Ok((plans, arguments.report.as_ref().map(|path| outputs.claim(path, made_from)).transpose()?))
}

fn check_usage(arguments: &Arguments) -> Result<()> {
    let Arguments { targets, out, format, target_landmarks, landmarks, truth, .. } = arguments;
    Error::unless_within("--target-scale", Some(arguments.target_scale), 1e-9, 1e9)?;
    arguments.weights.registrar().validate_weights()?;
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
    fn new(
        arguments: &Arguments,
        target: &PathBuf,
        lists: &[Option<Companions>; 3],
        outputs: &mut Outputs,
    ) -> Result<Self> {
        let place = |path: &Path, extension: &OsStr| match arguments.is_batch() {
            true => path.join(target.file_stem().unwrap_or_default()).with_added_extension(extension),
            false => path.to_owned(),
        };
        let mut claim = |path: PathBuf, cargo: Option<&PathBuf>| {
            outputs.claim(&path, [&arguments.source, target].into_iter().chain(cargo))
        };
        let format = arguments.format.as_deref().map_or("ply", |format| format.trim_start_matches('.'));
        let out = place(&arguments.out, format.as_ref());
        check_mesh_output(&out, arguments.error_colours)?;
        let own = |at: usize, wanted: fn(&Path) -> bool| lists[at].as_ref().map(|list| list.of(target, wanted));
        let mut plan = Self {
            target: target.clone(),
            target_landmarks: own(0, is_landmark_file),
            landmarks: own(1, is_table),
            truth: own(2, is_mesh_file),
            out: claim(out, None)?,
            distances: arguments.distances.as_ref().map(|path| claim(place(path, "csv".as_ref()), None)).transpose()?,
            carried: Vec::new(),
        };
        for [input, output] in arguments.carried() {
            let path = place(output, input.extension().filter(|_| is_mesh_file(input)).unwrap_or("csv".as_ref()));
            if !is_table(&path) {
                check_mesh_output(&path, false)?;
            }
            plan.carried.push(claim(path, Some(input))?);
        }
        Ok(plan)
    }
}

/// What an option names: one file, or a folder with one for each target.
struct Companions<'a> {
    given: &'a Path,
    by_stem: HashMap<OsString, Vec<PathBuf>>,
}

impl<'a> Companions<'a> {
    fn new(given: &'a Path) -> Self {
        let mut by_stem = HashMap::<_, Vec<_>>::new();
        let inner = given.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        for file in inner.chain((!given.is_dir()).then(|| given.to_owned())) {
            by_stem.entry(file.file_stem().unwrap_or_default().to_owned()).or_default().push(file);
        }
        Self { given, by_stem }
    }

    /// In a folder, the file of the `wanted` kind that has the target's stem.
    fn of(&self, target: &Path, wanted: fn(&Path) -> bool) -> Result<PathBuf> {
        if !self.given.is_dir() {
            return Ok(self.given.to_owned());
        }
        let stem = target.file_stem().unwrap_or_default();
        // Slicer and MeshLab add these to the shape's name.
        let stems = ["", ".mrk", "_picked_points"].map(|suffix| [stem, suffix.as_ref()].join("".as_ref()));
        let files = stems.iter().filter_map(|stem| self.by_stem.get(stem)).flatten().filter(|file| wanted(file));
        <[&PathBuf; 1]>::try_from(Vec::from_iter(files)).map(|[file]| file.clone()).map_err(|files| {
            let cause = format!("it has {} files for `{}`", files.len(), stem.display());
            Error::new(cause, "Keep one there for each target").in_file(self.given)
        })
    }
}

pub fn is_table(path: &Path) -> bool {
    ["csv", "txt"].contains(&extension(path).as_str()) && !path.is_dir()
}

pub fn is_landmark_file(path: &Path) -> bool {
    is_table(path) || ["pp", "fcsv", "json"].contains(&extension(path).as_str())
}
