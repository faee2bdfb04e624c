//! A finished scan in another format, lighter, at another size, or ready to print.

mod plinth;
mod scan_folder;
mod solid;
mod thickness;

pub use scan_folder::{mesh_files, read_scan};

use std::path::Path;
use std::sync::Arc;

use glam::{DVec3, Mat3A, Vec3A};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::figure::{Head, face_texel};
use crate::formats::output::write_file;
use crate::formats::{extension, three_mf};
use crate::geometry::extras::{Extras, Material, Picture};
use crate::geometry::{Mesh, to_rgb};
use crate::surface::decimate;
use crate::texture::Layout;
use crate::texture::lookup::SurfaceColours;
use plinth::Plinth;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    /// GLB, glTF or OBJ.
    Textured,
    Ply,
    Stl,
    ThreeMf,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match extension(path).as_str() {
            "glb" | "gltf" | "obj" => Ok(Self::Textured),
            "ply" => Ok(Self::Ply),
            "stl" => Ok(Self::Stl),
            "3mf" => Ok(Self::ThreeMf),
            _ => {
                let remedy = "End the name in .glb, .gltf, .obj, .ply, .stl or .3mf";
                Err(Error::new("its extension names no format that a scan is exported in", remedy).in_file(path))
            }
        }
    }

    /// These are in millimetres with z up, and the others in metres with y up.
    pub fn is_for_printing(self) -> bool {
        matches!(self, Self::Stl | Self::ThreeMf)
    }

    pub fn write(self, mesh: &Mesh, path: &Path) -> Result<()> {
        if self == Self::ThreeMf { write_file(path, |out| three_mf::write(out, mesh)) } else { mesh.write(path) }
    }
}

pub struct Options {
    pub format: Format,
    pub faces: Option<usize>,
    /// In millimetres, with the plinth.
    pub height: Option<f64>,
    pub plinth: bool,
}

/// The mesh to write for a scan from [`read_scan`]. All work is at the scan's own size, and the result is scaled last.
pub fn prepare(scan: &Mesh, options: &Options, warnings: &mut Vec<String>) -> Result<Mesh> {
    let plinth = options.plinth.then(|| Plinth::under(scan, options.height));
    let is_solid = options.plinth || options.format.is_for_printing();
    let own_height = scan.bounds().max.y - plinth.as_ref().map_or(0.0, |plinth| plinth.bottom);
    let millimetre = options.height.map_or(0.001, |height| own_height / height as f32);

    let mut mesh = Mesh { vertices: scan.vertices.clone(), faces: scan.faces.clone(), ..Mesh::default() };
    if is_solid {
        mesh = solid::fuse(mesh, plinth.as_ref(), millimetre)?;
    }
    if let Some(budget) = options.faces.filter(|&budget| budget < mesh.faces.len()) {
        mesh = decimate(&mesh, budget).0;
        if mesh.faces.len() > budget {
            let cause = format!("its shape needs more than {budget} triangles");
            return Err(Error::new(cause, format!("Give --faces {} or more", mesh.faces.len())));
        }
    }
    if is_solid {
        warnings.extend(solid::flaws(&mesh, millimetre));
    }
    Ok(placed(coloured(mesh, scan, plinth.as_ref(), options.format)?, options))
}

/// The mesh with the scan's colour, in the form that suits the format.
fn coloured(mesh: Mesh, scan: &Mesh, plinth: Option<&Plinth>, format: Format) -> Result<Mesh> {
    if format == Format::Stl || scan.colours.is_none() && !scan.is_textured() {
        return Ok(mesh);
    }
    // Our 3MF holds one texture.
    let fits = !scan.is_textured()
        || format == Format::Textured
        || format == Format::ThreeMf && scan.extras.materials.len() == 1;
    if fits && mesh.faces == scan.faces && mesh.vertices == scan.vertices {
        return Ok(scan.clone());
    }
    let colours = SurfaceColours::new(scan)?;
    let paint = |place: Vec3A| plinth.and_then(|it| it.colour_at(place)).unwrap_or_else(|| colours.near(place));
    if format == Format::Ply {
        let colours = mesh.vertices.par_iter().map(|&vertex| to_rgb(paint(vertex))).collect();
        return Ok(Mesh { colours: Some(colours), ..mesh });
    }
    let (head, texel) = (Head::find(&mesh.vertices, Vec3A::Y, Vec3A::Z), colours.resolution());
    let layout = Layout::new(&mesh, [texel, face_texel(texel)], Mat3A::IDENTITY, |place| {
        head.is_some_and(|it| it.is_face(place))
    });
    let atlas = layout.paint(|place, _| paint(place));
    let materials = vec![Material::plain("scan", Some(Picture::of(&atlas.image)?))];
    Ok(Mesh { extras: Arc::new(Extras { uvs: atlas.uvs(), materials, ..Extras::default() }), ..mesh })
}

/// The mesh on the ground at its height, in the format's units and axes.
fn placed(mesh: Mesh, options: &Options) -> Mesh {
    let bounds = mesh.bounds();
    let ground = DVec3::Y * f64::from(bounds.min.y);
    let scale = options.height.map_or(1.0, |height| height / 1000.0 / f64::from(bounds.size().y));
    let for_printing = |at: DVec3| 1000.0 * DVec3::new(at.x, -at.z, at.y);
    let mesh = mesh.mapped(|at| (at - ground) * scale);
    if options.format.is_for_printing() { mesh.mapped(for_printing) } else { mesh }
}
