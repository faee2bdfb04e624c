//! Reads an OBJ's shape and texturing, and keeps its text.

use std::collections::BTreeSet;
use std::path::Path;

use glam::{Vec2, Vec3A};

use super::library;
use super::syntax::{NAME, check_names, statement};
use crate::error::{Error, Result};
use crate::formats::links::missing;
use crate::formats::parts::{Parts, REPAIR, vector};
use crate::formats::{limits, text};
use crate::geometry::extras::{Extras, Material, Original};

pub fn read(path: &Path) -> Result<Parts> {
    let source = limits::counted_text(path, |line| matches!(line, [b'v', b' ' | b'\t', ..]))?;
    check_names(&source)?;
    let source = if source.contains('\\') { source.lines().map(continued).collect() } else { source };
    let statements = || (1..).zip(source.lines().map(statement));
    let (mut parts, mut uvs, mut count, mut specialities) = (Parts::default(), Vec::new(), 0, BTreeSet::new());
    let mut defined = Vec::new();
    for (_, (keyword, rest)) in statements() {
        match keyword {
            "v" => count += 1,
            "vt" => uvs.push(lenient(rest).truncate()),
            "mtllib" => {
                let files = library::files(path, rest);
                parts.extras.caveats.extend(files.is_empty().then(|| missing(rest)));
                for file in files {
                    specialities.extend(
                        library::read(&file, &mut defined, &mut parts.extras.caveats)?.then_some("further maps"),
                    );
                }
            }
            "g" | "o" => drop(specialities.insert("the groups")),
            "l" => drop(specialities.insert("the lines")),
            _ => {}
        }
    }
    let (mut uvs_so_far, mut material, mut corner_uvs) = (0, None, Vec::new());
    for (line, (keyword, rest)) in statements() {
        match keyword {
            "v" => add_vertex(&mut parts, &numbers(rest, line)?, line)?,
            "vn" => parts.normals.push(lenient(rest)),
            "vt" => uvs_so_far += 1,
            "usemtl" => material = Some(material_named(rest, &defined, &mut parts.extras)),
            "f" => {
                let corners = numbers(rest, line)?.into_iter().map(|index| from_zero(index, parts.vertices.len()));
                if parts.add_polygon(&corners.collect::<Vec<_>>(), count, || format!("line {line}"))? {
                    let extras = &mut parts.extras;
                    if !uvs.is_empty() {
                        corner_uvs.extend(rest.split_whitespace().map(|corner| uv_of(corner, &uvs, uvs_so_far)));
                    }
                    let material = *material.get_or_insert_with(|| material_named("", &[], extras));
                    extras.corner_materials.resize(parts.polygons.corners.len(), material);
                }
            }
            _ => {}
        }
    }
    parts.extras.uvs = completed(&corner_uvs, &parts.polygons.corners, count);
    settle_materials(defined, &mut parts.extras);
    if !parts.colours.is_empty() {
        parts.colours.resize(count, Vec3A::ONE);
    }
    let specialities = specialities.into_iter().map(String::from).collect();
    parts.extras.original = Some(Original { format: NAME, path: path.into(), bytes: source.into(), specialities });
    Ok(parts)
}

/// A line with its ending, unless a backslash outside a comment carries it on.
fn continued(line: &str) -> String {
    line.strip_suffix('\\')
        .filter(|_| !line.contains('#'))
        .map_or_else(|| format!("{line}\n"), |start| format!("{start} "))
}

/// The number that each word starts with.
fn numbers(words: &str, line: usize) -> Result<Vec<f64>> {
    words.split_whitespace().map(|word| text::number(word.split('/').next().unwrap_or_default(), line)).collect()
}

/// Exporters write NaN for the normals and texture coordinates of faces without area.
fn lenient(words: &str) -> Vec3A {
    let mut numbers = words.split_whitespace().map(|word| word.parse().ok().filter(|x: &f32| x.is_finite()));
    Vec3A::from([(); 3].map(|()| numbers.next().flatten().unwrap_or(0.0)))
}

/// An index counts from 1, or back from the end of what has come so far.
fn from_zero(index: f64, so_far: usize) -> f64 {
    index + if index < 0.0 { so_far as f64 } else { -1.0 }
}

fn uv_of(corner: &str, uvs: &[Vec2], so_far: usize) -> Option<Vec2> {
    let index = corner.split('/').nth(1).and_then(|index| index.parse().ok());
    index.and_then(|index| uvs.get(from_zero(index, so_far) as usize)).copied()
}

/// Corners without texture coordinates take those of another at their vertex, so that they make no seam.
fn completed(uvs: &[Option<Vec2>], corners: &[u32], vertex_count: usize) -> Vec<Vec2> {
    let mut of_vertex = vec![None; vertex_count];
    corners.iter().zip(uvs).for_each(|(&vertex, uv)| of_vertex[vertex as usize] = uv.or(of_vertex[vertex as usize]));
    corners.iter().zip(uvs).map(|(&vertex, uv)| uv.or(of_vertex[vertex as usize]).unwrap_or_default()).collect()
}

fn add_vertex(parts: &mut Parts, numbers: &[f64], line: usize) -> Result<()> {
    let (&position, rest) = numbers
        .split_first_chunk()
        .ok_or_else(|| Error::new(format!("line {line} has fewer than three coordinates"), REPAIR))?;
    if rest.len() >= 3 {
        parts.colours.resize(parts.vertices.len(), Vec3A::ONE);
        parts.colours.push(vector(rest));
        parts.opacity.extend(rest.get(3));
    }
    parts.vertices.push(position);
    Ok(())
}

/// A material's index. Only those that are used are taken from the `defined` ones.
fn material_named(name: &str, defined: &[Material], extras: &mut Extras) -> u32 {
    let is_it = |material: &Material| material.name == name;
    extras.materials.iter().position(is_it).unwrap_or_else(|| {
        extras
            .materials
            .push(defined.iter().find(|it| is_it(it)).cloned().unwrap_or_else(|| Material::plain(name, None)));
        extras.materials.len() - 1
    }) as u32
}

/// In a file that never says `usemtl`, the first material serves throughout, if there is one.
fn settle_materials(defined: Vec<Material>, extras: &mut Extras) {
    if extras.materials.iter().all(|material| material.name.is_empty()) {
        extras.corner_materials.clear();
        extras.materials = defined.into_iter().take(1).collect();
    }
}
