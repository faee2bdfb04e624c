//! Positions that were placed by hand on a shape.

use std::path::{Path, PathBuf};

use glam::DVec3;

use super::point::{Axes, List, Point};
use super::{meshlab, plain, slicer};
use crate::error::{Error, Result};
use crate::formats::text;
use crate::geometry::{Mesh, PointIndex, mean};

/// Slicer's points are turned round only if that brings them this many times nearer to their shape.
const CLEARLY_NEARER: f32 = 3.0;

/// A file's points, in their shape's coordinates.
pub struct Placed {
    path: PathBuf,
    points: Vec<Point>,
    /// What had to be assumed.
    pub note: Option<String>,
}

/// A landmark's name, and its place on the source and on the target.
pub type Pair = (String, ([f64; 3], [f64; 3]));

/// Reads `.pp`, `.fcsv`, `.mrk.json`, or else a plain table.
pub fn read_placed(path: &Path, shape: &Mesh) -> Result<Placed> {
    let read = match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "pp" => meshlab::read,
        "fcsv" => slicer::read_fcsv,
        "json" => slicer::read_json,
        _ => plain::read,
    };
    let List { points, axes } = read(&text::read(path)?).map_err(|error| error.in_file(path))?;
    let mut placed = Placed { path: path.into(), points, note: None };
    if placed.positions().next().is_none() {
        return Err(Error::new("it holds no placed points", "Check that this is the right file").in_file(path));
    }
    axes.into_iter().for_each(|axes| placed.align(axes, shape));
    Ok(placed)
}

/// The same point in the other of RAS and LPS.
fn turned([x, y, z]: [f64; 3]) -> [f64; 3] {
    [-x, -y, z]
}

impl Placed {
    fn positions(&self) -> impl Iterator<Item = [f64; 3]> {
        self.points.iter().filter_map(|point| point.position)
    }

    /// For each entry, whether it has a position.
    pub fn are_placed(&self) -> Vec<bool> {
        self.points.iter().map(|point| point.position.is_some()).collect()
    }

    /// The placed points as a cloud. `notes` is told what was assumed or left out.
    pub fn into_cloud(self, notes: &mut Vec<String>) -> Result<Mesh> {
        let positions: Vec<[f64; 3]> = self.positions().collect();
        let unplaced = self.points.len() - positions.len();
        notes.extend(self.note);
        notes.extend(
            (unplaced > 0)
                .then(|| format!("{}: {unplaced} points are not placed, and are not moved.", self.path.display())),
        );
        Mesh::new(&positions, Vec::new()).map_err(|error| error.in_file(&self.path))
    }

    /// A mesh file does not state its axes. Slicer takes it for LPS, but its older versions wrote RAS.
    fn align(&mut self, axes: Axes, shape: &Mesh) {
        let turn =
            |points: &mut [Point]| points.iter_mut().for_each(|point| point.position = point.position.map(turned));
        if axes == Axes::Ras {
            turn(&mut self.points);
        }
        let index = PointIndex::new(shape.vertices.iter().copied());
        let gap = |position: [f64; 3]| Some(index.nearest((DVec3::from(position) - shape.origin).as_vec3a())?.1);
        let [in_lps, in_ras] =
            [mean(self.positions().filter_map(gap)), mean(self.positions().map(turned).filter_map(gap))];
        if in_lps > in_ras.map(|gap| CLEARLY_NEARER * gap) {
            turn(&mut self.points);
            self.note = Some(format!(
                "{}: its shape is taken to be in RAS, since only then do the points lie on it.",
                self.path.display()
            ));
        }
    }

    /// Pairs these points with the target's, by order. The second list warns of what is left out or seems amiss.
    pub fn paired_with(&self, target: &Self) -> Result<(Vec<Pair>, Vec<String>)> {
        let (ours, theirs) = (&self.points, &target.points);
        if ours.len() != theirs.len() {
            let cause = format!("it has {} points, and {} has {}", theirs.len(), self.path.display(), ours.len());
            return Err(
                Error::new(cause, "Place the same landmarks on both shapes, in the same order").in_file(&target.path)
            );
        }
        let (mut pairs, mut unplaced) = (Vec::new(), Vec::new());
        for (number, (from, to)) in (1..).zip(ours.iter().zip(theirs)) {
            let name = if from.label.is_empty() { format!("no. {number}") } else { format!("`{}`", from.label) };
            match from.position.zip(to.position) {
                Some(ends) => pairs.push((name, ends)),
                None => unplaced.push(name),
            }
        }
        let unplaced = (!unplaced.is_empty())
            .then(|| format!("Landmarks that are not placed on both shapes were dropped: {}.", unplaced.join(", ")));
        let is_moved = |(from, to): &(&Point, &Point)| {
            from.label != to.label && !from.label.is_empty() && theirs.iter().any(|other| other.label == from.label)
        };
        let reordered = ours.iter().zip(theirs).find(is_moved).map(|(from, to)| {
            format!(
                "Landmarks are paired by order, so `{}` goes to `{}`. Put both files in one order.",
                from.label, to.label
            )
        });
        Ok((pairs, unplaced.into_iter().chain(reordered).collect()))
    }
}
