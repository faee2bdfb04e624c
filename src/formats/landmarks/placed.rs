//! Positions that were placed by hand on a shape.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use glam::DVec3;

use super::pairing::partners;
use super::point::{Axes, List, Point};
use super::{meshlab, plain, slicer};
use crate::error::{Error, Result};
use crate::formats::{extension, table, text};
use crate::geometry::{Mesh, PointIndex, mean};

/// Slicer's points are turned round only if that brings them this many times nearer to their shape.
const CLEARLY_NEARER: f32 = 3.0;

/// A file's points, in their shape's coordinates.
pub struct Placed {
    path: PathBuf,
    points: Vec<Point>,
    titles: Vec<String>,
    /// What had to be assumed.
    pub note: Option<String>,
}

/// A landmark's name, and its place on the source and on the target.
pub type Pair = (String, ([f64; 3], [f64; 3]));

/// Reads `.pp`, `.fcsv`, `.mrk.json`, or else a plain table.
pub fn read_placed(path: &Path, shape: &Mesh) -> Result<Placed> {
    let read = match extension(path).as_str() {
        "pp" => meshlab::read,
        "fcsv" => slicer::read_fcsv,
        "json" => slicer::read_json,
        _ => plain::read,
    };
    let List { points, axes, titles } = read(&text::read(path)?).map_err(|error| error.in_file(path))?;
    let mut placed = Placed { path: path.into(), points, titles, note: None };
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

    /// The further columns that hold anything.
    fn other_columns(&self) -> Vec<usize> {
        (0..self.titles.len()).filter(|&at| self.points.iter().any(|point| !point.others[at].is_empty())).collect()
    }

    /// Refuses to go into a mesh file, which has no place for names or further columns.
    pub fn check_is_bare(&self, mesh_file: &Path) -> Result<()> {
        // A running number is kept in the order of the vertices.
        let counts_from = |first: usize| (first..).zip(&self.points).all(|(at, it)| it.label == at.to_string());
        let is_unnamed = self.points.iter().all(|point| point.label.is_empty()) || counts_from(0) || counts_from(1);
        if is_unnamed && self.other_columns().is_empty() {
            return Ok(());
        }
        let cause = format!("it cannot hold the names or further columns of {}", self.path.display());
        Err(Error::new(cause, "Carry the landmarks to a .csv file").in_file(mesh_file))
    }

    /// The placed points as a cloud, to be carried. `notes` is told what was assumed or left out.
    pub fn cloud(&self, notes: &mut Vec<String>) -> Result<Mesh> {
        if let Some(point) = self.points.iter().find(|point| point.label.contains(char::REPLACEMENT_CHARACTER)) {
            let cause = format!("the name `{}` is not in UTF-8", point.label);
            return Err(Error::new(cause, "Save the file as UTF-8").in_file(&self.path));
        }
        let positions: Vec<[f64; 3]> = self.positions().collect();
        let unplaced = self.points.len() - positions.len();
        let warning = || format!("{}: {unplaced} points are not placed, and are not moved.", self.path.display());
        notes.extend(self.note.clone().into_iter().chain((unplaced > 0).then(warning)));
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

    /// Pairs these points with the target's, and warns of those that are left out.
    pub fn paired_with(&self, target: &Self) -> Result<(Vec<Pair>, Option<String>)> {
        let partners = partners(&self.points, &target.points).map_err(|error| error.in_file(&target.path))?;
        let (mut pairs, mut single) = (Vec::new(), Vec::new());
        for ((number, from), partner) in (1..).zip(&self.points).zip(&partners) {
            let name = if from.label.is_empty() { format!("no. {number}") } else { format!("`{}`", from.label) };
            match from.position.zip(partner.and_then(|at| target.points[at].position)) {
                Some(ends) => pairs.push((name, ends)),
                None => single.push(name),
            }
        }
        let paired: HashSet<usize> = partners.into_iter().flatten().collect();
        let unpaired = (0..).zip(&target.points).filter(|(at, _)| !paired.contains(at));
        single.extend(unpaired.map(|(_, point)| format!("`{}`", point.label)));
        let warning = format!("Landmarks that are not placed on both shapes were dropped: {}.", single.join(", "));
        Ok((pairs, (!single.is_empty()).then_some(warning)))
    }
}

/// Writes a cloud as a table. If it was made from a `list`, its names, columns and unplaced rows are kept.
pub fn write_points(out: &mut dyn Write, cloud: &Mesh, list: Option<&Placed>) -> io::Result<()> {
    let (points, mut positions) = (list.map_or(&[][..], |list| &list.points), cloud.vertices());
    let is_named = points.iter().any(|point| !point.label.is_empty());
    let (others, titles) = list.map(|list| (list.other_columns(), &list.titles[..])).unwrap_or_default();
    let cell = |text: &String| if text.parse::<f64>().is_ok() { text.clone() } else { table::as_text(text) };
    let row = |at: usize| {
        let is_placed = points.get(at).is_none_or(|point| point.position.is_some());
        let place = if is_placed { positions.next()?.map(|x| x.to_string()) } else { ["nan"; 3].map(String::from) };
        let name = is_named.then(|| points.get(at)).flatten().map(|point| table::as_text(&point.label));
        let rest = others.iter().filter_map(|&column| Some(cell(&points.get(at)?.others[column])));
        Some([at.to_string()].into_iter().chain(place).chain(name).chain(rest).collect())
    };
    let titles: Vec<String> = others.iter().map(|&column| table::as_text(&titles[column])).collect();
    let own = ["point", "x", "y", "z"].into_iter().chain(is_named.then_some("name"));
    table::write(out, &Vec::from_iter(own.chain(titles.iter().map(String::as_str))), (0..).map_while(row))
}
