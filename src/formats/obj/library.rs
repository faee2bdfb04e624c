//! The material files of an OBJ.

use std::fmt::Write;
use std::io;
use std::path::{Path, PathBuf};

use super::syntax::{is_map, statement};
use crate::formats::output::place_beside;
use crate::formats::text;
use crate::formats::textures::{linked_file, missing};
use crate::geometry::extras::{Extras, Material, Picture};

/// The files that follow `mtllib`: one whose name has spaces, or several.
pub fn files(obj: &Path, links: &str) -> Vec<PathBuf> {
    let readable = |link| linked_file(obj, link).filter(|file| text::read(file).is_ok());
    let each = || links.split_whitespace().filter_map(readable).collect();
    readable(links).map_or_else(each, |file| vec![file])
}

/// A map's options, and the file that follows them.
fn map_file<'a>(library: &Path, rest: &'a str) -> Option<(&'a str, PathBuf)> {
    let mut starts = [0].into_iter().chain(rest.match_indices([' ', '\t']).map(|(at, _)| at + 1));
    starts.find_map(|start| Some((&rest[..start], linked_file(library, &rest[start..])?)))
}

/// Adds a file's materials, and gives whether they have more than a colour and its texture.
pub fn read(library: &Path, extras: &mut Extras) -> bool {
    let source = text::read(library).unwrap_or_default();
    let mut has_more = false;
    for (keyword, rest) in source.lines().map(statement) {
        let levels =
            || rest.split_whitespace().filter_map(|word| word.parse().ok().filter(|x| (0.0..=1.0).contains(x)));
        match (keyword.to_lowercase().as_str(), extras.materials.last_mut()) {
            ("newmtl", _) => extras.materials.push(Material::plain(rest, None)),
            ("kd", Some(material)) => material.colour[..3].iter_mut().zip(levels()).for_each(|(to, level)| *to = level),
            ("d", Some(material)) => material.colour[3] = levels().next().unwrap_or(1.0),
            (map, Some(material)) if is_map(map) => match map_file(library, rest) {
                Some((options, file)) if map == "map_kd" => {
                    has_more |= !options.is_empty();
                    material.texture = Some(Picture::File(file));
                }
                Some(_) => has_more = true,
                None => extras.caveats.push(missing(rest)),
            },
            _ => {}
        }
    }
    // Here a texture takes the colour's place, where in glTF it would be tinted by it.
    extras.materials.iter_mut().filter(|it| it.texture.is_some()).for_each(|material| material.colour[..3].fill(1.0));
    has_more
}

/// Whether an OBJ in UTF-8 can go on using a file as it is.
pub fn is_utf_8(library: &Path) -> bool {
    std::fs::read_to_string(library).is_ok()
}

/// Copies a file and its textures beside the OBJ at `to`, and gives its name there.
pub fn copy(library: &Path, to: &Path) -> io::Result<String> {
    let mut copy = String::new();
    for line in text::read(library).map_err(io::Error::other)?.lines() {
        let (keyword, rest) = statement(line);
        copy += &match is_map(keyword).then(|| map_file(library, rest)).flatten() {
            Some((options, file)) => format!("{keyword} {options}{}\n", Picture::File(file).place_beside(to)?),
            None => format!("{line}\n"),
        };
    }
    place_beside(to, library, copy.as_bytes())
}

/// One word for each material, which no other has.
pub fn names(materials: &[Material]) -> Vec<String> {
    let name = |(at, material): (usize, &Material)| {
        let is_unfit = material.name.is_empty() || materials[..at].iter().any(|other| other.name == material.name);
        let word = material.name.replace(|c: char| c.is_whitespace() || c == '#', "_");
        if is_unfit { format!("{word}material{at}") } else { word }
    };
    materials.iter().enumerate().map(name).collect()
}

/// Writes a new file and its textures beside the OBJ at `to`, and gives its name.
pub fn write(materials: &[Material], to: &Path) -> io::Result<String> {
    let mut library = String::new();
    for (material, name) in materials.iter().zip(names(materials)) {
        let [red, green, blue, opacity] = material.colour;
        writeln!(library, "newmtl {name}\nKa 1 1 1\nKd {red} {green} {blue}\nKs 0 0 0\nd {opacity}\nillum 1").ok();
        if let Some(texture) = &material.texture {
            writeln!(library, "map_Kd {}", texture.place_beside(to)?).ok();
        }
    }
    place_beside(to, &to.with_extension("mtl"), library.as_bytes())
}
