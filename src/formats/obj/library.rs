//! The material files of an OBJ.

use std::fmt::Write;
use std::io;
use std::path::{Path, PathBuf};

use super::syntax::{check_names, is_map, statement};
use crate::error::Result;
use crate::formats::links::{linked_file, missing};
use crate::formats::{names, text};
use crate::geometry::extras::{Material, Picture};

/// The statements that hold only numbers, with those of the PBR extension.
#[rustfmt::skip]
const NUMERIC: [&str; 21] = [
    "ka", "kd", "ks", "ke", "kt", "km", "tf", "ns", "ni", "d", "tr", "illum", "sharpness", "pr", "pm", "ps", "pc", "pcr",
    "pds", "aniso", "anisor",
];

/// The files with materials that follow `mtllib`: one whose name has spaces, or several.
pub fn files(obj: &Path, links: &str) -> Vec<PathBuf> {
    let has_materials = |source: String| source.lines().any(|line| statement(line).0.eq_ignore_ascii_case("newmtl"));
    let readable = |link| linked_file(obj, link).filter(|file| text::read(file).is_ok_and(has_materials));
    let each = || links.split_whitespace().filter_map(readable).collect();
    readable(links).map_or_else(each, |file| vec![file])
}

/// A map's options, and the picture that follows them.
fn map<'a>(library: &Path, rest: &'a str) -> Option<(&'a str, Picture)> {
    let mut starts = [0].into_iter().chain(rest.match_indices([' ', '\t']).map(|(at, _)| at + 1));
    starts.find_map(|start| Some((&rest[..start], Picture::linked(library, &rest[start..])?)))
}

/// Adds a file's materials, and gives whether they have more than a colour and its texture.
pub fn read(library: &Path, materials: &mut Vec<Material>, caveats: &mut Vec<String>) -> Result<bool> {
    let source = text::read(library)?;
    check_names(&source).map_err(|error| error.in_file(library))?;
    let mut has_more = false;
    for (keyword, rest) in source.lines().map(statement) {
        let levels =
            || rest.split_whitespace().filter_map(|word| word.parse().ok().filter(|x| (0.0..=1.0).contains(x)));
        match (keyword.to_lowercase().as_str(), materials.last_mut()) {
            ("newmtl", _) => materials.push(Material::plain(rest, None)),
            ("kd", Some(material)) => material.colour[..3].iter_mut().zip(levels()).for_each(|(to, level)| *to = level),
            ("d", Some(material)) => material.colour[3] = levels().next().unwrap_or(1.0),
            // Some writers mean opacity by `Tr`, and then write 1.
            ("tr", Some(material)) if material.colour[3] == 1.0 => {
                material.colour[3] -= levels().next().filter(|&level| level < 1.0).unwrap_or(0.0);
            }
            (kind, Some(material)) if is_map(kind) => match map(library, rest) {
                Some((options, picture)) if ["map_kd", "map_d"].contains(&kind) => {
                    has_more |= !options.is_empty();
                    *if kind == "map_d" { &mut material.opacity_map } else { &mut material.texture } = Some(picture);
                }
                Some(_) => has_more = true,
                None => caveats.push(missing(rest)),
            },
            _ => {}
        }
    }
    // Here a texture takes the colour's place, where in glTF it would be tinted by it.
    materials.iter_mut().filter(|it| it.texture.is_some()).for_each(|material| material.colour[..3].fill(1.0));
    Ok(has_more)
}

/// Whether an OBJ in UTF-8 can go on using a file as it is.
pub fn is_utf_8(library: &Path) -> bool {
    std::fs::read_to_string(library).is_ok()
}

/// Copies the statements and pictures of the `used` materials beside the OBJ at `to`, and gives the copy's name.
/// Whatever else the file holds stays behind.
pub fn copy(library: &Path, used: &[Material], to: &Path) -> io::Result<String> {
    let (mut copy, mut is_used) = (String::new(), false);
    for (keyword, rest) in text::read(library).map_err(io::Error::other)?.lines().map(statement) {
        let kind = keyword.to_lowercase();
        if kind == "newmtl" {
            is_used = used.iter().any(|material| material.name == rest);
        }
        let is_value = |word: &str| word.parse::<f64>().is_ok() || ["xyz", "-halo"].contains(&word);
        if is_used && (kind == "newmtl" || NUMERIC.contains(&kind.as_str()) && rest.split_whitespace().all(is_value)) {
            writeln!(copy, "{keyword} {rest}").ok();
        } else if let Some((options, picture)) = (is_used && is_map(keyword)).then(|| map(library, rest)).flatten() {
            writeln!(copy, "{keyword} {options}{}", picture.place_beside(to)?).ok();
        }
    }
    names::place_beside(to, library, "mtl", copy.as_bytes())
}

/// One word for each material, which no other has.
pub fn names(materials: &[Material]) -> Vec<String> {
    let name =
        |(at, it): (usize, &Material)| if it.name.is_empty() { format!("material{at}") } else { it.name.clone() };
    names::distinct(materials.iter().enumerate().map(name))
}

/// Writes a new file and its textures beside the OBJ at `to`, and gives its name.
pub fn write(materials: &[Material], to: &Path) -> io::Result<String> {
    let mut library = String::new();
    for (material, name) in materials.iter().zip(names(materials)) {
        let [red, green, blue, opacity] = material.colour;
        writeln!(library, "newmtl {name}\nKa 1 1 1\nKd {red} {green} {blue}\nKs 0 0 0\nd {opacity}\nillum 1").ok();
        for (keyword, picture) in [("map_Kd", &material.texture), ("map_d", &material.opacity_map)] {
            let Some(picture) = picture else { continue };
            writeln!(library, "{keyword} {}", picture.place_beside(to)?).ok();
        }
    }
    names::place_beside(to, to, "mtl", library.as_bytes())
}
