//! `warpfuse export`.

use std::path::PathBuf;

use super::terminal::{say, warn};
use crate::error::{Error, Result};
use crate::export::{Format, Options, mesh_files, prepare, read_scan};
use crate::formats::output::Outputs;

const EXAMPLES: &str = "Examples:
  warpfuse export scan --out light.glb --faces 20000
  warpfuse export scan --out figurine.3mf --height 150 --plinth";

/// Write a finished scan in another format, lighter, or ready to print
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The folder that replay or scan wrote, or a GLB file
    scan: PathBuf,
    /// GLB, OBJ or PLY, in metres with y up; or STL or 3MF, as a solid in millimetres with z up
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Lighten the mesh to at most this many triangles; its texture stays sharp
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(100..))]
    faces: Option<u32>,
    /// Scale it to this height in millimetres, with its plinth [default: life size]
    #[arg(long, value_name = "MM")]
    height: Option<f64>,
    /// Stand it on a round base, fused to its feet
    #[arg(long)]
    plinth: bool,
}

pub fn run(&Arguments { ref scan, ref out, faces, height, plinth }: &Arguments) -> Result<()> {
    Error::unless_within("--height", height, 10.0, 10_000.0)?;
    let format = Format::of(out).map_err(Error::usage)?;
    let files = mesh_files(scan)?;
    let output = Outputs::sparing(&files).claim(out, &files[..1])?;
    let (options, mut warnings) = (Options { format, faces: faces.map(|it| it as usize), height, plinth }, Vec::new());
    let mesh = read_scan(&files, &mut warnings).and_then(|scan| prepare(&scan, &options, &mut warnings));
    warnings.iter().for_each(warn);
    let mesh = mesh.map_err(|error| error.in_file(&files[0]))?;
    output.write(|path| format.write(&mesh, path))?;
    let [x, y, z] = mesh.bounds().size().to_array();
    let size = match format.is_for_printing() {
        true => format!("{x:.1} x {y:.1} mm and {z:.1} mm high, {:.1} ml", mesh.volume() / 1000.0),
        false => format!("{x:.3} x {z:.3} m and {y:.3} m high"),
    };
    say(format!("Saved {}: {} triangles, {size}.", out.display(), mesh.faces.len()));
    Ok(())
}
