//! One target's registration: reading what goes with it, and writing what comes of it.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::arguments::Arguments;
use super::plan::{Plan, is_landmark_file, is_table};
use super::summary::Summary;
use crate::error::{Error, Input, Result};
use crate::formats::landmarks::{Placed, read_matches, read_pins, read_placed, write_points};
use crate::formats::output::write_file;
use crate::formats::table;
use crate::geometry::{Mesh, root_mean_square};
use crate::registration::{Registrar, Registration};
use crate::viewer::heat_map;

/// What all targets share, besides the source.
pub struct TargetJob<'a> {
    arguments: &'a Arguments,
    source: &'a Mesh,
    registrar: Registrar,
    placed: Option<Placed>,
    /// Each carried shape and, if it is a list of landmarks, that list.
    cargo: Vec<(Mesh, Option<Placed>)>,
    /// What was assumed in reading these.
    pub notes: Vec<String>,
}

impl<'a> TargetJob<'a> {
    pub fn new(arguments: &'a Arguments, source: &'a Mesh) -> Result<Self> {
        let pins = arguments.pin.as_ref().map(|path| read_pins(path, source)).transpose()?;
        let registrar = arguments.weights.registrar().scale(arguments.scale).pin(pins.into_iter().flatten());
        registrar.validate_for(source)?;
        let placed = arguments.source_landmarks.as_ref().map(|path| read_placed(path, source)).transpose()?;
        let mut notes = source.notes(&arguments.source);
        notes.extend(placed.as_ref().and_then(|placed| placed.note.clone()));
        let read = |[path, _]: &[PathBuf; 2]| {
            if is_landmark_file(path) {
                let list = read_placed(path, source)?;
                return Ok((list.cloud(&mut notes)?, Some(list)));
            }
            Mesh::read(path).inspect(|mesh| notes.extend(mesh.notes(path))).map(|mesh| (mesh, None))
        };
        let cargo = arguments.carried().iter().map(read).collect::<Result<_>>()?;
        Ok(Self { arguments, source, registrar, placed, cargo, notes })
    }

    /// Has `register` fit the source to `target`, and writes the results.
    pub fn run(
        &self,
        plan: &Plan,
        target: Mesh,
        register: impl FnOnce(&Registrar, &Mesh) -> Result<Registration>,
    ) -> Result<Summary> {
        let Arguments { source, target_scale, .. } = self.arguments;
        self.source.check_format(&plan.out.path)?;
        let mut shapes = self.cargo.iter().zip(&plan.carried).filter(|(_, output)| !is_table(&output.path));
        shapes.try_for_each(|((cargo, list), output)| {
            list.iter().try_for_each(|list| list.check_is_bare(&output.path))?;
            cargo.check_format(&output.path)
        })?;
        let mut warnings = target.notes(&plan.target);
        let registrar = self.with_landmarks(plan, &target, &mut warnings)?;
        let truth = plan.truth.clone().map(|path| read_truth(&path?, self.source)).transpose()?;
        let target = target.mapped(|position| position * *target_scale);

        let start = Instant::now();
        let mut files = vec![(Input::Source, source.as_path()), (Input::Target, &plan.target)];
        files.extend(plan.target_landmarks.iter().flatten().map(|path| (Input::Landmarks, path.as_path())));
        let registration = register(&registrar, &target).map_err(|error| error.among(&files))?;
        let mut summary = Summary::new(&registration, start.elapsed().as_secs_f64(), warnings);

        let errors = truth.map(|truth| registration.mesh().offsets_from(&truth));
        let diagonal = f64::from(self.source.bounds().diagonal()) * registration.scale();
        summary.error = errors.as_deref().map(root_mean_square).map(|error| (error, diagonal));
        let coloured = self.arguments.error_colours.then(|| {
            let known = errors.map(|errors| errors.into_iter().map(Some).collect::<Vec<_>>());
            let (mesh, red) = heat_map(registration.mesh(), known.as_deref().unwrap_or(registration.distances()), 0.0);
            summary.red = Some(red);
            mesh
        });
        let mesh = coloured.as_ref().unwrap_or(registration.mesh());
        // One output that cannot take its place does not cost the others.
        let mut outcome = plan.out.write(|path| write_mesh(mesh, path, &mut summary.losses));
        if let Some(output) = &plan.distances {
            outcome = outcome.and(output.write(|path| write_distances(path, self.source, registration.distances())));
        }
        for ((cargo, list), output) in self.cargo.iter().zip(&plan.carried) {
            let carried = registration.warp().carry(cargo);
            outcome = outcome.and(output.write(|path| match is_table(path) {
                true => write_file(path, |out| write_points(out, &carried, list.as_ref())),
                false => write_mesh(&carried, path, &mut summary.losses),
            }));
        }
        outcome.map(|()| summary)
    }

    fn with_landmarks(&self, plan: &Plan, target: &Mesh, warnings: &mut Vec<String>) -> Result<Registrar> {
        let scaled = |position: [f64; 3]| position.map(|x| x * self.arguments.target_scale);
        let mut registrar = self.registrar.clone();
        if let Some((ours, path)) = self.placed.as_ref().zip(plan.target_landmarks.clone()) {
            let theirs = read_placed(&path?, target)?;
            let (pairs, doubts) = ours.paired_with(&theirs)?;
            warnings.extend(theirs.note.into_iter().chain(doubts));
            registrar = registrar.placed_landmarks(pairs.iter().map(|&(_, (from, to))| (from, scaled(to))));
            registrar.names.extend(pairs.into_iter().map(|(name, _)| name));
        }
        if let Some(path) = plan.landmarks.clone() {
            let matches = read_matches(&path?, self.source, target)?;
            registrar =
                registrar.landmark_positions(matches.iter().map(|found| (found.vertex, scaled(found.position))));
            registrar.names.extend(matches.iter().map(|found| format!("line {}", found.line)));
        }
        Ok(registrar)
    }
}

pub fn read_truth(path: &Path, source: &Mesh) -> Result<Mesh> {
    let truth = Mesh::read(path)?;
    if truth.vertices.len() == source.vertices.len() {
        return Ok(truth);
    }
    let cause = format!("it has {} vertices, and the source {}", truth.vertices.len(), source.vertices.len());
    Err(Error::new(cause, "Give the source's own vertices, in order, at their true positions").in_file(path))
}

fn write_mesh(mesh: &Mesh, path: &Path, losses: &mut Vec<String>) -> Result<()> {
    losses.extend(mesh.losses(path));
    mesh.write(path)
}

/// A vertex with no counterpart has an empty cell.
fn write_distances(path: &Path, source: &Mesh, distances: &[Option<f64>]) -> Result<()> {
    let cell = |distance: &Option<f64>| distance.map(|distance| (distance as f32).to_string()).unwrap_or_default();
    let rows = source.rows().zip(distances).map(|(vertex, distance)| vec![vertex.to_string(), cell(distance)]);
    write_file(path, |out| table::write(out, &["vertex", "distance"], rows))
}
