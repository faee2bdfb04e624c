//! STL, which holds three vertices of its own for each triangle.

use std::io::{self, Write};
use std::path::Path;

use super::parts::{Parts, REPAIR};
use super::text;
use crate::error::{Error, Result};
use crate::geometry::Mesh;

const HEADER: usize = 80;
const RECORD: usize = 50;

pub fn read(bytes: Vec<u8>, _: &Path) -> Result<Parts> {
    // Binary files may start with "solid" too, so the length decides.
    let claimed = bytes.get(HEADER..).and_then(<[u8]>::first_chunk).map(|&count| u32::from_le_bytes(count) as usize);
    let records = claimed.and_then(|count| bytes.get(HEADER + 4..)?.as_chunks::<RECORD>().0.get(..count));
    let mut parts = Parts::default();
    if let Some(records) = records {
        let corners = records.iter().flat_map(|record| record[12..48].as_chunks::<4>().0.as_chunks::<3>().0);
        parts.vertices.extend(corners.map(|corner| corner.map(|x| f64::from(f32::from_le_bytes(x)))));
    } else {
        let cut_off =
            || Error::new(format!("it is cut off: its header claims {} triangles", claimed.unwrap_or(0)), REPAIR);
        let source = text::decode(bytes).map_err(|_| cut_off())?.to_lowercase();
        for (line, content) in text::lines(&source) {
            if let ["vertex", x, y, z] = content.split_whitespace().collect::<Vec<_>>()[..] {
                parts.vertices.push([text::number(x, line)?, text::number(y, line)?, text::number(z, line)?]);
            }
        }
        if parts.vertices.len() != 3 * source.matches("endloop").count() || !source.contains("endsolid") {
            return Err(Error::new("it is cut off, or a facet does not have three vertices", REPAIR));
        }
    }
    for first in (0..parts.vertices.len()).step_by(3) {
        parts.add_polygon(&[0, 1, 2].map(|corner| (first + corner) as f64), parts.vertices.len(), String::new)?;
    }
    Ok(parts)
}

pub fn write(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    write!(out, "{:HEADER$}", "warpfuse")?;
    out.write_all(&(mesh.faces.len() as u32).to_le_bytes())?;
    for &face in &mesh.faces {
        let [a, b, c] = face.map(|corner| mesh.position(corner as usize).as_vec3());
        for vector in [(b - a).cross(c - a).normalize_or_zero(), a, b, c] {
            out.write_all(vector.to_array().map(f32::to_le_bytes).as_flattened())?;
        }
        out.write_all(&[0; 2])?;
    }
    Ok(())
}
