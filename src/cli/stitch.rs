//! `warpfuse stitch`.

use std::path::PathBuf;

use super::options::{Viewers, Weights};
use super::terminal::{print, warn};
use crate::error::{Error, Result};
use crate::formats::output::Outputs;
use crate::formats::{check_mesh_output, extension, holds_textures};
use crate::geometry::Mesh;
use crate::pipeline::watch_registrations;
use crate::registration::Registration;
use crate::stitch::{Stitching, check_scan, has_uvs};

/// Register partial colour scans to a base mesh, and blend their colours onto it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  warpfuse stitch head.ply front.ply left.ply back.ply right.ply --out coloured.ply")]
pub struct Arguments {
    /// The mesh to colour. If it has texture coordinates, it gets a new texture
    base: PathBuf,
    /// Meshes or point clouds with a texture or vertex colours
    #[arg(required = true)]
    scans: Vec<PathBuf>,
    /// The coloured base, in the format that the extension names
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Multiply the scans' coordinates by this, if their units are not the base's
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    scan_scale: f64,
    /// Colour the vertices, even if the base has texture coordinates
    #[arg(long)]
    vertex_colours: bool,
    #[command(flatten)]
    weights: Weights,
    #[command(flatten)]
    viewers: Viewers,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { base, scans: paths, out, .. } = arguments;
    Error::unless_within("--scan-scale", Some(arguments.scan_scale), 1e-9, 1e9)?;
    let registrar = arguments.weights.registrar();
    registrar.validate_weights()?;
    check_mesh_output(out, true)?;
    let inputs = || paths.iter().chain([base]);
    let output = Outputs::sparing(inputs()).claim(out, inputs())?;
    let read = |path: &PathBuf| Mesh::read(path).inspect(|mesh| mesh.notes(path).iter().for_each(warn));
    let read_scan = |path: &PathBuf| {
        let scan = read(path)?.mapped(|position| position * arguments.scan_scale);
        check_scan(&scan).map(|()| scan).map_err(|error| error.in_file(path))
    };
    let base = read(base)?;
    base.check_format(out)?;
    let scans = paths.iter().map(read_scan).collect::<Result<Vec<_>>>()?;
    let stitch = |watch: Option<&_>| {
        let register = |(scan, path): (&Mesh, &PathBuf)| {
            let registration =
                registrar.run_watched(scan, &base, watch).map_err(|error| for_scans(error).in_file(path))?;
            let name = path.display();
            print(format!(
                "{name}: residual {:.2e}, {:.1}% matched.",
                registration.residual(),
                100.0 * registration.matched()
            ));
            registration.warnings().iter().for_each(|warning| warn(format!("{name}: {warning}")));
            Ok(registration)
        };
        let scans = scans.iter().zip(paths).map(register).collect::<Result<Vec<_>>>()?;
        paint(&base, &scans, arguments).map_err(|error| error.in_file(&arguments.base))
    };
    let stitched = watch_registrations(&arguments.viewers.chosen()?, &base, warn, stitch, |mesh| mesh)?;
    stitched.losses(out).iter().for_each(warn);
    output.write(|path| stitched.write(path))
}

fn paint(base: &Mesh, scans: &[Registration], Arguments { out, vertex_colours, .. }: &Arguments) -> Result<Mesh> {
    let stitching = Stitching::new(base, scans)?;
    if *vertex_colours || !holds_textures(out) || !has_uvs(base) {
        return Ok(stitching.coloured());
    }
    // Many readers of PLY know no textures, and none tints one with the vertex colours.
    let colours = stitching.coloured().colours.filter(|_| extension(out) == "ply");
    Ok(Mesh { colours, ..stitching.textured()? })
}

fn for_scans(error: Error) -> Error {
    let remedy =
        "The scan is the source, and the base the target: give --scan-scale that factor, rounded to their units";
    if error.is_of_other_units() { error.with_remedy(remedy) } else { error }
}
