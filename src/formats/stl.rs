//! STL, which holds three vertices of its own for each triangle.

use std::io::{self, Cursor, Write};
use std::path::Path;

use stl_io::{Triangle, Vector};

use super::parts::{Parts, REPAIR};
use super::{limits, text};
use crate::error::{Error, Result};
use crate::geometry::Mesh;

const HEADER: usize = 80;
const RECORD: u64 = 50;
const SIGNATURE: &[u8] = b"warpfuse";

pub fn read(path: &Path) -> Result<Parts> {
    let start = limits::start(path);
    let count = start.get(HEADER..).and_then(<[u8]>::first_chunk).map(|&count| u32::from_le_bytes(count));
    // Binary files may start with "solid" too, so the length decides.
    let is_whole =
        |&count: &u32| path.metadata().is_ok_and(|file| file.len() >= HEADER as u64 + 4 + u64::from(count) * RECORD);
    let mut parts = Parts::default();
    if let Some(count) = count.filter(is_whole) {
        limits::check_vertices(3 * count as usize)?;
        let mut file = Cursor::new(limits::whole(path)?);
        file.get_mut().iter_mut().take(HEADER).for_each(|byte| *byte = 0);
        let failed = |error| Error::reading(path, &error);
        for triangle in stl_io::create_stl_reader(&mut file).map_err(failed)? {
            parts.vertices.extend(triangle.map_err(failed)?.vertices.map(|vertex| vertex.0.map(f64::from)));
        }
    } else {
        // `stl_io` would stop after the first solid, and refuse the NaN normal of a facet without area.
        let cut_off = || Error::new("it is cut off, or a facet does not have three vertices", REPAIR);
        let is_vertex = |line: &[u8]| line.first().is_some_and(|letter| b"vV".contains(letter));
        if start.windows(2).any(|pair| pair == [0, 0]) {
            return Err(cut_off());
        }
        let source = limits::counted_text(path, is_vertex)?.to_lowercase();
        for (line, content) in text::lines(&source) {
            if let ["vertex", x, y, z] = content.split_whitespace().collect::<Vec<_>>()[..] {
                parts.vertices.push([text::number(x, line)?, text::number(y, line)?, text::number(z, line)?]);
            }
        }
        if parts.vertices.len() != 3 * source.matches("endloop").count() || !source.contains("endsolid") {
            return Err(cut_off());
        }
    }
    for first in (0..parts.vertices.len()).step_by(3) {
        parts.add_polygon(&[0, 1, 2].map(|corner| (first + corner) as f64), parts.vertices.len(), String::new)?;
    }
    Ok(parts)
}

pub fn write(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    let triangle = |face: &[u32; 3]| {
        let corners @ [a, b, c] = face.map(|corner| mesh.position(corner as usize).as_vec3());
        let normal = Vector((b - a).cross(c - a).normalize_or_zero().into());
        Triangle { normal, vertices: corners.map(|corner| Vector(corner.into())) }
    };
    let mut file = Vec::new();
    stl_io::write_stl(&mut file, mesh.faces.iter().map(triangle))?;
    [SIGNATURE, &file[SIGNATURE.len()..]].iter().try_for_each(|part| out.write_all(part))
}
